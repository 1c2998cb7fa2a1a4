"""A small run whose every figure can be worked out by hand."""

from rigd.store.batch import Batch, ClockSet, Snapshot
from rigd.store.database import open_for_writing
from rigd.store.recorder import Recorder
from rigd_drivers.readings import Quality
from tests.support.files import PLAIN_BENCH, bench_of, changed
from tests.support.rig import Rig

NEW_YEAR = 1_767_225_600_000  # 2026-01-01, in ms
BENCH = changed(PLAIN_BENCH, "110 L/min}", "110 L/min, calibration: {serial: F-1, accuracy: 0.5 % of reading}}")
BENCH += (
    "derived: {power: {value: pressure * flow, unit: kW}}\nlimits: [{channel: guard_closed, is: false, then: trip}]\n"
)
PROFILE = """\
name: demo
return_ramp: 0 s
tolerance: {pressure: 0.5 MPa, speed: 20 r/min}
checks:
  displacement:
    set: {speed: 1000 r/min}
    measure: 2 s
    steps: [{for_each: {p: [10 MPa, 20 MPa]}, steps: [set: {pressure: p}]}]
    results:
      displacement: {value: mean(flow / speed), unit: mL/r, pass_above: 104.5 mL/r}
      power: {value: power, unit: kW, pass_above: 90 % * first}
      flow: {value: flow, unit: L/min}
      gain: {value: "slope(power, pressure)", unit: L/min}
steps:
  - repeat: 3
    steps:
      - {name: high, set: {speed: 1000 r/min, pressure: 30 MPa}, hold: 36 s}
      - {name: low, set: {pressure: 6 MPa}, hold: 72 s}
every: [{time: 144 s, check: displacement}]
"""


def log_a_run(path, specimen="P-001", operator="kim", offset=NEW_YEAR):
    """At 2 Hz. b.flow is missing once in cycle 1, and the bench trips for 100 s in cycle 3."""
    rig = Rig(PROFILE, bench_of(BENCH))
    rig.run.items = [ClockSet(0, offset - rig.now - 1)]
    with open_for_writing(path) as connection:
        recorder = Recorder(connection, rig.bench, 1, keeps_state=False)
        rig.start(run=recorder.next_run(), specimens={"a": specimen, "b": "P-002"}, operator=operator)
        rig.wait(20, 500).plant.broken["b.flow"] = Quality.TIMEOUT
        rig.wait(0.5, 500).plant.broken.clear()
        rig.command("note", text='=HYPERLINK("x") <b>loud</b>')
        rig.until(lambda: rig.state.run.test_time >= 230_000, 500).plant.held["guard_closed"] = 0
        rig.wait(100, 500).plant.held["guard_closed"] = 1
        assert rig.wait(1, 500).command("reset") is None and rig.command("resume") is None
        rig.until_mode("idle", 500)
        recorder.commit(Batch(Snapshot.of(rig.state), rig.run.items))
    return path
