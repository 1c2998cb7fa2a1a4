"""What the report's verdict, load table and life estimate say, and what a planned profile warns of."""

import base64
import json
import re
from pathlib import Path

import pytest

from rigd.analysis.words import percentage
from rigd.config.bundled import BENCHES
from tests.support.files import changed

STUDY = """\
bench: pump-bench
target: {life: 200 h, percent: 10, confidence: 90, shape: 2, samples: 2}
stresses: {pressure: {power: 6}, speed: {power: 1}}
use:
  - {name: work, share: 20 %, pressure: 20 MPa, speed: 1500 r/min}
  - {name: idle, share: 80 %, pressure: 5 MPa, speed: 1000 r/min}
test:
  - {time: 10 h, pressure: 35 MPa, speed: 2200 r/min, covers: work}
  - {time: 2 h, pressure: 10 MPa, speed: 2000 r/min, covers: idle}
"""


def report(cli):
    assert cli("report", 1).status == 0
    page = Path("run-1.html").read_text("utf-8")
    return page, page[page.index("<section") : page.index("</section>")]


def test_a_proven_target_names_the_use_rows_that_fall_short_and_is_told_in_hours(cli):
    Path("study.yaml").write_text(STUDY)
    # The 12 h cover 256 h of idle's 528.9 h, and proving the target takes 3.769 h.
    assert "proven the target, the use row `idle` is covered only to 15 %" in (
        cli("plan", "study.yaml", "--profile", "p.yaml").err
    )
    cli("simulate", "p.yaml")
    _, verdict = report(cli)
    assert (
        "<b>proven, for survival only</b>" in verdict
        and "`idle` is covered only to 15 %" in verdict
        and "`work`" not in verdict
    )
    assert "not proven" not in verdict and "shows survival only" in verdict
    assert json.loads(cli("life", "fit", "--run", 1, "--shape", 2, "--json").out)["unit"] == "h"


def test_a_stress_that_cannot_be_set_is_only_measured(cli):
    hot = changed(STUDY, "{power: 1}", "{power: 1}, temperature: {arrhenius: 0.6 eV}")
    Path("study.yaml").write_text(hot.replace("r/min", "r/min, temperature: 50 degC"))
    done = cli("plan", "study.yaml", "--profile", "p.yaml")
    assert done.status == 0 and "`temperature`, so the profile only measures it" in done.err
    assert "set: {pressure: 35 MPa, speed: 2200 r/min}" in Path("p.yaml").read_text()
    Path("study.yaml").write_text(Path("study.yaml").read_text().replace("temperature", "coolant"))
    assert cli("plan", "study.yaml", "--profile", "p.yaml").status == 2  # nothing measures that


def test_noise_gives_no_life_and_a_short_run_no_plain_pass(cli):
    cli("simulate", "solenoid-alt", "-p", "life=20000")
    page, verdict = report(cli)
    assert "passed, life target not proven" in verdict and "0.92 % of the target" in verdict
    assert "Life estimates" not in page and "Beside that life" not in page
    assert "A specimen ran 20,00" in verdict and "of the 2,200,000 strokes planned" in verdict
    assert "the parameter life was 20000, where the profile has 2200000" in page


def test_wear_is_projected_but_not_called_a_failure(cli):
    Path("bench.yaml").write_text((BENCHES / "pump-bench.yaml").read_text() + "  stations: {b: {wear_rate: 100}}\n")
    cli("simulate", "pump-alt-300", "--bench", "bench.yaml", "-p", "cycles=4", "-p", "check_every=1")
    page, verdict = report(cli)
    life = page.partition("<h2>Life estimates")[2].partition("<h2>")[0]
    assert "projected crossing" in life and "calibrated by simulation" in life and "failure" not in life
    assert page.count('id="headline"') == verdict.count('id="headline"') == 1
    assert re.search(
        r"Beside that life.*no part in the verdict.*From the trend of displacement.*best estimate", page, re.S
    )


def test_the_load_plot_has_the_studys_stresses_and_a_loops_guard_is_a_whole_phrase(cli):
    cli("simulate", "tdu-alt-630", "-p", "time_scale=0.0005")
    page, _ = report(cli)
    plot = base64.b64decode(re.search(r'base64,([^"]*)" alt="The readings over', page)[1]).decode()
    assert ">torque<" in plot and ">speed<" in plot
    assert "; no reading of pressure for its loop (trip)" in page


def test_a_retired_station_counts_up_to_its_retirement(cli):
    bench = (BENCHES / "motor-pump-bench.yaml").read_text()
    Path("bench.yaml").write_text(changed(bench, "motor-pump}", "motor-pump, stations: {c: {wear_rate: 2000}}}"))
    cli("simulate", "motor-pump-alt-1300", "--bench", "bench.yaml", "-p", "time_scale=0.01")
    text = re.sub(r"(<[^>]*>|\s)+", " ", report(cli)[0])
    hours, commanded, *achieved = re.search(r"(\S+) c\.pressure (\S+) ± 0\.1 (\S+) (\S+) (\S+) MPa", text).groups()
    assert (hours, commanded) == ("6.5", "5.1") and list(map(float, achieved)) == pytest.approx([5.1] * 3, abs=0.03)
    for clock in ("hours", "field"):
        assert "no finite fit" in cli("life", "fit", "--run", 1, "--clock", clock).err


def test_the_verdict_gives_a_trips_cause(db, cli):
    assert "guard_closed is 0" in report(cli)[1]


@pytest.mark.parametrize(
    ("share", "text"), [(0, "0 %"), (0.0092288, "0.92 %"), (0.048, "4.8 %"), (0.9999, "99 %"), (1, "100 %")]
)
def test_a_share_is_rounded_down_but_not_to_nothing(share, text):
    assert percentage(share) == text
