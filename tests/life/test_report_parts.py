"""What a report of one run or many must give an auditor."""

import csv
import html
import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from rigd import dry_run
from rigd.config.bundled import BENCHES, PROFILES, STUDIES
from rigd.config.profile_file import own_bench, profile_source, read_profile
from tests.life.test_proof import NAMED, PROFILE, as_the_first_release_left_it
from tests.support.files import changed


def written(cli, runs, *words):
    done = cli("report", runs, "-o", "r.html", *words)
    assert done.status == 0, done.err
    return Path("r.html").read_text("utf-8")


def words_of(page, part=None):
    """Of the whole page, or of the part under a heading."""
    page = page.partition("<body>")[2]
    if part is not None:
        page = page.partition(f"<h2>{part}")[2].partition("<h2>")[0]
    page = re.sub(r"</?(b|i|span|code)\b[^>]*>", "", page)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def simulate(cli, *words, profile=PROFILE):
    Path("p.yaml").write_text(profile)
    return json.loads(cli("simulate", "p.yaml", "--json", *words).out)


def test_pumps_that_both_failed_are_never_called_proven_and_the_stored_verdict_stands_beside(cli):
    simulate(cli, "-p", "limit=109.7 mL/r", "-p", "check_every=420 h", "-p", "hours=420 h")
    as_the_first_release_left_it()
    text = words_of(written(cli, 1))
    assert "2 of 2 specimens failed" in text and "The life target is not proven. The life shown is a B10 of 0 h" in text
    assert "run 1 was logged as proven, with a B10 of 15,3" in text


def test_details_are_given_as_text_or_listed_as_missing(cli):
    simulate(cli, *NAMED)
    text = words_of(written(cli, 1))
    assert "Missing details laboratory; customer; items; oil; method; the certificate of 8 sensors" in text
    assert re.search(r"Report R1-[0-9a-f]{8}, issued on 20\d\d-\d\d-\d\d", text)

    evil = '"}</style><script>alert(1)</script>'
    Path("d.yaml").write_text(f"identifier: '{evil}'\nlaboratory: 유압 <b>lab\noil: 46\nitems: [P-1, P-2]\n", "utf-8")
    page = written(cli, 1, "--details", "d.yaml")
    assert "<script" not in page and page.count("</style>") == 1 and "<b>lab" not in page
    text = words_of(page)
    assert f"Report {evil}," in text and "Laboratory 유압 <b>lab" in text and "Oil 46" in text
    assert "Missing details customer; method;" in text

    Path("d.yaml").write_text("labratory: x\n")
    assert "Did you mean `laboratory`" in cli("report", 1, "-o", "r.html", "--details", "d.yaml").err
    assert Path("r.html").read_text("utf-8") == page


def test_the_headline_is_the_proof_and_the_digest_is_that_of_its_runs(cli):
    simulate(cli, *NAMED)
    simulate(cli, *NAMED)
    simulate(cli)
    shown = json.loads(cli("proof", "--run", "1-2", "--json").out)["life_shown"]
    page = written(cli, "1-2")
    headline = re.search(r'id="headline">B10 of ([\d,.]+) h', page)[1]
    assert float(headline.replace(",", "")) == pytest.approx(shown, abs=0.11)
    assert "The digest is no signature" in page and cli("verify", "r.html").status == 0
    with closing(sqlite3.connect("rig.db")) as db, db:
        db.execute("UPDATE check_results SET value = value + 0.001 WHERE run = 3")
    assert cli("verify", "r.html").status == 0
    with closing(sqlite3.connect("rig.db")) as db, db:
        db.execute("UPDATE check_results SET value = value + 0.001 WHERE run = 2")
    done = cli("verify", "r.html")
    assert done.status == 1 and "run 2: the check results differ" in done.out


def test_a_target_that_is_missed_is_explained_on_the_first_page(cli):
    one = changed((STUDIES / "motor-pump-alt-1300.yaml").read_text(), "life: 30000 h", "life: 300 h")
    Path("s.yaml").write_text(changed(one, "time: 1300 h", "time: 13 h"))
    cli("simulate", "motor-pump-alt-1300", "-p", "time_scale=0.01")
    first = words_of(written(cli, 1, "--study", "s.yaml").partition("<h2>")[0])
    assert "99 % of the target" in first and "needs 13.02 h of test, and it has 13 h" in first
    assert "lighter" not in first and "is not credited" not in first


def test_time_after_the_last_check_is_named_as_the_reason(cli):
    simulate(cli, "-p", "hours=290 h", "-p", "check_every=200 h")
    assert "31 % of the life that was run came after displacement was last passed" in words_of(written(cli, 1))


