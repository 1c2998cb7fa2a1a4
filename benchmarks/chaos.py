"""The seeded simulation test, on many seeds."""

from collections import Counter
from collections.abc import Iterator
from multiprocessing import Pool

from benchmarks.table import Row, finish, options
from tests.support.chaos import Broken, Chaos


def attempt(seed: int) -> Counter[str]:
    try:
        return Counter(Chaos(seed).run())
    except Broken as error:
        print(error, flush=True)
        return Counter(broken=1)


def measure(quick: bool = False, seeds: int | None = None) -> Iterator[Row]:
    seeds = seeds or (200 if quick else 10_000)
    with Pool() as pool:
        total = sum(pool.imap_unordered(attempt, range(seeds), 50), Counter[str]())
    broken = total.pop("broken", 0)
    yield f"runs that break an invariant, under {total.total():,} mishaps", f"{broken} of {seeds:,}", "0", not broken


if __name__ == "__main__":
    finish(measure(**options(__doc__, seeds=int)))
