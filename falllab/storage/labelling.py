"""Adding a stretch of a recording to a class's labels.csv.

The file's bytes are kept as they are: a row goes on its end, and `start_s` and `end_s` on the end
of a header that lacks them. The result is read back as `falllab.load` would before it is saved.
"""

import codecs
import csv
import io
import os
import re
import shutil
from contextlib import suppress
from pathlib import Path, PurePosixPath

import numpy as np

from falllab.datasets.own import has_labels
from falllab.datasets.spans import cut, refuse_overlaps, span_of
from falllab.errors import DataError
from falllab.phones.labels import EXAMPLE, Label, looks_like_labels, read_labels, same_name
from falllab.phones.notes import Notes
from falllab.phones.options import checked_options
from falllab.phones.reader import Reading, read_export
from falllab.phones.text import unicode_encoding
from falllab.recording import Recording
from falllab.storage.cache import locked, replacing

_NAME = "labels.csv"
_TIMES = ("start_s", "end_s")
_NEW_TABLE = b"file,subject,activity,fall,start_s,end_s\n"
_OWN_CLOCK_S = 0.1  # labels follow a file's own clock if it starts this near to zero
# With these, unlike "utf-16", the byte-order mark is a character, and stays as it is.
_BY_MARK = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


def table_for(export: Path) -> Path:
    """The labels.csv beside an export or in the folder above, or else where a new one would go."""
    for folder in (export.parent, export.parent.parent):
        with suppress(OSError, ValueError):
            for path in sorted(folder.iterdir()):
                if path.name.lower() == _NAME:
                    return path
    return export.parent / _NAME


def holds(export: Path, recording: Recording) -> bool:
    """Whether this export is where the recording's samples come from."""
    try:
        return bool(_reading(export, recording, []))
    except DataError:
        return False


def stretches(table: Path, export: Path) -> list[tuple[tuple[float, float], str]]:
    """The export's labelled stretches with their activities, if the table can be read."""
    try:
        table, export = _absolute(table), _absolute(export)
        rows = _rows_of(export, _labels(table.read_bytes(), table.parent), table.parent)
        spans = [(span_of(row), row.cells["activity"]) for row in rows]
    except (DataError, OSError, ValueError):
        return []  # saving will say why
    return [((span.start_s, span.end_s), name) for span, name in spans if span]


def add_label(
    table: Path,
    export: Path,
    recording: Recording,
    span_s: tuple[float, float],
    *,
    subject: str,
    activity: str,
    is_fall: bool,
) -> int:
    """Add a row for a stretch of `recording`, which was read from `export`, and give its line."""
    try:
        if "\0" in f"{table}{export}":
            raise DataError("that is not a path.")
        path, export = _absolute(table), _absolute(export)
        _check_places(path, export)
        cells = {
            "file": export.relative_to(path.parent).as_posix(),
            "subject": subject,
            "activity": activity,
            "fall": "yes" if is_fall else "no",
        }
        target = path.resolve()  # a link stays a link
        with locked(target):
            old = target.read_bytes() if target.exists() else b""
            new, line = _extended(old, cells, span_s, export, recording, path.parent)
            with replacing(target) as stream:
                stream.write(new)
                stream.flush()
                os.fsync(stream.fileno())
                if target.exists():
                    shutil.copymode(target, stream.name)
                    if target.read_bytes() != old:
                        raise DataError("another program changed it just now. Save again.")
    except DataError as error:
        raise DataError(f"{table}: {error} Nothing was changed.") from None
    except OSError as error:
        raise DataError(
            f"{table} cannot be written ({error.strerror}). Close it in any other program, and "
            "check the folder's permissions. Nothing was changed."
        ) from None
    return line


def _absolute(path: Path) -> Path:
    path = Path(os.path.abspath(os.path.expanduser(path)))
    return path.parent.resolve() / path.name


def _check_places(table: Path, export: Path) -> None:
    if table.name.lower() != _NAME:
        raise DataError(f"labels are saved only to a file called {_NAME}.")
    if not export.exists():
        raise DataError(f"{export} does not exist. Give the path of the recording's export.")
    if table.parent not in export.parents:
        raise DataError(f"it can only name files in its own folder, and {export} is outside it.")
    if table.exists():
        if not (os.access(table, os.W_OK) and table.stat().st_mode & 0o222):
            raise DataError("it is read-only. Allow writing to it.")
    elif has_labels(table.parent):
        raise DataError(
            "its folder has labels in another file, which a new one would hide. Save those as "
            f"{_NAME} first."
        )


