"""`rigd trip` and `rigd retire` against a daemon, and the status in words."""

import json
import re

import pytest

from rigd.cli.status import status_lines
from tests.support.processes import wait_for

AT_REST = {"state": "idle", "reason": None, "alarm": None, "run": None, "last_run": None, "queue": [], "safe": True}
AT_REST |= {"limits": [], "devices": {}}


def test_a_specimen_is_retired_and_the_bench_tripped_from_the_command_line(lab, cli):
    _, operator = lab.holding("--simulate")
    where = ("--mqtt-port", lab.mqtt_port)
    refused = cli("retire", "c", "--failed", *where)
    assert refused.status != 0 and "`c`" in refused.err
    done = cli("retire", "b", "--suspended", "--reason", "needed elsewhere", *where)
    assert done.out == "Simulated run 1: station b is retired as suspended.\n"

    done = cli("trip", "--reason", "leak", "--operator", "kim", *where)
    assert "`rigd reset` and then `rigd resume`" in done.out
    assert "leak" in operator.until_status(state="tripped", safe=True)["reason"]
    shown = cli("status", *where).out
    assert re.search(r"station a +unnamed, in test\n +station b +unnamed, suspended\n", shown)
    assert cli("resume", *where).status != 0

    assert json.loads(cli("retire", "a", "--failed", "--json", *where).out)["ok"]
    wait_for(lambda: lab.rows("select outcome from runs") == [("failed",)])
    fates = lab.rows("select failed, retired, reason like '%needed elsewhere%' from specimens order by station")
    assert fates == [(1, 1, 0), (0, 1, 1)]
    assert "Nothing moves until `rigd reset`" in cli("trip", *where).out


@pytest.mark.parametrize("flags", [(), ("--failed", "--suspended")])
def test_retire_must_be_told_which_it_is(lab, cli, flags):
    done = cli("retire", "b", *flags, "--mqtt-port", lab.mqtt_port)
    assert done.status == 2 and "either --failed or --suspended" in done.err


def test_the_status_says_what_cannot_be_seen_and_what_waits():
    assert status_lines(AT_REST) == [("safe state", "confirmed")]
    more = {"safe": False, "unseen": ["io is away"], "on_trust": ["brake"], "queue_held": True, "stored": False}
    lines = dict(status_lines(AT_REST | more))
    assert (lines["safe state"], lines["not seen"]) == ("not confirmed", "io is away")
    assert (
        lines["on trust"].startswith("brake") and "rigd resume" in lines["queue"] and "not stored" in lines["database"]
    )
