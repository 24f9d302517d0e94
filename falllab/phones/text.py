"""Bytes to lines and cells, whatever saved them."""

import codecs
import csv
import io
import re
import unicodedata
from typing import IO

from falllab.errors import DataError

SEPARATORS = "\t;|, "  # the comma comes late, since it may be a decimal mark
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_PROBE_BYTES = 16384


def unicode_encoding(start: bytes) -> str | None:
    """The Unicode encoding of a file that starts with these bytes; None for a legacy code page."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:200:2].count(0), start[1:200:2].count(0)
    if max(even, odd) > len(start[:200]) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return None
    return "utf-8"


def as_text(stream: IO[bytes]) -> IO[str]:
    """Decodes an export. Digits are the same in every legacy code page, so any one will do."""
    start = stream.read(_PROBE_BYTES)
    stream.seek(0)
    encoding = unicode_encoding(start) or "cp1252"
    if len(re.findall("[\x00-\x08]", start[:256].decode(encoding, errors="ignore"))) > 2:
        stream.close()
        raise DataError(
            "it is not text, a zip file or an Excel workbook. Export the recording as CSV, "
            "and unpack any other kind of archive first."
        )
    return io.TextIOWrapper(stream, encoding=encoding, errors="replace")


def split(line: str, separator: str) -> list[str]:
    """The cells of one line, trimmed."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(None if separator == " " else separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def squash(name: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


def first_match(text: str, patterns: dict[str, str]) -> str | None:
    """The key of the first pattern that the whole text matches."""
    return next((key for key, pattern in patterns.items() if re.fullmatch(pattern, text)), None)
