"""Mistakes that a user can mend. The command line prints these without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class RigdError(Exception):
    """Something was refused or failed."""

    exit_status = 1


class BadInput(RigdError):
    """A file or an argument is wrong."""

    exit_status = 2


class DamageWarning(UserWarning):
    """Part of a database is damaged, and reads as missing."""


def suggest(word: str, known: Iterable[str], kind: str = "names") -> str:
    """The likely fix for a name that is not among the known ones."""
    names = {name.lower(): name for name in known}
    if close := get_close_matches(word.lower(), names, n=1, cutoff=0.7):
        return f"Did you mean `{names[close[0]]}`?"
    if not names:
        return f"There are no {kind}."
    listed = list(names.values())
    return f"Known {kind}: {', '.join(listed[:30])}{', …' if len(listed) > 30 else ''}."
