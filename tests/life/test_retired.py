"""A specimen that an operator retires, in the life fit, the summaries and the report."""

import json
import re
from pathlib import Path

import pytest

from rigd.store.batch import Batch, ClockSet, Snapshot
from rigd.store.database import open_for_writing
from rigd.store.recorder import Recorder
from tests.support.files import DISPLACEMENT, PLAIN_BENCH, bench_of
from tests.support.logged import NEW_YEAR
from tests.support.rig import Rig

HOUR = 3_600_000
TEN_HOURS = """\
name: ten
tolerance: {pressure: 0.5 MPa}
steps:
  - repeat: 5
    steps: [{name: load, set: {speed: 1000 r/min, pressure: 20 MPa}, hold: 2 h}]
"""
IMPULSES = """\
name: impulses
tolerance: {pressure: 0.5 MPa}
steps:
  - repeat: 10
    clock: elapsed
    steps:
      - {name: up, set: {pressure: 5 MPa}, hold: 2 s}
      - {name: down, set: {pressure: 1 MPa}, hold: 2 s}
"""


def log(act, profile=TEN_HOURS):
    """Runs P-1 and P-2 into rig.db. `act` comes after the start."""
    rig = Rig(profile, bench_of(PLAIN_BENCH, "isolable: true"))
    rig.run.items = [ClockSet(0, NEW_YEAR)]
    with open_for_writing(Path("rig.db")) as connection:
        recorder = Recorder(connection, rig.bench, 1, keeps_state=False)
        act(rig.start(run=recorder.next_run(), specimens={"a": "P-1", "b": "P-2"}))
        rig.finish()
        recorder.commit(Batch(Snapshot.of(rig.state), rig.run.items))


def retire_b(hours, failed, reason):
    def act(rig):
        rig.until(lambda: rig.state.run.test_time >= hours * HOUR - 60_000, 60_000)
        rig.until(lambda: rig.state.run.test_time >= hours * HOUR, 500)
        assert rig.command("retire", station="b", failed=failed, text=reason) is None

    return act


def same_fit(cli, rows, *options):
    Path("typed.csv").write_text("time,status,time_from\n" + rows)
    logged, typed = (
        json.loads(cli("life", "fit", *source, "--shape", 2, "--json").out)
        for source in (["--run", 1, *options], ["typed.csv"])
    )
    assert logged["failures"] == typed["failures"]
    for ours, theirs in zip(logged["percentiles"], typed["percentiles"], strict=True):
        assert ours == {key: value and pytest.approx(value, rel=1e-3) for key, value in theirs.items()}


def report(cli):
    """The words of the verdict, and of the table of specimens."""
    assert cli("report", 1).status == 0
    page = Path("run-1.html").read_text("utf-8")
    parts = (re.search(part, page, re.DOTALL)[0] for part in ("<section.*?</section>", "<h2>Specimens.*?</table>"))
    return [" ".join(re.sub("</?(b|span)\\b.*?>", "", part).replace("<", " <").split()) for part in parts]


def test_one_retired_as_failed_is_a_failure_at_its_own_hours(cli):
    log(retire_b(5, True, "shaft sheared"))
    same_fit(cli, "10,suspended,\n5,failed,\n", "--clock", "hours")
    same_fit(cli, "5,suspended,\n2,failed,\n")
    shown = cli("show", 1).out
    assert re.search(r"b: P-2 failed, and was retired after 5.000 test hours: .*shaft sheared\nOutcome: failed", shown)
    assert re.search(r"5.000 +5.000 +retired as failed: .*shaft sheared", cli("specimen", "P-2").out)
    verdict, specimens = report(cli)
    assert "1 of 2 specimens failed: b: P-2" in verdict
    assert re.search(r'P-2 </td> <td class="n">5 .*Failed, and retired: .*shaft sheared', specimens)


def test_a_suspended_one_has_neither_failed_nor_passed(cli):
    log(retire_b(5, False, "needed elsewhere"))
    same_fit(cli, "10,suspended,\n5,suspended,\n", "--clock", "hours")
    shown = cli("show", 1).out
    assert re.search(r"b: P-2 was suspended after 5.000 test hours: .*needed elsewhere", shown)
    assert "Outcome: passed (simulated), with b suspended" in shown
    followed = cli("specimen", "P-2").out
    assert re.search(r"5.000 +5.000 +suspended: .*needed elsewhere", followed)
    assert "fail" not in followed + shown
    verdict, specimens = report(cli)
    assert "passed, 1 suspended" in verdict and "ran to its end for a: P-1, with no failure" in verdict
    assert "b: P-2 was suspended after 5 test hours" in verdict
    assert re.search(r"P-1 .*No failure .*P-2 .*Suspended: .*needed elsewhere", specimens)


def test_a_failure_in_the_first_cycle_is_not_left_out(cli):
    log(retire_b(1, True, "seized"))
    same_fit(cli, "5,suspended,\n1,failed,0\n")


def test_a_retirement_stays_a_failure_when_a_corrected_calibration_passes_an_earlier_check(cli):
    def act(rig):
        rig.plant.held["b.flow"] = 100
        retire_b(5, True, "shaft sheared")(rig)

    checks = DISPLACEMENT + "    on_fail: continue\n"
    log(act, checks + TEN_HOURS.replace("steps:\n", "steps:\n  - check: displacement\n", 1))
    assert cli("recalibrate", 1, "b.flow", "--scale", 1.1, "--reason", "certificate 7").status == 0
    same_fit(cli, "10,suspended,\n5,failed,\n", "--clock", "hours")


def test_the_verdict_states_the_rounds_that_fell_short(cli):
    def act(rig):
        rig.until(lambda: rig.state.run.cycles == 2, 100).plant.held["a.pressure"] = 1
        for level in (5, 1) * 3:
            rig.until(lambda level=level: rig.state.outputs.values["a.pressure"] == level, 100)
        rig.wait(1.5).plant.held.pop("a.pressure")

    log(act, IMPULSES)
    assert "3 rounds fell short" in report(cli)[0]
    assert "3 rounds fell short" in cli("show", 1).out
