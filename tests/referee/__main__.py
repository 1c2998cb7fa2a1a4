"""Replays one generated case. If it breaks a rule, it is shrunk first. Prints its files, and what happened."""

import argparse
import sys
from contextlib import closing
from pathlib import Path

from tests.referee.adapters.parsed import Shelf
from tests.referee.generator.cases import case_of
from tests.referee.match import DEPTHS, trace_of
from tests.referee.rules.judge import broken_rules
from tests.referee.shrink import shrunk
from tests.referee.story import files_of, timeline
from tests.referee.trace import FOREVER


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m tests.referee", description=__doc__)
    parser.add_argument("depth", choices=DEPTHS)
    parser.add_argument("seed", type=int)
    parser.add_argument("--whole", action="store_true", help="do not shrink it")
    parser.add_argument("--kind", help="the kind of broken rule to keep while shrinking; by default the first")
    parser.add_argument("--watch", nargs="+", default=(), metavar="CHANNEL", help="show its truth and its writes")
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="write the files there, and do not print them")
    given = parser.parse_args(arguments)
    with closing(Shelf()) as shelf:

        def play(case):
            trace = trace_of(case, given.depth, shelf)
            return trace, [broken for broken in broken_rules(case, trace) if given.kind in (None, broken.kind)]

        case = case_of(given.seed)
        trace, found = play(case)
        if found and not given.whole:
            given.kind = found[0].kind
            case = shrunk(case, lambda smaller: play(smaller)[1])
            trace, found = play(case)
    for name, text in files_of(case).items():
        if given.out is None:
            print(f"# {name}\n{text}")
        else:
            given.out.mkdir(parents=True, exist_ok=True)
            (given.out / name).write_text(text, encoding="utf-8")
    print(*timeline(trace, 0, found[0].time + 2000 if found else FOREVER, given.watch), sep="\n")
    print(*found or ["no rule is broken"], sep="\n")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
