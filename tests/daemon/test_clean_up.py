"""The unit's clean-up touches a bench that its daemon was driving, and no other."""

import signal
import socket

import pytest

from tests.support.forked import forked_rigd
from tests.support.plc import HEARTBEAT, PRESSURE, SPEED, Plc
from tests.support.processes import free_port

LOADED, SAFE = (1000, 600), (0, 0)


@pytest.fixture
def unit(lab):
    """The variables that systemd.exec(5) gives both of the unit's commands."""
    (state := lab.folder / "state").mkdir()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")  # a free abstract name
        address = "@" + systemd.getsockname()[1:].decode()
        yield {"STATE_DIRECTORY": str(state), "NOTIFY_SOCKET": address, "RIGD_DB": str(lab.db)}


def serve(lab, unit):
    return forked_rigd("serve", lab.bench, "--mqtt-port", 0, "--no-console", env=unit)


def clean_up(lab, unit, status):
    """`ExecStopPost`, as the first release's unit has it, after a daemon that ended with this status."""
    if status < 0:
        name = signal.Signals(-status).name.removeprefix("SIG")
        ending = {"SERVICE_RESULT": "signal", "EXIT_CODE": "killed", "EXIT_STATUS": name}
    else:
        result = "exit-code" if status else "success"
        ending = {"SERVICE_RESULT": result, "EXIT_CODE": "exited", "EXIT_STATUS": str(status)}
    return forked_rigd("safe", lab.bench, env=unit | ending)


def killed_under_load(lab, unit):
    daemon, _ = lab.holding(env=unit)
    daemon.kill()
    return daemon.wait()


def loaded_by_another(lab):
    plc = lab.plc()
    plc.holding |= {PRESSURE: 1000, SPEED: 600}
    return plc


def test_a_service_that_finds_its_bench_served_stays_down_and_writes_nothing(lab, unit):
    plc = lab.plc()
    other, _ = lab.holding()
    since = len(plc.writes)
    for database in (lab.db, lab.folder / "own.db"):
        refused = serve(lab, unit | {"RIGD_DB": str(database)})
        assert refused.returncode == 2 and "a daemon on this PC is serving" in refused.stderr  # 2 is not restarted
        assert clean_up(lab, unit, 2).returncode == 0
    other.kill()
    other.wait()
    assert clean_up(lab, unit, 2).returncode == 0
    assert [write for write in plc.writes[since:] if write[1] != HEARTBEAT] == []


@pytest.mark.parametrize("mistake", ["bench file", "option", "database"])
def test_a_service_that_could_not_start_writes_nothing(lab, unit, mistake):
    plc = lab.plc()
    daemon, _ = lab.holding()  # this leaves a copy of the bench in the database
    daemon.kill()
    daemon.wait()
    if mistake == "bench file":
        lab.edit("limits:", "limits")
    elif mistake == "option":
        unit["RIGD_LOW_DISK"] = "plenty"
    else:
        lab.edit("name: pump-bench", "name: another")
    assert clean_up(lab, unit, serve(lab, unit).returncode).returncode == 0
    assert plc.outputs == LOADED


@pytest.mark.parametrize("change", ["broken", "deleted", "moved", "rehearsal", "bad settings"])
def test_the_bench_that_was_driven_goes_safe_whatever_was_edited_meanwhile(lab, unit, change):
    plc = lab.plc()
    status = killed_under_load(lab, unit)
    elsewhere = lab.enter_context(Plc(port := free_port()))
    if change == "broken":
        lab.edit("limits:", "limits")
        unit["RIGD_DB"] = str(lab.folder / "new.db")
    elif change == "deleted":
        lab.bench.unlink()
        lab.db.unlink()
    elif change == "moved":
        lab.edit(f"port: {lab.modbus_port}", f"port: {port}")
    else:
        unit["RIGD_SIMULATE"] = "1" if change == "rehearsal" else "perhaps"
    assert clean_up(lab, unit, status).returncode == 0
    assert (plc.outputs, elsewhere.writes) == (SAFE, [])


def test_a_bench_is_owed_its_safe_state_through_a_power_cut_and_a_failed_try_until_it_is_seen(lab, unit):
    plc = lab.plc()
    killed_under_load(lab, unit)
    lab.edit("limits:", "limits")
    plc.dead.add(2)
    assert clean_up(lab, unit, serve(lab, unit).returncode).returncode == 1
    plc.dead.clear()
    assert (clean_up(lab, unit, 2).returncode, plc.outputs) == (0, SAFE)
    plc.holding[SPEED] = 600
    assert (clean_up(lab, unit, 2).returncode, plc.holding[SPEED]) == (0, 600)


def test_a_bench_that_another_daemon_has_taken_over_is_left_to_it(lab, unit):
    plc = lab.plc()
    status = killed_under_load(lab, unit)
    lab.db, lab.mqtt_port = lab.folder / "other.db", free_port()
    lab.holding()
    assert (clean_up(lab, unit, status).returncode, plc.outputs) == (0, LOADED)


def test_a_daemon_that_systemd_could_not_end_does_not_keep_its_bench_loaded(lab, unit):
    plc = lab.plc()
    daemon, _ = lab.holding(env=unit)
    daemon.send_signal(signal.SIGSTOP)
    forked_rigd("safe", lab.bench, env=unit | {"SERVICE_RESULT": "watchdog", "MAINPID": str(daemon.pid)})
    assert plc.outputs == SAFE


def test_a_daemon_that_left_no_note_as_in_an_upgrade_is_taken_to_have_driven(lab, unit):
    plc = loaded_by_another(lab)
    assert (clean_up(lab, unit | {"RIGD_SIMULATE": "1"}, -signal.SIGKILL).returncode, plc.writes) == (0, [])
    assert (clean_up(lab, unit, -signal.SIGKILL).returncode, plc.outputs) == (0, SAFE)


def test_a_rehearsal_writes_to_no_real_address_and_stops_cleanly(lab, unit):
    plc = loaded_by_another(lab)
    daemon, _ = lab.holding(env=unit | {"RIGD_SIMULATE": "1"})
    daemon.terminate()
    assert daemon.wait(60) == 0
    assert clean_up(lab, unit, 0).returncode == 0  # rigd.env has been changed back by now
    by_hand = forked_rigd("safe", lab.bench, env={"RIGD_SIMULATE": "true"})
    assert by_hand.returncode == 0 and "RIGD_SIMULATE" in by_hand.stdout and "is safe" not in by_hand.stdout
    assert plc.writes == []
    assert (forked_rigd("safe", lab.bench, env={"RIGD_SIMULATE": "0"}).returncode, plc.outputs) == (0, SAFE)


def test_a_register_that_the_daemon_had_proven_is_believed_when_it_will_not_go_safe(lab, unit):
    plc = lab.plc()
    lab.edit("    inputs: {pressure: {input: 0, scale: 0.01, unit: MPa}}\n", "")
    lab.edit("limits: [{channel: pressure, above: 39 MPa, then: trip}]\n", "")
    profile = lab.profiles / "long.yaml"
    profile.write_text(profile.read_text().replace("pressure: 0.5 MPa, ", ""))
    daemon, _ = lab.holding(env=unit)
    plc.stuck[PRESSURE] = LOADED[0]
    daemon.terminate()
    assert daemon.wait(60) == 1
    done = clean_up(lab, unit, 1)
    assert done.returncode == 1 and "pressure reads back as 10 MPa" in done.stderr and "is safe" not in done.stdout
