"""Writes down the keys and types of all that a release's own code gives to programs.

    python -m tests.release.capture_outputs CHECKOUT tests/release/VERSION/outputs

First copy the last release's `files` into that folder. A list that is there already is kept.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import rigd
from tests.release.capture_states import code_of
from tests.release.scenes.play import SCENES, play


def capture(outputs):
    for name in SCENES:
        if not (listed := outputs / f"{name}.txt").exists():
            with tempfile.TemporaryDirectory() as folder:
                listed.write_text(play(name, Path(folder), outputs / "files").text(), "utf-8")
            print(name)


def main(checkout, outputs):
    if Path(rigd.__file__).is_relative_to(checkout / "rigd"):
        capture(outputs)
        return
    # Start again where `tests` is this checkout's, and everything else is the release's.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "tests").symlink_to(Path(__file__).resolve().parents[1])
        command = [sys.executable, "-m", "tests.release.capture_outputs", checkout, outputs]
        sys.exit(subprocess.run(command, cwd=folder, env=os.environ | code_of(checkout)).returncode)


if __name__ == "__main__":
    main(*(Path(word).resolve() for word in sys.argv[1:]))
