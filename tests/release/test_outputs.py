"""Every key that a release gave to programs is still given, with its type. New keys are welcome."""

from pathlib import Path

import pandas as pd
import pytest

from tests.release.scenes.play import SCENES, play
from tests.release.shapes import Shapes

OUTPUTS = Path(__file__).parent / "0.1.0/outputs"
# The release left out a specimen's failure here, so only the exponential distribution had a fit. With it the others
# have one too, and their rows have no `mean`: just as the release gave them for a file.
MEAN = "rigd life degradation --run | $.comparison[].parameters.mean | "


@pytest.mark.parametrize("scene", sorted(path.stem for path in OUTPUTS.glob("*.txt")))
def test_what_programs_read_keeps_its_keys_and_types(scene, tmp_path):
    released = (OUTPUTS / f"{scene}.txt").read_text("utf-8").replace(f"{MEAN}number", f"{MEAN}absent, number")
    problems = play(scene, tmp_path, OUTPUTS / "files").broken(released)
    assert not problems, "\n".join(problems)


def test_every_scene_was_captured():
    assert {path.stem for path in OUTPUTS.glob("*.txt")} == SCENES.keys()


RELEASED = {
    "run": 1,
    "hours": 0.5,
    "reason": None,
    "time": "2026-01-05T09:00:00.100Z",
    "stations": {"a": {"specimen": "P-1"}, "b": {"specimen": None}},
    "checks": [{"passed": True}, {"passed": False}],
}


def problems_with(payload):
    before, after = Shapes(), Shapes()
    before.add("status", RELEASED)
    after.add("status", payload)
    return [problem.split(" | ")[1] for problem in after.broken(before.text())]


@pytest.mark.parametrize(
    ("change", "places"),
    [
        ({"new": 1, "hours": 2}, []),
        ({"stations": {"a": {"specimen": "P-1", "new": 1}, "b": {"specimen": "P-2"}}}, []),
        ({"run": "1"}, ["$.run"]),
        ({"run": 1.0}, ["$.run"]),
        ({"run": True}, ["$.run"]),
        ({"hours": None}, ["$.hours"]),
        ({"reason": ""}, ["$.reason"]),
        ({"time": "2026-01-05 09:00"}, ["$.time"]),
        ({"stations": {"a": {"name": "P-1"}, "b": {"name": None}}}, ["$.stations.*.specimen"]),
        ({"stations": {"a": {"specimen": None}, "b": {"specimen": None}}}, ["$.stations.*.specimen"]),
        ({"stations": {"A": {"specimen": "P-1"}, "b": {"specimen": None}}}, ['$.stations["a"]']),
        ({"checks": [{"passed": True}, {}]}, ["$.checks[].passed"]),
        ({"checks": [{"passed": 1}]}, ["$.checks[].passed"]),
    ],
)
def test_the_comparison_tells_a_broken_promise_from_an_addition(change, places):
    assert problems_with(RELEASED | change) == places


def test_the_comparison_sees_a_frames_columns_dtypes_and_index():
    index = pd.DatetimeIndex(["2026-01-05"], tz="UTC", name="time")
    before, after = Shapes(), Shapes()
    before.frame("samples", pd.DataFrame({"cycle": [1], "flow": [0.5], "kept": ["x"]}, index))
    after.frame("samples", pd.DataFrame({"cycle": [1.0], "Flow": [0.5], "kept": ["x"]}, index.tz_localize(None)))
    assert [problem.split(" | ")[1] for problem in after.broken(before.text())] == [
        "dtype of cycle",
        "dtype of flow",
        "index",
    ]
