from tests.support.files import PLAIN_BENCH, changed
from tests.support.processes import wait_for

WATCHED = """\
name: watched
limits: [{channel: a.flow, frozen: 1 h, then: trip}]
steps: [{set: {speed: 0 r/min}, hold: 1 h}]
"""


def test_a_served_simulation_gives_noise_to_an_input_that_a_profile_watches_for_freezing(lab):
    lab.bench.write_text(changed(PLAIN_BENCH, "name: plain", "name: pump-bench"), encoding="utf-8")
    (lab.profiles / "watched.yaml").write_text(WATCHED)
    lab.daemon("--simulate")
    operator = lab.operator()
    assert operator.send("start", profile="watched")["ok"]

    def seen(channel):
        return {telemetry["values"][channel] for telemetry in operator.heard("telemetry")} - {None}

    wait_for(lambda: len(seen("a.flow")) > 1)
    assert seen("b.flow") == {110}
