"""An operator's day, in Chromium."""

import csv
import re
import signal
from datetime import datetime

import pytest
from playwright.sync_api import expect

from rigd.users import set_user
from tests.support.browser import chromium, open_page
from tests.support.plc import PRESSURE
from tests.support.processes import PATIENCE, rigd, wait_for

MARKUP = '<img src=x onerror="alert(1)">'
SHOE = """\
name: shoe
parameters: {load: 10 MPa}
return_ramp: 0 s
limits: [{channel: pressure, above: 20 MPa, then: trip}]
steps:
  - {prompt: Measure the <b>shoe</b>, enter: {wear: {unit: mm, pass_below: 2 mm}}}
  - {name: loaded, set: {speed: 600 r/min, pressure: load}, hold: 2 h}
"""
expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture
def browser():
    with chromium() as browser:
        yield browser


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def resume(page):
    press(page, "Resume…")
    press(page, "Resume")


def shows(page, state):
    expect(page.locator(".banner h1")).to_have_text(state)


def test_a_run_from_its_start_through_a_prompt_a_pause_and_a_trip_to_its_end(lab, browser):
    plc = lab.plc()
    (lab.profiles / "shoe.yaml").write_text(SHOE)
    lab.daemon(console=True)
    lab.operator()
    page, faults = open_page(browser, lab.console)
    page.get_by_role("link", name="Start a run").click()
    page.get_by_label("Profile", exact=False).first.select_option("shoe")
    page.get_by_label("load").fill("12 MPa")
    page.get_by_label("Specimen at a").fill(MARKUP)
    page.get_by_label("Operator").fill("kim")
    expect(page.get_by_text("2 test hours")).to_be_visible()
    wait_for(lambda: page.locator("img.plot").evaluate("image => image.naturalWidth"), "the profile's plot")
    press(page, "Start…")
    expect(page.get_by_text("It goes up to")).to_contain_text("pressure 12 MPa")
    assert lab.rows("select id from runs") == []
    press(page, "Start the bench")

    shows(page, "waiting")
    expect(page.locator(".card .large")).to_have_text("Measure the <b>shoe</b>")
    page.get_by_label("wear").fill("0.69")
    page.keyboard.press("Enter")
    expect(page.get_by_text("wear = 0.69 mm?")).to_be_visible()
    press(page, "Record")
    expect(page.get_by_role("row", name="wear")).to_contain_text("0.69 mm")
    resume(page)
    tile = page.locator("[data-channel=pressure]")
    expect(tile.locator(".value")).to_have_text("12.00")
    expect(tile).to_contain_text("set 12.00 MPa")
    expect(tile).to_contain_text("trip above 20 · trip above 39")

    page.get_by_role("link", name="History").click()
    press(page, "Make safe")
    expect(page.locator("#toast")).to_contain_text("reset the trip on the Live page, then resume")
    wait_for(lambda: plc.holding[PRESSURE] == 0)
    page.get_by_role("link", name="Live").click()
    shows(page, "tripped")
    expect(page.get_by_text("The safe state is confirmed.", exact=True)).to_be_visible()
    press(page, "Reset the trip")
    resume(page)
    expect(tile.locator(".value")).to_have_text("12.00")
    press(page, "Pause")
    resume(page)
    expect(tile.locator(".value")).to_have_text("12.00")

    plc.stuck[PRESSURE] = 2500
    shows(page, "tripped")
    expect(page.locator(".banner")).to_contain_text("First cause: pressure above 20 MPa: 25 MPa")
    expect(page.locator(".card", has_text="Around the trip").locator("canvas").first).to_be_visible()
    press(page, "Reset the trip")
    expect(page.locator("#toast")).to_be_visible()
    shows(page, "tripped")
    plc.stuck.clear()
    expect(page.get_by_text("The safe state is confirmed.", exact=True)).to_be_visible()
    expect(tile).not_to_have_class(re.compile("broken"))
    box = page.get_by_role("button", name="Reset the trip").bounding_box()
    press(page, "Reset the trip")
    shows(page, "paused")
    page.mouse.dblclick(box["x"] + 20, page.get_by_role("button", name="Resume…").bounding_box()["y"] + 20)
    press(page, "Cancel")
    assert lab.rows("select count(*) from events where kind = 'resumed'") == [(3,)]

    page.get_by_label("Note").fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator(".events")).to_contain_text(MARKUP)
    expect(page.locator(".banner")).to_contain_text(MARKUP)
    assert page.locator("main img").count() == 0
    press(page, "End the run…")
    press(page, "Cancel")
    assert lab.rows("select outcome from runs") == [(None,)]
    press(page, "End the run…")
    press(page, "End the run")
    shows(page, "idle")
    wait_for(lambda: lab.rows("select outcome, operator from runs") == [("stopped", "kim")])
    assert faults == []


