"""The saved state has a version, and nothing in it is ever guessed. Released ones are tried in tests/release."""

import json
from pathlib import Path

import pytest
from pydantic import TypeAdapter

from rigd.engine import modes
from rigd.engine.modes import Phase, Trigger
from rigd.engine.state import State, dump_run, dump_state, load_run, load_state
from rigd.engine.state_versions import VERSION
from rigd.errors import RigdError
from tests.support.handmade import Handmade

TOP = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def state():
    return Handmade().start().engine.state


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('"test_time"', '"hours"', "unknown field `run.hours`"),
        ('"cycles":0,', "", "lacks `run.cycles`"),
        ('"rounds":0,', '"rounds":0,"laps":3,', "unknown field `run.frames.0.laps`"),
        ('"phase":"running"', '"phase":"dancing"', "`phase`"),
        (f'"version":{VERSION}', f'"version":{VERSION + 1}', "Upgrade rigd"),
        (f'"version":{VERSION},', "", "lacks `mode`"),
        ("{", "[", "cannot be read"),
    ],
)
def test_what_is_not_known_is_refused(state, old, new, complaint):
    text = dump_state(state)
    assert old in text and load_state(text).run.test_time == state.run.test_time > 0
    with pytest.raises(RigdError, match=complaint):
        load_state(text.replace(old, new, 1))


def test_the_place_of_a_stopped_run_is_held_to_the_same(state):
    assert json.loads(dump_run(state.run))["version"] == VERSION
    with pytest.raises(RigdError, match="unknown field `hours`"):
        load_run(dump_run(state.run).replace('"test_time"', '"hours"'))


def saved_fields():
    schema = TypeAdapter(State).json_schema(mode="serialization")
    kinds = {"State": schema, **schema["$defs"]}
    return "".join(
        f"{name}: {' '.join(kind.get('properties') or kind['enum'])}\n" for name, kind in sorted(kinds.items())
    )


def test_a_change_of_the_saved_fields_takes_a_new_version():
    """Once a version is released, add a file for the next one and a step in state_versions.py."""
    assert saved_fields() == Path(__file__).with_name(f"saved_fields_{VERSION}.txt").read_text()


def test_only_a_command_or_a_cleared_fault_moves_the_bench():
    moving = {
        (row.trigger, source) for row in modes.TRANSITIONS if row.target in modes.LOADED for source in row.sources
    }
    asked = (Trigger.START, Trigger.CONTINUE, Trigger.RESUME, Trigger.SET)
    assert {pair for pair in moving if pair[0] not in asked} == {(Trigger.CLEARED, Phase.PAUSED_UNTIL_CLEAR)}
    assert Phase.TRIPPED not in {source for _, source in moving}


@pytest.mark.parametrize("phase", Phase)
def test_every_phase_can_trip_and_has_a_way_back_to_idle(phase):
    assert phase is Phase.TRIPPED or modes.target(State(phase), Trigger.TRIP) is Phase.TRIPPED
    reached = [phase]
    for source in reached:
        ways = (row.target for row in modes.TRANSITIONS if source in row.sources and row.trigger is not Trigger.TRIP)
        reached += [target for target in dict.fromkeys(ways) if target not in reached]
    assert Phase.IDLE in reached


def test_nothing_but_the_table_assigns_the_phase():
    lines = [(path.name, line) for path in TOP.glob("rigd/**/*.py") for line in path.read_text("utf-8").splitlines()]
    assert {name for name, line in lines if ".phase" in line.partition(" = ")[0] and " = " in line} == {"modes.py"}


def test_the_manuals_diagram_is_drawn_from_the_table():
    assert f"```mermaid\n{modes.diagram()}\n```" in (TOP / "docs/operating.md").read_text("utf-8")
