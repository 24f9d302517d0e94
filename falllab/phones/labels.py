"""Reads the table that says who did what in each of a folder's exports."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

from falllab.errors import DataError
from falllab.phones.notes import Notes, listed
from falllab.phones.text import first_match, squash, unicode_encoding

EXAMPLE = (
    "a header of file,subject,activity,fall and a row for each export, such as walk1.zip,A,walk,no"
)
_COLUMNS = {
    "file": r"file(name|path)?|path|export|recording",
    "subject": r"(subject|person|participant|student|user)(id|name)?",
    "activity": r"activity(name|code)?",
    "fall": r"(is|isa|was)?fall(ornot|yesno|yn|01|10|truefalse)?|fell",
    "position": r"position",
    "description": r"description",
    "age": r"age(years)?",
    "unit": r"unit",
    "time_unit": r"timeunit",
    "rate_hz": r"ratehz",
    "columns": r"columns",
    "pick": r"pick",
    "start_s": r"start(time)?(s|secs?|seconds)",
    "end_s": r"end(time)?(s|secs?|seconds)",
}
_FALL_ALIASES = ("label", "class", "type")
_REQUIRED = ("file", "subject", "activity", "fall")
_YES = r"y|yes|true|1(\.0)?|fall|fell|ja|oui|s[ií]|wahr|vrai|verdadero"
_NO = (  # not "f", which may stand for false or for fall
    r"n|no|false|0(\.0)?|adl|daily( activity)?|not|(no|not|not a|non)[ _-]?fall"
    r"|nein|non|falsch|faux|falso"
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gbk", "cp932", "cp949", "mac_roman")


@dataclass
class Label:
    """One row. `cells` has every known column, and "" where the table has none."""

    line: int
    cells: dict[str, str]
    is_fall: bool


def looks_like_labels(start: bytes) -> bool:
    text = start.decode(unicode_encoding(start) or "cp1252", errors="replace")
    return _header(text) is not None


def read_labels(content: bytes, exists: Callable[[str], bool], notes: Notes) -> list[Label]:
    """`exists` tells whether a name is one of the folder's exports, which settles a code page."""
    if encoding := unicode_encoding(content):
        try:
            return _labels(content.decode(encoding))
        except UnicodeDecodeError:
            raise DataError("it is cut off or damaged. Save it again as CSV UTF-8.") from None
    lines = [(n, line) for n, line in enumerate(content.splitlines(), 1) if not line.isascii()]
    legacy = [number for number, line in lines if unicode_encoding(line + b"\n") is None]
    if len(legacy) < len(lines):  # one name would be read in two ways, and become two people
        raise DataError(
            f"line {legacy[0]} is not in UTF-8, as other lines are. Save it again as CSV UTF-8."
        )
    readings = {}
    for code_page in _CODE_PAGES:
        try:
            readings[code_page] = _labels(content.decode(code_page))
        except UnicodeDecodeError:
            continue
    best = max(readings, key=lambda page: sum(exists(r.cells["file"]) for r in readings[page]))
    notes.warn(
        f"The labels are not in UTF-8, and were read as {best}. If a name looks wrong, save them "
        "again as CSV UTF-8."
    )
    return readings[best]


def same_name(text: str) -> str:
    """What two spellings of one name have in common."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")


def _rows(text: str, separator: str) -> list[tuple[int, list[str]]]:
    """Each row's line number and its cells."""
    text = unicodedata.normalize("NFC", text.replace("\0", ""))
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        return [(reader.line_num, [" ".join(cell.split()) for cell in row]) for row in reader]
    except csv.Error:
        return []


def _roles(row: list[str]) -> list[str | None]:
    names = [squash(cell) for cell in row]
    roles = [first_match(name, _COLUMNS) for name in names]
    if "fall" in roles:
        return roles
    return ["fall" if n in _FALL_ALIASES else r for n, r in zip(names, roles, strict=True)]


def _header(text: str) -> tuple[str, int, list[str | None]] | None:
    """The separator, the header's row and each column's role."""
    for separator in ",;\t|":
        for index, (_, row) in enumerate(_rows(text[:8192], separator)[:50]):
            roles = _roles(row)
            if len(set(roles) & set(_REQUIRED)) >= 3:
                return separator, index, roles
    return None


def _labels(text: str) -> list[Label]:
    if not (found := _header(text)):
        raise DataError(f"found no header. It needs {EXAMPLE}.")
    separator, index, roles = found
    for role in _COLUMNS:
        if roles.count(role) > 1 or (role in _REQUIRED and role not in roles):
            amount = "more than one" if role in roles else "no"
            raise DataError(f"it has {amount} {role} column. It needs {EXAMPLE}.")
    labels = []
    for line, row in _rows(text, separator)[index + 1 :]:
        if not any(row) or (row[0].startswith(("#", "```")) and not any(row[1:])):
            continue
        if any(row[len(roles) :]):
            raise DataError(
                f"line {line} has more cells than the header. Put quotes round any text that has "
                f"a {separator!r} in it."
            )
        cells = dict.fromkeys(_COLUMNS, "")
        cells |= {role: cell for role, cell in zip(roles, row, strict=False) if role}
        if empty := [role for role in _REQUIRED if not cells[role]]:
            raise DataError(f"line {line} has nothing under {listed(empty)}. Fill it in.")
        answer = same_name(cells["fall"])
        if not re.fullmatch(f"{_YES}|{_NO}", answer):
            raise DataError(f"line {line} has {cells['fall']!r} under fall. Write yes or no.")
        labels.append(Label(line, cells, bool(re.fullmatch(_YES, answer))))
    if not labels:
        raise DataError(f"it has no rows, or a quote that is never closed. It needs {EXAMPLE}.")
    return labels
