"""The seeded simulation test, on many seeds."""

import argparse
import sys
from collections import Counter
from multiprocessing import Pool

from tests.support.chaos import Broken, Chaos


def attempt(seed: int) -> Counter[str]:
    try:
        return Counter(Chaos(seed).run())
    except Broken as error:
        print(error, flush=True)
        return Counter(broken=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10_000)
    seeds = parser.parse_args().seeds
    with Pool() as pool:
        total = sum(pool.imap_unordered(attempt, range(seeds), 50), Counter[str]())
    broken = total.pop("broken", 0)
    print(f"{seeds} runs, {broken} broke an invariant; thrown at them: {dict(total)}")
    sys.exit(broken > 0)


if __name__ == "__main__":
    main()
