"""A case from a seed."""

from functools import lru_cache

from tests.referee.generator.benches import draw_bench
from tests.referee.generator.dice import Dice
from tests.referee.generator.life_tests import draw_life_test, with_lives
from tests.referee.generator.profiles import draw_profile
from tests.referee.generator.scripts import draw_script
from tests.referee.sketch import Case

WORLDS_TO_A_BENCH = 16  # reading the files takes longer than running them
FIRST_LIFE_TEST = 1_000_000  # from this seed on, each case sets out to prove a life
WORLDS_TO_A_LIFE_TEST = 4


@lru_cache(maxsize=2)
def _files(number):
    dice = Dice(f"files {number}")
    bench = draw_bench(dice)
    return bench, draw_profile(dice, bench)


@lru_cache(maxsize=2)
def _life_test(number):
    return draw_life_test(Dice(f"life test {number}"))


def case_of(seed):
    if seed >= FIRST_LIFE_TEST:
        bench, profile = _life_test(seed // WORLDS_TO_A_LIFE_TEST)
        script = draw_script(Dice(f"script {seed}"), bench, profile)
        return Case(bench, profile, with_lives(Dice(f"lives {seed}"), profile.study, script))
    bench, profile = _files(seed // WORLDS_TO_A_BENCH)
    return Case(bench, profile, draw_script(Dice(f"script {seed}"), bench, profile))
