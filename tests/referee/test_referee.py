import ast
import json
import math
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

from rigd.config.json_schema import KINDS, json_schema
from rigd.config.schema import Schema
from rigd.engine import outputs
from tests.referee.__main__ import main
from tests.referee.bound import life_shown
from tests.referee.generator.cases import WORLDS_TO_A_BENCH, case_of
from tests.referee.generator.files import documents
from tests.referee.match import judged, life_seeds, plain_seeds
from tests.referee.planted_faults import BY_PART
from tests.referee.shrink import shrunk
from tests.referee.sketch import Study

HERE = Path(__file__).parent
TOP = HERE.parents[1]
SHARE = {"engine": 160, "drivers": 16}  # cases in each of the parts below
PARTS = 3
LIFE_TESTS = {"engine": 96, "drivers": 8}


@pytest.mark.parametrize("part", range(PARTS))
@pytest.mark.parametrize("depth", SHARE)
def test_no_rule_is_broken(depth, part):
    seeds = plain_seeds(depth, SHARE[depth], part * SHARE[depth])
    broken = [
        f"python -m tests.referee {depth} {seed}  # {found[0]}" for seed, _, found in judged(depth, seeds) if found
    ]
    assert not broken


def what_it_reached(trace):
    if any(status["proof"]["proven"] for _, status in trace.statuses if "proof" in status):
        yield "proven"
    if any("can no longer be proven" in ended["message"] for _, ended in trace.events_of("ended")):
        yield "lost"
    if trace.events_of("confirming"):
        yield "confirming"


@pytest.mark.parametrize("depth", LIFE_TESTS)
def test_no_rule_is_broken_in_a_life_test(depth):
    broken, reached = [], Counter()
    for seed, trace, found in judged(depth, life_seeds(depth, LIFE_TESTS[depth])):
        broken += [f"python -m tests.referee {depth} {seed}  # {rule}" for rule in found[:1]]
        reached.update(what_it_reached(trace))
    assert not broken
    # The rules on proofs could not be broken by cases that never came so far.
    assert reached["proven"] >= LIFE_TESTS[depth] / 4
    assert min(reached["lost"], reached["confirming"]) >= LIFE_TESTS[depth] / 12


def test_the_referees_bound_gives_the_textbooks_figures():
    """Chi-square at 90 % is 4.605 with 2 degrees of freedom and 7.779 with 4."""
    study = Study(percent=100 * (1 - math.exp(-1)), confidence=90, shape=1)
    assert life_shown(study, [600, 400], 0) == pytest.approx(2000 / 4.605, rel=1e-3)
    assert life_shown(study, [600, 400], 1) == pytest.approx(2000 / 7.779, rel=1e-3)


def with_subclasses(base):
    return [base, *(found for own in base.__subclasses__() for found in with_subclasses(own))]


CLASSES = {own.__name__: own for own in with_subclasses(Schema)}


def declared(name, key):
    """A key that several mappings inherit, such as a register's `order`, is one key."""
    for own in reversed(CLASSES[name].__mro__):
        if any(key == (field.alias or called) for called, field in getattr(own, "model_fields", {}).items()):
            return f"{own.__name__}.{key}"
    raise AssertionError((name, key))


def keys_in(data, schema, node):
    """Each key that is used, with the name of the mapping that has it."""
    name = node["$ref"].rpartition("/")[2] if "$ref" in node else KINDS[schema["title"].split()[1]].__name__
    node = schema["$defs"][name] if "$ref" in node else node
    for branch in (*node.get("anyOf", ()), *node.get("oneOf", ())):
        yield from keys_in(data, schema, branch)
    if isinstance(data, list) and "items" in node:
        for item in data:
            yield from keys_in(item, schema, node["items"])
    elif isinstance(data, dict) and "properties" in node:
        for key, value in data.items() if data.keys() <= node["properties"].keys() else ():
            yield name, key
            yield from keys_in(value, schema, node["properties"][key])
    elif isinstance(data, dict) and isinstance(node.get("additionalProperties"), dict):
        for value in data.values():
            yield from keys_in(value, schema, node["additionalProperties"])


@pytest.mark.parametrize("kind", ["bench", "profile"])
def test_the_generator_writes_every_key(kind):
    schema, model = json.loads(json_schema(kind)), json.loads(json_schema("model"))
    mappings = {KINDS[kind].__name__: schema, **schema["$defs"]}
    keys = {declared(name, key) for name, node in mappings.items() for key in node.get("properties", ())}
    written = set()
    for seed in range(0, 400 * WORLDS_TO_A_BENCH, WORLDS_TO_A_BENCH):
        case = case_of(seed)
        for name, data in documents(case.bench, case.profile).items():
            if name == f"{kind}.yaml":
                written.update(keys_in(data, schema, schema))
            elif name.endswith("-model.yaml"):  # a point's `needs` belongs only there
                written.update(keys_in(data, model, model))
    assert not keys - {declared(*found) for found in written}
    assert len(keys) > 40


def test_only_the_adapters_import_rigd():
    own = [HERE / "sketch.py", HERE / "trace.py", HERE / "bound.py"]
    own += [path for folder in ("generator", "world", "rules") for path in (HERE / folder).glob("*.py")]
    assert len(own) > 20
    for path in own:
        nodes = list(ast.walk(ast.parse(path.read_text())))
        modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
        modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        assert not [name for name in modules if name.startswith(("rigd", "tests.referee.adapters"))], path


def test_shrinking_keeps_only_what_the_failure_needs():
    case = next(case for case in map(case_of, range(100)) if len(case.script.mishaps) > 3 and case.bench.limits)
    needed = case.script.mishaps[2]
    small = shrunk(case, lambda smaller: needed in smaller.script.mishaps)
    assert small.script.mishaps == (needed,)
    assert replace(small.bench, limits=case.bench.limits, shutdown=case.bench.shutdown) == case.bench
    assert not small.bench.limits


def test_a_failing_seed_is_printed_as_files_that_rigd_reads(monkeypatch, tmp_path, capsys, cli):
    monkeypatch.setattr(outputs, "_duration", lambda output, change, ramp: 0)
    seeds = [seed for seed in range(200) if "meter" not in case_of(seed).bench.devices]  # its plug-in is not installed
    seed = next(seed for seed, _, found in judged("engine", seeds) if any(b.kind == "too fast" for b in found))
    assert main(["engine", str(seed), "--kind", "too fast", "--out", str(tmp_path)])
    assert "rule 2, too fast" in capsys.readouterr().out
    assert "ms, for" not in (tmp_path / "world.txt").read_text(), "this fault needs no mishap"
    assert cli("validate", "bench.yaml", "profile.yaml").status == 0


@pytest.mark.parametrize("part", BY_PART)
def test_each_planted_fault_still_fits_the_code(part):
    for fault in BY_PART[part]:
        text = (TOP / fault.path).read_text()
        assert text.count(fault.sound) == 1, fault.what
        ast.parse(text.replace(fault.sound, fault.faulty))
