"""Modbus TCP I/O, a drive and a transmitter on RTU, and a serial torque meter, through the real daemon."""

import pytest

import rigd


def test_the_pump_profile_shortened(lab):
    lab.mixed()
    lab.edit("certificate: simulated}", "certificate: simulated, due: 2020-01-31}")
    lab.daemon("--simulate", "--speed", 1e6)
    operator = lab.operator()
    reply = operator.send(
        "start", profile="pump-alt-300", parameters={"cycles": 2, "check_every": 1, "time_scale": 0.1}
    )
    assert reply["warnings"] == ["the calibration of pressure (serial SIM-0001) was due on 2020-01-31"]
    operator.until_status(last_outcome="passed")
    with rigd.open(lab.db) as log:
        run = log.run(1)
        results = run.checks().groupby("result")["value"]
        assert log.runs()["test_hours"][0] == pytest.approx(0.4)
        assert list(results.get_group("displacement")) == pytest.approx([110] * 3, abs=0.4)
        assert results.mean()["rated_torque"] == pytest.approx(182, abs=2)
        assert run.samples("case_pressure")["case_pressure"].mean() == pytest.approx(0.15)
        assert list(run.calibrations()["serial"]) == ["SIM-0001", "SIM-0002"]
        assert "advice" in set(run.events()["kind"])


def test_a_drive_fault_trips_and_reset_clears_it_in_the_drive(lab):
    lab.mixed()
    lab.simulator("--fault", "drive:drive")
    lab.daemon()
    operator = lab.operator()
    operator.send("start", profile="long")
    assert operator.until_status(state="tripped", safe=True)["reason"].startswith("drive_fault above 0")
    assert operator.send("reset", id="r")["ok"]
    if operator.send("start", profile="long")["ok"] is False:  # the fault came after the first start
        assert operator.send("resume")["ok"]
    operator.until_status(activity="holding")


def test_a_sensor_changed_during_a_run_is_on_record(lab):
    lab.mixed()
    first, operator = lab.daemon("--simulate"), lab.operator()
    operator.send("start", profile="long")
    first.kill()
    first.wait()
    lab.edit("SIM-0001", "SIM-0009")
    lab.daemon("--simulate")
    operator.until_status(state="interrupted")
    assert operator.send("stop")["ok"]
    with rigd.open(lab.db) as log:
        assert list(log.run(1).calibrations()["serial"]) == ["SIM-0001", "SIM-0002", "SIM-0009"]
        (message,) = log.run(1).events().query("kind == 'bench_changed'")["message"]
        assert message.endswith("the bench file pump-bench, the calibration of pressure")
