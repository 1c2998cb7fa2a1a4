"""Users' text files, in whatever encoding their editor chose."""

import codecs
import re
from pathlib import Path

from rigd.errors import BadInput

_HANGUL = re.compile(rb"(?:[\xb0-\xc8][\xa1-\xfe]){2}")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if head.count(0) > len(head) // 8:
        return "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"
    # Windows-1252's "°C" is also a CP949 syllable, but not one of its everyday EUC-KR part.
    trials = {"utf-8": "utf-8", "euc-kr": "cp949"} | ({"cp949": "cp949"} if _HANGUL.search(data) else {})
    for trial, encoding in trials.items():
        try:
            data.decode(trial)
        except UnicodeDecodeError:
            continue
        return encoding
    # UTF-8 with one stray byte is refused at that byte, not misread as a whole.
    return "utf-8" if re.search(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\xbf]{2}", data) else "cp1252"


def read_bytes(path: Path, most_bytes: int) -> bytes:
    size = f"{most_bytes // 2**20} MiB" if most_bytes >= 2**20 else f"{most_bytes // 1024} KiB"
    too_large = BadInput(f"{path}: the file is larger than the limit of {size}")
    try:
        if path.stat().st_size > most_bytes:
            raise too_large
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from error
    if len(data) > most_bytes:
        raise too_large
    return data


def decode(name: str, data: bytes, encoding: str) -> str:
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise BadInput(f"{name}:{line}: this is not text in a known encoding. Save it as UTF-8.") from error
    except LookupError as error:
        raise BadInput(f"`{encoding}` is no encoding. Examples: utf-8, cp1252, cp949, shift_jis, gbk.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def read_text(path: Path, most_bytes: int) -> str:
    data = read_bytes(path, most_bytes)
    return decode(str(path), data, detect_encoding(data))
