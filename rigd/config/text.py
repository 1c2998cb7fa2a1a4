"""Users' text files, in whatever encoding their editor chose."""

import codecs
from pathlib import Path

from rigd.errors import BadInput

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
    for trial, encoding in (("utf-8", "utf-8"), ("euc-kr", "cp949")):
        try:
            codecs.getincrementaldecoder(trial)().decode(data, final=True)
        except UnicodeDecodeError:
            continue
        return encoding
    return "cp1252"


def read_text(path: Path, most_bytes: int) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from error
    if len(data) > most_bytes:
        raise BadInput(f"{path}: the file is larger than the limit of {most_bytes // 1024} KiB")
    try:
        text = data.decode(detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise BadInput(f"{path}:{line}: this is not text in a known encoding. Save it as UTF-8.") from error
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
