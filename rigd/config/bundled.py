"""Finds a bench or profile from a path or a bundled name."""

from collections.abc import Iterable
from pathlib import Path

from rigd.config.source import MOST_BYTES, Source
from rigd.config.text import read_text
from rigd.errors import BadInput, suggest

_SUFFIXES = (".yaml", ".yml")
_TOP = Path(__file__).parents[2]
# A wheel carries the data beside the package; a checkout has it at the top.
DATA = _TOP if (_TOP / "pyproject.toml").is_file() else _TOP / "rigd_data"
PROFILES = DATA / "profiles"
BENCHES = PROFILES / "benches"
STUDIES = PROFILES / "studies"


def named_files(folders: Iterable[Path]) -> dict[str, Path]:
    """The YAML files in these folders by name. An earlier folder wins."""
    found: dict[str, Path] = {}
    for folder in folders:
        for path in sorted(folder.glob("*")):
            if path.suffix.lower() in _SUFFIXES and path.is_file():
                found.setdefault(path.stem, path)
    return found


def find(name: str, folder: Path, kind: str, *beside: Path) -> Path:
    """A path (from the folders `beside`, if given) comes before a bundled name."""
    bundled = named_files([folder])
    try:
        for path in (here / (name + suffix) for here in beside or [Path()] for suffix in ("", *_SUFFIXES)):
            if path.is_file():
                return path
    except (OSError, ValueError) as error:
        raise BadInput(f"cannot look for the {kind} `{name[:200]}`: {error}") from error
    if name in bundled:
        return bundled[name]
    raise BadInput(f"no {kind} file or bundled {kind} is called `{name}`. {suggest(name, bundled)}")


def read_source(path: Path) -> Source:
    return Source(str(path), read_text(path, MOST_BYTES))
