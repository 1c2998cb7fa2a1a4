"""Plays cases against a copy of rigd until one breaks a rule, and prints which. See benchmarks/single_faults.py."""

import sys
from pathlib import Path

from tests.referee.match import first_seeds, judged


def main(depth, count, folder):
    for package in ("rigd", "rigd_drivers"):
        assert Path(sys.modules[package].__file__).is_relative_to(folder), f"{package} is not the copy"
    seeds = first_seeds(depth, int(count) * 5 // 4)  # the life tests come on top of `count`
    for number, (seed, _, broken) in enumerate(judged(depth, seeds), 1):
        if broken:
            print(f"rule {broken[0].rule}, {broken[0].kind}, in case {number} (seed {seed})")
            return


if __name__ == "__main__":
    main(*sys.argv[1:])
