"""What a service's daemon has been driving, noted in its state folder for the clean-up that follows it.

It holds the bench file as the daemon read it, so no later edit can send the clean-up elsewhere.
"""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rigd.config.bench import Bench
from rigd.config.bench_file import read_bench
from rigd.config.bundled import BENCHES, find
from rigd.config.source import Source
from rigd.errors import BadInput, RigdError
from rigd.files import replacing


@dataclass(frozen=True)
class Note:
    driven: Bench | None  # None if no bench is owed its safe state


def read_note(bench_file: str) -> Note | None:
    """None if there is none that can be read, which leaves it unknown what the daemon did."""
    if (path := _path(bench_file)) is None:
        return None
    try:
        saved = json.loads(path.read_bytes())["driven"]
        if saved is None:
            return Note(None)
        return Note(read_bench(Source(saved["name"], saved["text"]), saved["models"]))
    except (OSError, ValueError, LookupError, TypeError, BadInput):
        return None


def write_note(bench_file: str, driven: Bench | None) -> None:
    """Outside a service this does nothing."""
    if (path := _path(bench_file)) is None:
        return
    saved = None
    if driven is not None:
        saved = {"name": driven.source.name, "text": driven.source.text, "models": dict(driven.models)}
    try:
        with replacing(path) as draft, draft.open("w", encoding="ascii") as file:
            draft.chmod(0o600)  # a bench file may hold secrets
            json.dump({"driven": saved}, file)
            file.flush()
            os.fsync(file.fileno())
    except RigdError:
        # A full disk must not keep the daemon from starting, nor leave an older note to mislead the clean-up.
        with suppress(OSError):
            path.unlink()


def begin_note(bench_file: str) -> None:
    """A note that is already there stays: after a power cut, its bench is still owed the safe state."""
    path = _path(bench_file)
    if path is not None and not os.path.exists(path):
        write_note(bench_file, None)


def _path(bench_file: str) -> Path | None:
    folder = os.environ.get("STATE_DIRECTORY", "").split(":")[0]
    if not folder:
        return None
    with suppress(BadInput):
        bench_file = str(find(bench_file, BENCHES, "bench"))
    # Several services may share one folder.
    key = hashlib.sha256(os.fsencode(os.path.abspath(bench_file))).hexdigest()[:12]
    return Path(folder, f"driven-{key}.json")
