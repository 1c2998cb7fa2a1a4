import pytest

from rigd.engine.records import SpecimenRecord
from rigd_drivers.readings import Quality
from tests.support.files import DISPLACEMENT, bench_of
from tests.support.rig import Rig

PROFILE = (
    """\
name: checked
tolerance: {pressure: 0.5 MPa, speed: 20 r/min}
steps:
  - repeat: 3
    steps: [{name: load, set: {speed: 2000 r/min, pressure: 20 MPa}, hold: 1 h}]
    every: [{cycles: 1, check: displacement}]
"""
    + DISPLACEMENT
)
HOUR = 3_600_000


def measuring(rig):
    return rig.until(lambda: rig.state.run.check and rig.state.run.check.measured)


def test_a_result_uses_the_mean_over_the_window():
    rig = measuring(Rig(PROFILE).start())
    rig.wait(5 - rig.state.run.check.measured / 1000)
    rig.plant.held["a.flow"] = 120
    rig.until(rig.results)
    assert (rig.results("a")[0].value, rig.results("b")[0].value) == pytest.approx((115, 110))


def test_a_few_missing_readings_are_left_out_of_the_mean():
    rig = measuring(Rig(PROFILE).start())
    rig.plant.broken["a.flow"] = Quality.TIMEOUT
    rig.wait(0.9).plant.broken.clear()
    rig.until(rig.results)
    assert rig.results()[0].value == pytest.approx(110)
    assert not rig.events("check_invalid")


@pytest.mark.parametrize("fault", ["missing", "off condition"])
def test_a_check_with_too_many_missing_readings_is_invalid_and_repeated(fault):
    rig = measuring(Rig(PROFILE).start())
    if fault == "missing":
        rig.plant.broken["a.flow"] = Quality.TIMEOUT
    else:
        rig.plant.held["speed"] = 900
    rig.wait(1.5).plant.broken.clear()
    rig.plant.held.pop("speed", None)
    rig.until(lambda: rig.events("check_invalid"))
    assert "a.flow was read on condition for 8" in rig.events("check_invalid")[0].message
    assert not rig.results("a")
    assert not rig.results("b")
    assert rig.finish().outcome == "passed"
    assert [(found.at.cycle, round(found.value, 6)) for found in rig.results()] == [(1, 110), (2, 110), (3, 110)]


def test_a_check_that_stays_invalid_pauses_the_run():
    rig = Rig(PROFILE).start()
    rig.plant.broken["b.flow"] = Quality.OUT_OF_RANGE
    rig.until_mode("paused")
    assert (len(rig.events("check_invalid")), rig.results()) == (3, [])
    rig.plant.broken.clear()
    rig.command("resume")
    assert (rig.finish().outcome, len(rig.results())) == ("passed", 3)


def worn(rig, flow=104.5):
    rig.start().until(lambda: rig.state.run.cycle == 2)
    rig.plant.held["b.flow"] = flow
    return rig


@pytest.mark.parametrize(("limit", "passed"), [("50 degC", False), ("49.99 degC", True)])
def test_a_value_on_the_limit_fails(limit, passed):
    rig = Rig(
        PROFILE.replace(
            "flow / speed, unit: mL/r, pass_above: 104.5 mL/r", f"oil_temperature, unit: degC, pass_above: {limit}"
        )
    )
    assert rig.start().until(rig.results).results()[0].passed == passed


def test_a_failed_specimen_is_retired_while_the_other_runs_on():
    rig = worn(Rig(PROFILE, bench_of(more="isolable: true")), 104)
    rig.until(lambda: rig.state.run.cycle == 3).until_holding()
    assert (rig.outputs["a.pressure"], rig.outputs["b.pressure"]) == (20, 0)
    ended = rig.finish()
    (retired,) = rig.records(SpecimenRecord)
    assert (retired.station, retired.retired, retired.at.test_time) == ("b", True, 2 * HOUR)
    assert (ended.outcome, ended.at.test_time) == ("failed", 3 * HOUR)
    assert (len(rig.results("a")), len(rig.results("b"))) == (3, 2)


def test_retiring_from_a_common_shaft_pauses_the_bench():
    rig = worn(Rig(PROFILE), 104).until_mode("paused")
    assert rig.state.reason == "take the specimen off station b, then resume"
    assert rig.outputs["speed"] == 0
    rig.plant.broken |= {"b.flow": Quality.NO_VALUE, "b.pressure": Quality.NO_VALUE}
    assert rig.command("resume") is None
    assert rig.finish().cycles == 3


def test_the_run_ends_with_its_last_specimen():
    rig = worn(Rig(PROFILE), 104)
    rig.plant.held["a.flow"] = 100
    ended = rig.finish()
    assert (ended.outcome, ended.cycles, ended.position) == ("failed", 2, None)


@pytest.mark.parametrize(("on_fail", "cycles"), [("stop", 2), ("continue", 3)])
def test_other_answers_to_a_failed_check(on_fail, cycles):
    rig = worn(Rig(PROFILE + f"    on_fail: {on_fail}\n"), 104)
    ended = rig.finish()
    assert (ended.outcome, ended.cycles, len(rig.results("b"))) == ("failed", cycles, cycles)


def test_an_empty_station_is_never_loaded_or_judged():
    rig = Rig(PROFILE)
    rig.plant.held["b.flow"] = 0
    assert rig.start(specimens={"a": "P-1"}).finish().outcome == "passed"
    assert {values["b.pressure"] for _, values in rig.trace} == {0}