def _extended(
    old: bytes,
    cells: dict[str, str],
    span_s: tuple[float, float],
    export: Path,
    recording: Recording,
    folder: Path,
) -> tuple[bytes, int]:
    """The table with the new row, and that row's line."""
    marked = (name for mark, name in _BY_MARK.items() if old.startswith(mark))
    # Latin-1 takes the bytes of any legacy code page there and back.
    encoding = next(marked, None) or unicode_encoding(old + b"\n") or "latin-1"
    try:
        text = old.decode(encoding)
    except UnicodeDecodeError:
        raise DataError("it is cut off or damaged. Save it again as CSV UTF-8.") from None
    if not text.lstrip("\ufeff").strip():
        text += _NEW_TABLE.decode()
    header_end, separator, roles = _header(text)
    earlier = []
    if re.search(r"(?m)^[^#\w]*\w", text[header_end:]):
        earlier = _labels(old, folder)
    for label in earlier:
        span_of(label)
    own_rows = _rows_of(export, earlier, folder)
    reading, pick = _reading(export, recording, own_rows)

    lead_s = reading.first_s if abs(reading.first_s) <= _OWN_CLOCK_S else 0.0
    has_commas = separator != "," and any("," in row.cells["end_s"] for row in earlier)
    neighbours = [span for row in own_rows if (span := span_of(row))]
    for column, meets, time_s in zip(_TIMES, reversed(_TIMES), span_s, strict=True):
        # A time typed from another row is on the file's clock already.
        is_copied = any(getattr(span, meets) == time_s for span in neighbours)
        time_s = time_s if is_copied else round(time_s + lead_s, 3)
        cells[column] = f"{time_s:.12g}".replace(".", ".,"[has_commas])
    cells["pick"] = pick
    added = [column for column in _TIMES if column not in roles]
    ending = found[0] if (found := re.match(r"\r\n|\r", text[header_end:])) else "\n"
    text = text[:header_end] + "".join(separator + name for name in added) + text[header_end:]
    text += "" if text.endswith(("\r", "\n")) else ending
    row = separator.join(_cell(cells.get(role, ""), separator) for role in [*roles, *added])
    # What a code page cannot hold is found out below.
    row_encoding = "cp1252" if encoding == "latin-1" else encoding
    new = text.encode(encoding) + (row + ending).encode(row_encoding, errors="replace")

    *kept, label = _labels(new, folder)
    is_whole = all(same_name(label.cells[column]) == same_name(cells[column]) for column in cells)
    if not is_whole or [one.cells for one in kept] != [one.cells for one in earlier]:
        raise DataError(
            "the new row would not read back as it was typed. Save the table as CSV UTF-8, and "
            "look for a quote that is never closed."
        )
    span = span_of(label)
    assert span is not None
    refuse_overlaps([*(one for one in own_rows if one.cells["pick"] in ("", pick)), label])
    cut(reading.recording, span, reading.first_s)
    return new, label.line


def _cell(text: str, separator: str) -> str:
    text = " ".join(text.split())
    # After a space, a spreadsheet takes =1+1 for text. The reader trims it off again.
    if text.startswith(("=", "+", "-", "@")) and not re.fullmatch(r"-[\d.,]+", text):
        text = f" {text}"
    # Quoted at any separator, since a spreadsheet may split at another than the file's.
    plain = not re.search(r'^ |[,;|"]', text) or (
        separator != "," and re.fullmatch(r"[\d,]+", text)
    )
    return text if plain else '"{}"'.format(text.replace('"', '""'))


def _header(text: str) -> tuple[int, str, list[str]]:
    """Where the header ends, its separator, and what the reader takes each column for.

    The reader itself is asked, with made-up rows, so that it alone knows the columns' spellings.
    """
    failure = DataError(f"found no header. It needs {EXAMPLE}.")
    for line_end in list(re.finditer(r"\r\n?|\n|\Z", text[:8192]))[:60]:
        head = text[: line_end.start()]
        if not looks_like_labels(head.encode()):
            continue
        for separator in ",;\t|":
            with suppress(csv.Error):
                width = len(list(csv.reader(io.StringIO(head, None), delimiter=separator))[-1])
                rows = [
                    "0" if n == column else "1" for column in range(width) for n in range(width)
                ]
                lines = [separator.join(rows[n : n + width]) for n in range(0, len(rows), width)]
                try:
                    labels = read_labels("\n".join([head, *lines]).encode(), bool, Notes())
                except DataError as error:
                    failure = error if " column" in str(error) else failure
                    continue
                roles = [next((r for r, c in one.cells.items() if c == "0"), "") for one in labels]
                return line_end.start(), separator, roles
    raise failure


def _labels(content: bytes, folder: Path) -> list[Label]:
    return read_labels(content, lambda name: os.path.exists(folder / name), Notes())


def _rows_of(export: Path, labels: list[Label], folder: Path) -> list[Label]:
    """The rows that name this export, however loosely, or its folder or a table within it."""
    rows = []
    for label in labels:
        named = folder / PurePosixPath(label.cells["file"].replace("\\", "/"))
        if os.path.exists(named):
            is_nested = not label.cells["pick"] and (
                named == export.parent or named.parent == export
            )
            rows += [label] if export.exists() and (is_nested or named.samefile(export)) else []
        elif same_name(str(named)) in (
            same_name(str(export)),
            same_name(str(export.with_suffix(""))),
        ):
            rows.append(label)
    return rows


def _reading(export: Path, recording: Recording, rows: list[Label]) -> tuple[Reading, str]:
    """The export as the labels' options have it read, and the pick that gives this recording."""

    def option(column: str) -> str | None:
        return next((row.cells[column] for row in rows if row.cells[column]), None)

    try:
        rate_hz = float((option("rate_hz") or "0").replace(",", ".")) or None
    except ValueError:
        raise DataError(f"it has {option('rate_hz')!r} under rate_hz. Write a number.") from None
    for pick in sorted({row.cells["pick"] for row in rows} - {""}) or [""]:
        options = option("unit"), option("time_unit"), rate_hz, option("columns"), pick or None
        checked = checked_options(*options)
        with suppress(DataError):
            reading = read_export(export, checked)
            part = reading.recording.between(recording.time[0], recording.time[-1])
            same_clock = np.array_equal(part.time, recording.time)
            if same_clock and np.array_equal(part.acceleration, recording.acceleration):
                return reading, pick
    raise DataError(
        f"{export.name} does not give the samples on show, so the label would point at others. "
        "Give the file that they were read from. If it needs options such as unit or columns, "
        "write its first row by hand, with a column for each."
    )
