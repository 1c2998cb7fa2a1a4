"""A station whose device is lost under load keeps the shaft still, until a person says that it is cut off."""

from tests.support.plc import PRESSURE, SPEED
from tests.support.processes import rigd, wait_for

STATION_A = """\
  stand:
    link: plc
    id: 3
    station: a
    inputs: {pressure: {input: 2, scale: 0.01, unit: MPa}}
    outputs: {pressure: {holding: 2, scale: 0.01, unit: MPa, min: 0 MPa, max: 38 MPa, safe: 0 MPa}}
"""


def test_the_others_go_on_only_after_rigd_isolate(lab):
    plc = lab.plc()
    lab.edit("devices:\n  valve:\n", f"stations: [a, b]\ndevices:\n{STATION_A}  valve:\n    station: b\n")
    _, operator = lab.holding()
    plc.dead.add(1)
    operator.until_status(state="tripped")
    assert operator.send("retire", station="b", failed=False)["ok"]
    wait_for(lambda: operator.send("reset")["ok"], "the reset")
    assert "`rigd isolate b`" in operator.send("resume")["error"]
    assert (plc.holding[PRESSURE], plc.holding[SPEED]) == (1000, 0)

    done = rigd("isolate", "b", "--operator", "night shift", "--mqtt-port", lab.mqtt_port)
    assert done.returncode == 0 and "station b is on record as cut off" in done.stdout
    assert ("isolate b by night shift",) in lab.rows("SELECT message FROM events")
    assert operator.send("resume")["ok"]
    operator.until_status(activity="holding")
    assert plc.holding[SPEED] == 600
