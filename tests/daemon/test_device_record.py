"""What a run's record says of its devices: who they were, and their last frames before a mishap."""

import json

import rigd
from rigd.config.bench_file import load_bench
from rigd.daemon.serve import Options, running
from tests.support.processes import wait_for
from tests.support.wire import until

NAMED = """inputs:
      speed: {input: 1, unit: r/min}
      firmware: {input: 20, scan: once}
      serial: {input: 30, text: 2}
      hours: {input: 40, unit: h, scan: 1 min}"""


def events(lab, kind):
    return lab.rows(f"SELECT message, data FROM events WHERE kind = '{kind}' AND run = 1 ORDER BY id")


def test_a_run_records_its_devices_and_the_frames_before_a_trip_and_a_swap_is_an_event(lab, cli):
    plc = lab.plc()
    lab.edit("inputs: {speed: {input: 1, unit: r/min}}", NAMED)
    plc.stuck |= {20: 203, 30: 0x4131, 31: 0x3700, 40: 12}
    daemon, operator = lab.holding()
    wait_for(lambda: events(lab, "identity"))
    assert events(lab, "identity")[0][0] == "device drive: firmware is 203, serial is A17"

    wait_for(lambda: rigd.open(lab.db).run(1).samples(["hours"])["hours"].tolist() == [12])

    plc.dead.add(2)
    operator.until_status(state="tripped")
    wait_for(lambda: len(lab.rows("SELECT name FROM files WHERE kind = 'frames'")) == 2)
    captures = json.loads(cli("show", 1, "--db", lab.db, "--frames", "--json").out)["captures"]
    assert {capture["event"] for capture in captures} == {"trip", "device_lost"}
    for capture in captures:
        heard = [frame for frame in capture["frames"] if (frame["device"], frame["way"]) == ("drive", "heard")]
        assert heard[-1]["data"].endswith("0B") and "does not answer the gateway" in heard[-1]["meaning"]
        assert any(frame["meaning"] == "unit 2: input 1 = 600" for frame in heard)
    assert "unit 2: read input 1" in cli("show", 1, "--db", lab.db, "--frames").out
    assert "--frames" in cli("show", 1, "--db", lab.db).out
    table = rigd.open(lab.db).run(1).samples(["speed", "firmware"], start="1 ms")
    assert set(table["firmware"].dropna()) == {203} and table["firmware"].iloc[0] == 203

    daemon.kill()
    daemon.wait()
    plc.dead.clear()
    plc.stuck[31] = 0x3800
    lab.daemon()
    wait_for(lambda: "has changed" in lab.log())
    assert lab.operator().send("note", text="stored after the announcement")["ok"]
    (change,) = events(lab, "identity_changed")
    assert change[0] == "device drive has changed: serial was A17, and is now A18"
    assert json.loads(change[1]) == {"device": "drive", "before": {"serial": "A17"}, "values": {"serial": "A18"}}
    operator = lab.operator()
    wait_for(lambda: operator.send("reset")["ok"])
    assert change[0] in wait_for(lambda: operator.send("resume").get("warnings"))


async def test_a_bench_with_no_run_keeps_no_frames(lab):
    plc = lab.plc()
    async with running(load_bench(str(lab.bench)), Options(lab.db, mqtt_port=0)) as daemon:
        plc.dead.add(2)
        await until(lambda: daemon.wiring.health["drive"].down)
        await until(lambda: lab.rows("SELECT 1 FROM events WHERE kind = 'device_lost'"))
    assert not lab.rows("SELECT 1 FROM files")


def test_a_wrong_setting_is_in_the_status_and_the_record_and_refuses_only_a_start_that_depends_on_it(lab):
    plc = lab.plc()
    needs = "{holding: 60, is: 1, for: [flow]}, mode: {holding: 61, is: 0, for: [speed]}"
    inputs = "inputs: {speed: {input: 1, unit: r/min}"
    lab.edit(inputs, f"requires: {{flow_unit: {needs}}}\n    {inputs}, flow: {{input: 7}}")
    _, operator = lab.holding()
    wrong = "flow_unit is 0 on device drive, and must be 1"
    assert operator.until_status(activity="holding")["devices"]["drive"] == wrong
    assert wait_for(lambda: events(lab, "device_setting"))[0][0] == wrong
    assert operator.send("stop")["ok"]
    operator.until_status(state="idle", safe=True)
    plc.stuck[61] = 1
    assert operator.send("start", profile="long")["ok"]
    assert "speed cannot be driven: mode is 1" in operator.until_status(state="tripped")["reason"]
    assert plc.holding[1] == 0