def test_every_sweep_is_shown(cli):
    run = json.loads(cli("simulate", "tdu-alt-630", "-p", "time_scale=0.0005", "--json").out)
    rows = re.findall(r"<tr><td>[a-z]*<td>[\d.]+ h\n(.*?)<td class=\"one-line\">", written(cli, 1), re.S)
    shown = [float(number) for row in rows for number in re.findall(r">([\d.]+)</span>", row)]
    assert len(rows) == 3 * 5 and sorted(shown) == pytest.approx(sorted(r["value"] for r in run["checks"]), abs=0.006)


def test_uncertainty_has_its_coverage_factor_and_marks_a_close_call(cli):
    simulate(cli, "-p", "limit=109.5 mL/r", "-p", "hours=20 h")
    page = written(cli, 1)
    # 0.3 % of the flow and 1 in 1100 r/min are 0.330 and 0.100 mL/r, which is 0.345 × 2 / √3 together.
    assert re.search(r" 0\.4 mL/r > 109\.5", words_of(page, "Results of the checks"))
    assert "Results within their uncertainty of a limit" in page and "marked *" in page
    # 0.175 of 35 MPa, to the power of 8, is 4.07 %.
    assert "coverage factor k = 2" in words_of(page) and "life in use has U = 4.7 %" in words_of(page)


def test_sensors_come_with_their_certificates(cli):
    own = "accuracy: 1 r/min, serial: T-9, certificate: C-17, due: 2020-01-01"
    Path("bench.yaml").write_text(changed((BENCHES / "pump-bench.yaml").read_text(), "accuracy: 1 r/min", own))
    simulate(cli, "--bench", "bench.yaml")
    page = written(cli, 1)
    assert "speed T-9 1 r/min C-17 2020-01-01, lapsed" in words_of(page, "Sensors")
    assert "oil_temperature not given not given not given" in words_of(page, "Sensors")
    assert "the calibration of speed had lapsed before the test began" in words_of(page, "Deviations")


def test_each_trip_has_the_time_that_it_cost(db, cli):
    assert re.search(r"trip guard_closed is 0.*? \(resumed after \d+ s\)", words_of(written(cli, 1), "Deviations"))


def test_twelve_runs_give_the_stress_model_beside_one_headline(cli):
    source = profile_source("piston-shoe-stress")
    bench = own_bench(source)
    with (PROFILES / "queues/piston-shoe-stress.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    for seed, (name, pressure, speed, temperature, _) in enumerate(rows):
        load = {
            "test_pressure": f"{pressure} MPa",
            "test_speed": f"{speed} r/min",
            "temperature": f"{temperature} degC",
        }
        profile = read_profile(source, bench, load | {"hours": "150 h"})
        dry_run.simulate(bench, profile, Path("rig.db"), seed, {"a": name})
    page = written(cli, "1-12")
    assert page.count('id="headline"') == 1 and "at 12.6 MPa, 50 degC, 2000 r/min" in words_of(page)
    estimates = words_of(page, "Life estimates")
    for name, truth in (("Exponent of pressure", 0.9721), ("Exponent of speed", 2.2288)):
        lower, upper = map(float, re.search(rf"{name} \S+ (\S+) (\S+)", estimates).groups())
        assert lower < truth < upper
    assert "The choice of a distribution" in estimates
    assert all(row[0] in words_of(page, "Specimens") for row in rows)


def test_without_a_study_the_headline_is_the_estimate_or_there_is_none(cli):
    plain = changed(PROFILE, "study: pump-alt-300\n", "")
    simulate(cli, "-p", "hours=1 h", profile=plain)
    page = written(cli, 1)
    assert "No life is stated" in page and 'id="headline"' not in page
    simulate(cli, "-p", "limit=109.7 mL/r", "-p", "check_every=4 h", "-p", "hours=100 h", profile=plain)
    assert re.search(r"The estimated life is a B10 of \S+ h in this test", words_of(written(cli, 2)))
    assert "The life target is not proven" in words_of(written(cli, "1-2", "--study", "pump-alt-300"))


@pytest.mark.parametrize(("runs", "says"), [("1-3", "there is no run 2"), ("1-999", "200 runs at most"), ("a", "`a`")])
def test_bad_runs_leave_no_file(cli, runs, says):
    simulate(cli, "-p", "hours=1 h")
    assert says in cli("report", runs).err and not list(Path().glob("*.html*"))


def test_the_first_page_tells_of_another_study_and_of_failures_that_are_left_out(cli):
    simulate(cli, *NAMED, "-p", "limit=120 mL/r")
    simulate(cli, *NAMED)
    Path("s.yaml").write_text(changed((STUDIES / "pump-alt-300.yaml").read_text(), "life: 10000 h", "life: 100 h"))
    first = words_of(written(cli, 2, "--study", "s.yaml").partition("</section>")[0])
    assert "The life target is proven" in first and "P-1 was logged as failed in run 1" in first
    assert "chosen afterwards. The test was made under the study pump-alt-300, for a B10 of 10,000 h" in first