def test_history_zooms_to_single_samples_overlays_cycles_and_downloads(lab, browser):
    assert rigd("simulate", "pump-alt-300", "-p", "cycles=20", "-s", "a=P-7", "--db", lab.db).returncode == 0
    lab.daemon("--simulate", console=True)
    lab.operator()
    page, faults = open_page(browser, lab.console)
    page.get_by_role("link", name="History").click()
    page.get_by_label("Specimen").fill("P-8")
    press(page, "Find")
    expect(page.get_by_text("There are no such runs")).to_be_visible()
    page.get_by_label("Specimen").fill("P-7")
    press(page, "Find")
    page.get_by_role("link", name="Run 1").click()
    scale = page.locator("#scale")
    expect(scale).to_contain_text("Means, in a band from min to max. Time in h")
    box = page.locator(".u-over").first.bounding_box()
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.51 * box["width"], box["y"] + 20, steps=4)
    page.mouse.up()
    expect(scale).to_contain_text(re.compile(r"Single samples \(\d+\). Time in min from hour 2[01]\."))

    with page.expect_download() as download:
        press(page, "Export what is shown")
    with open(download.value.path(), encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(line for line in file if not line.startswith("#")))
    assert len(rows) == pytest.approx(int(re.search(r"\((\d+)\)", scale.inner_text())[1]), abs=2)
    assert 30 < max(float(row["a.pressure [MPa]"]) for row in rows) < 36

    page.get_by_label("Cycles").fill("1, 20")
    press(page, "Overlay")
    expect(page.get_by_text("cycle 20 a.flow")).to_be_visible()
    with page.expect_download() as download:
        press(page, "Export what is shown")
    times = [row[0] for row in csv.reader(download.value.path().read_text("utf-8-sig").splitlines())][1:]
    hours = (datetime.fromisoformat(times[-1]) - datetime.fromisoformat(times[0])).total_seconds() / 3600
    assert hours == pytest.approx(40, abs=1)
    with page.expect_download() as download:
        press(page, "Download the report")
    assert "P-7" in download.value.path().read_text("utf-8")
    assert faults == []


def test_on_a_phone_by_hand_and_by_keyboard_until_the_daemon_falls_silent(lab, browser):
    plc = lab.plc()
    daemon = lab.daemon(console=True)
    operator = lab.operator()
    page, faults = open_page(browser, lab.console, width=360)
    shows(page, "idle")
    page.keyboard.press("Tab")
    expect(page.locator("#safe")).to_be_focused()
    page.get_by_text("Set outputs by hand").click()
    page.get_by_role("textbox", name="pressure").fill("5")
    press(page, "Set")
    wait_for(lambda: plc.holding[PRESSURE] == 500)
    expect(page.get_by_role("textbox", name="pressure")).to_be_empty()
    assert operator.send("enqueue", profile="long")["ok"]
    press(page, "Remove entry 1")
    operator.until_status(queue=[], state="manual")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.locator("#safe").press("Enter")
    shows(page, "tripped")
    expect(page.get_by_text("The safe state is confirmed.", exact=True)).to_be_visible()
    assert plc.holding[PRESSURE] == 0

    plc.dead.add(2)
    expect(page.locator("[data-channel=speed] .value")).to_have_text("no reading")
    expect(page.locator(".banner")).to_contain_text(re.compile("NOT.*Not seen: .*(drive|speed)"))
    daemon.send_signal(signal.SIGSTOP)
    shows(page, "No data")
    expect(page.locator("[data-channel=pressure] .value")).to_have_text("stale")
    assert faults == []


def test_specimens_are_retired_and_a_held_queue_is_resumed(lab, browser):
    lab.edit("limits:\n", "limits:\n  - {channel: flow, frozen: 30 s, then: trip}\n")
    _, operator = lab.holding("--simulate", console=True)
    page, faults = open_page(browser, lab.console)
    expect(page.locator("[data-channel='a.flow']")).to_contain_text("trip if frozen for 30 s")
    press(page, "Retire station b…")
    page.get_by_label("Why").fill(MARKUP)
    press(page, "Retire")  # with neither answer chosen, nothing is sent
    page.get_by_label("Suspended").check()
    press(page, "Retire")
    expect(page.locator(".banner")).to_contain_text("b: (suspended)")
    expect(page.get_by_role("button", name="Retire station b…")).to_have_count(0)
    expect(page.locator(".banner")).not_to_contain_text("FAILED")
    assert [verb for verb, _ in operator.commands].count("retire") == 1

    assert operator.send("enqueue", profile="long")["ok"]
    press(page, "Retire station a…")
    page.get_by_label("Failed:").check()
    page.get_by_label("Why").fill("shaft sheared")
    press(page, "Retire")
    operator.until_status(run=2, state="paused")
    assert lab.rows("select failed, retired from specimens where run = 1 order by station") == [(1, 1), (0, 1)]
    assert operator.send("stop")["ok"]
    press(page, "Resume the queue…")
    press(page, "Resume")
    shows(page, "running")
    assert page.locator("main img").count() == 0
    assert faults == []


def test_a_viewer_logs_in_and_has_nothing_to_press(lab, browser):
    set_user(users := lab.folder / "users.txt", "hall", "viewer", "only looking")
    lab.holding("--simulate", "--users", users, console=True)
    page, faults = open_page(browser, lab.console)
    page.get_by_label("Name").fill("hall")
    page.get_by_label("Password").fill("only looking")
    press(page, "Log in")
    shows(page, "running")
    assert page.locator("button:enabled").all_inner_texts() == ["Log out"]
    press(page, "Log out")
    expect(page.get_by_label("Password")).to_be_visible()
    assert faults == []
