"""Confirms the safe state from acknowledgements and measurements, and retries until it holds."""

from collections.abc import Collection

from rigd.config.bench import Bench
from rigd.engine.outputs import LOOK_AGAIN
from rigd.engine.state import SafetyState
from rigd.engine.tick import Tick

# The wait doubles after each retry, since some devices keep every write in EEPROM.
_FIRST_RETRY = 2000
_MOST_DOUBLINGS = 8


def confirm(bench: Bench, state: SafetyState, tick: Tick, unwritten: Collection[str]) -> str | None:
    """Call this once every safe value is on its way. Gives an alarm as the deadline passes."""
    doubts = _doubts(bench, tick, unwritten, state.confirmed)
    if not doubts:
        if not state.confirmed:
            tick.event("safe", "the safe state is confirmed")
        state.confirmed, state.waited, state.retries, state.alarm = True, 0, 0, None
        return None
    state.waited = state.waited + tick.dt if state.waited and not state.confirmed else 1
    state.confirmed = False
    doublings = min(state.retries, _MOST_DOUBLINGS)
    if state.waited >= _FIRST_RETRY * 2**doublings * (1 + state.retries - doublings):
        state.retries += 1
        ordered = (name for stage in bench.shutdown for name in stage.outputs if name in doubts)
        tick.safe_writes |= {name: bench.outputs[name].safe for name in ordered}
    if state.alarm is not None:
        return None
    if state.waited <= bench.safe_within:
        tick.again_within(LOOK_AGAIN)
        return None
    state.alarm = f"not safe after {bench.safe_within / 1000:g} s: {'; '.join(doubts.values())}"
    tick.event("unsafe", f"{state.alarm}. Use the emergency stop.", "alarm")
    return state.alarm


def _doubts(bench: Bench, tick: Tick, unwritten: Collection[str], was_confirmed: bool) -> dict[str, str]:
    """Once it is confirmed, only a reading can undo that: sensors get unplugged at a bench at rest."""
    doubts = {}
    for name, output in bench.outputs.items():
        if not was_confirmed and (name in unwritten or name in tick.safe_writes or name in tick.writes):
            doubts[name] = f"the safe value of {name} is not acknowledged"
        elif output.confirm is not None:
            for gauge in output.gauges:
                value = gauge.read(tick.values)
                if value is None and not was_confirmed:
                    doubts[name] = f"{gauge.channel} has no reading"
                elif value is not None and abs(value - output.safe) > output.confirm:
                    doubts[name] = f"{gauge.channel} reads {output.unit.show(value)}"
    return doubts
