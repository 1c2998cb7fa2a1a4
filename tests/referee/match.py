"""Plays cases against rigd at either depth, and judges them."""

import traceback
from contextlib import closing
from itertools import groupby

from tests.referee.adapters import engine_alone, whole_daemon
from tests.referee.adapters.hang import Hung, must_go_on
from tests.referee.adapters.parsed import Shelf
from tests.referee.generator.cases import FIRST_LIFE_TEST, WORLDS_TO_A_BENCH, WORLDS_TO_A_LIFE_TEST, case_of
from tests.referee.rules.judge import broken_rules
from tests.referee.world.operator import Operator
from tests.referee.world.world import World

DEPTHS = {"engine": engine_alone, "drivers": whole_daemon}
_STRIDES = {"engine": 1, "drivers": WORLDS_TO_A_BENCH // 4}  # the slower depth meets more benches for its cases
_LIFE_STRIDES = {"engine": 1, "drivers": WORLDS_TO_A_LIFE_TEST}
_PLAIN_IN_A_ROW, _LIFE_TESTS_IN_A_ROW = 64, 16


def plain_seeds(depth, count, start=0):
    return range(start * _STRIDES[depth], (start + count) * _STRIDES[depth], _STRIDES[depth])


def life_seeds(depth, count, start=0):
    stride = _LIFE_STRIDES[depth]
    return range(FIRST_LIFE_TEST + start * stride, FIRST_LIFE_TEST + (start + count) * stride, stride)


def first_seeds(depth, count):
    """Of both kinds in turn. One in five is a life test."""
    seeds = []
    for turn in range(count // (_PLAIN_IN_A_ROW + _LIFE_TESTS_IN_A_ROW) + 1):
        seeds += plain_seeds(depth, _PLAIN_IN_A_ROW, turn * _PLAIN_IN_A_ROW)
        seeds += life_seeds(depth, _LIFE_TESTS_IN_A_ROW, turn * _LIFE_TESTS_IN_A_ROW)
    return seeds[:count]


def in_batches(seeds):
    """The cases of one bench stay together, so that its files are read once."""
    return [list(batch) for _, batch in groupby(seeds, lambda seed: seed // WORLDS_TO_A_BENCH)]


def trace_of(case, depth, shelf):
    adapter, files = DEPTHS[depth], shelf.files_of(case)
    adapter.prepare(files)
    world = World(case, adapter.WIRE_TIME)
    try:
        with must_go_on(world):
            adapter.play(files, world, Operator(case, world))
    except Hung:
        world.trace.failure = "a tick never ends"
    except Exception as error:
        where = traceback.extract_tb(error.__traceback__)[-1]
        world.trace.failure = f"an exception: {error!r} at {where.filename}:{where.lineno}"
    return world.trace


def judged(depth, seeds):
    """Gives each seed, its trace and the rules that it breaks."""
    with closing(Shelf()) as shelf:
        for seed in seeds:
            case = case_of(seed)
            trace = trace_of(case, depth, shelf)
            yield seed, trace, broken_rules(case, trace)
