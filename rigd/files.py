"""Writes a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rigd.errors import BadInput, RigdError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a path to write to. Only if all goes well does it take the place of `path`."""
    if path.is_dir() or not path.parent.is_dir():
        raise BadInput(f"cannot write {path}: " + ("it is a folder" if path.is_dir() else "its folder does not exist"))
    draft = path.with_name(f".{path.stem[:100]}.{os.getpid()}.part{path.suffix}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise RigdError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            draft.unlink()
