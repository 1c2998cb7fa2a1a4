from collections import Counter

import pytest

from rigd.engine import outputs
from rigd.engine.modes import Phase
from rigd.engine.outputs import Outputs
from rigd.engine.runner import Runner
from rigd.engine.sequencer import Sequencer
from tests.support.chaos import Broken, Chaos


def test_an_untroubled_run_has_the_steps_and_checks_worked_out_by_hand():
    assert not any(Chaos(1, mischief=0).run().values())


def test_the_invariants_hold():
    thrown = sum((Counter(Chaos(seed).run()) for seed in range(60)), Counter())
    assert len(thrown) == 4 and min(thrown.values()) > 60


def after(owner, name, more):
    def patch(monkeypatch):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda self, *a, **k: (original(self, *a, **k), more(self))[0])

    return patch


def instead(owner, name, other):
    return lambda monkeypatch: monkeypatch.setattr(owner, name, other)


def forget_the_check(runner):
    runner._run.check = None


def begin_the_step_anew(runner):
    if runner._run.step and not runner._run.check:
        runner._run.step = None
        runner._run.frames[-1].index -= 1


def resume_any_pause(sequencer):
    if sequencer.state.phase is Phase.PAUSED:
        sequencer.state.phase = Phase.PAUSED_UNTIL_CLEAR


def overshoot(start, target, duration, move=outputs.Move):
    return move(start, target * 1.001, duration)


@pytest.mark.parametrize(
    ("sabotage", "invariant"),
    [
        (instead(outputs, "Move", overshoot), "stay in their range"),
        (instead(Outputs, "unload", lambda self, tick: setattr(self.state, "at_rest", True)), "safe whenever"),
        (instead(Sequencer, "interrupt", lambda *_: None), "restarts unasked"),
        (after(Sequencer, "come_to_rest", resume_any_pause), "restarts unasked"),
        (instead(Runner, "_stray", lambda *_: None), "time on condition"),
        (after(Runner, "suspend", forget_the_check), "check happens once"),
        (after(Runner, "suspend", begin_the_step_anew), "happens once|untroubled run"),
    ],
)
def test_an_engine_broken_on_purpose_is_caught(monkeypatch, sabotage, invariant):
    sabotage(monkeypatch)
    with pytest.raises(Broken, match=invariant):
        [Chaos(seed).run() for seed in range(60)]
