"""Puts the digest of the record into a report, and takes it out again."""

import json
from dataclasses import asdict
from html.parser import HTMLParser
from pathlib import Path

from markupsafe import Markup
from pydantic import TypeAdapter

from rigd.config.text import decode, detect_encoding, read_bytes
from rigd.errors import BadInput, RigdError
from rigd.store.digest import METHOD, Digest

MOST_BYTES = 256 * 2**20
_NAME = "rigd-record"


class BrokenSeal(RigdError):
    """The report disagrees with itself, so no database can match it."""


def seal(digest: Digest) -> Markup:
    """For the report's head. It is an element, so users' text, which is escaped, cannot pass for it."""
    content = json.dumps(asdict(digest) | {"value": digest.value}, separators=(",", ":"))
    return Markup('<meta name="{}" content="{}">').format(_NAME, content)


class _Finder(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.seals: list[str] = []
        self.printed: list[str] = []
        self._is_in_digest = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        attributes = dict(attrs)
        if tag == "meta" and attributes.get("name") == _NAME:
            self.seals.append(attributes.get("content") or "")
        elif tag == "code" and attributes.get("id") == "digest":
            self.printed.append("")
            self._is_in_digest = True

    def handle_endtag(self, tag: str) -> None:
        if tag == "code":
            self._is_in_digest = False

    def handle_data(self, data: str) -> None:
        if self._is_in_digest:
            self.printed[-1] += "".join(data.split())


def read_seal(path: Path) -> Digest:
    finder = _search(path)
    if not finder.seals:
        raise BadInput(
            f"{path} carries no digest of a record. Give the .html file that `rigd report` wrote, "
            "or the digest that is printed in it, with --run and --digest. A database goes after --db."
        )
    if len(finder.seals) > 1:
        raise BrokenSeal(f"{path} has been edited: it carries {len(finder.seals)} digests")
    digest, value = _parsed(finder.seals[0], path)
    if not digest.runs or digest.value != value:
        raise BrokenSeal(f"{path} has been edited: the parts of its digest do not give its value")
    if set(finder.printed) != {value}:
        raise BrokenSeal(f"{path} has been edited: the digest that it prints is not the one that it carries")
    return digest


def _search(path: Path) -> _Finder:
    data, finder = read_bytes(path, MOST_BYTES), _Finder()
    encoding = detect_encoding(data)
    if _NAME in data.decode(encoding, "replace"):  # else it is some other file, such as a PDF
        finder.feed(decode(str(path), data, encoding))
    return finder


def _parsed(content: str, path: Path) -> tuple[Digest, object]:
    try:
        fields = json.loads(content)
        if fields["method"] > METHOD:
            raise BadInput(f"{path} was made by a newer rigd (digest method {fields['method']}). Upgrade to check it.")
        digest = TypeAdapter(Digest).validate_python(fields)
        if any(part.count not in range(2**62) for run in digest.runs for part in run.parts.values()):
            raise ValueError("a count is out of range")
        return digest, fields["value"]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise BrokenSeal(f"{path} has been edited or damaged: its digest cannot be read") from error
