"""A case from a seed."""

from functools import lru_cache

from tests.referee.generator.benches import draw_bench
from tests.referee.generator.dice import Dice
from tests.referee.generator.profiles import draw_profile
from tests.referee.generator.scripts import draw_script
from tests.referee.sketch import Case

WORLDS_TO_A_BENCH = 16  # reading the files takes longer than running them


@lru_cache(maxsize=2)
def _files(number):
    dice = Dice(f"files {number}")
    bench = draw_bench(dice)
    return bench, draw_profile(dice, bench)


def case_of(seed):
    bench, profile = _files(seed // WORLDS_TO_A_BENCH)
    return Case(bench, profile, draw_script(Dice(f"script {seed}"), bench, profile))
