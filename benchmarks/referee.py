"""The referee, on many generated cases at both depths."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from multiprocessing import Pool

from benchmarks.table import Row, finish, options
from tests.referee.match import first_seeds, in_batches, judged

_WHERE = {"engine": "on the engine", "drivers": "through the drivers"}


def tally(depth: str, seeds: range) -> Counter[str]:
    total = Counter[str]()
    for seed, trace, broken in judged(depth, seeds):
        total["mishaps"] += len(trace.mishaps)
        total["broken"] += bool(broken)
        if broken:
            print(f"python -m tests.referee {depth} {seed}  # {broken[0]}", flush=True)
    return total


def measure(quick: bool = False, engine: int | None = None, drivers: int | None = None) -> Iterator[Row]:
    counts = {"engine": engine or (160 if quick else 20_000), "drivers": drivers or (8 if quick else 1000)}
    for depth, count in counts.items():
        with Pool() as pool:
            tallies = pool.imap_unordered(partial(tally, depth), in_batches(first_seeds(depth, count)))
            total = sum(tallies, Counter[str]())
        what = f"cases {_WHERE[depth]} that break a rule, under {total['mishaps']:,} mishaps and commands"
        yield what, f"{total['broken']} of {count:,}", "0", not total["broken"]


if __name__ == "__main__":
    finish(measure(**options(__doc__, engine=int, drivers=int)))
