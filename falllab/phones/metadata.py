"""The small sheets in which an app describes a recording: the phone, its zone, each pause."""

import pandas as pd

from falllab.phones.sheets import Sheet, unpacking
from falllab.phones.text import SEPARATORS, as_text, split, squash

_MAX_DETAILS_CHARS = 10**6  # five thousand pauses


def is_metadata(sheet: Sheet) -> bool:
    return sheet.name.startswith(("metadata", "annotation")) or (
        sheet.path.parent.name.lower() == "meta" and sheet.name in ("time", "device")
    )


def details(sheets: list[Sheet], name: str, key: str) -> list[dict[str, str]]:
    """A small sheet of details as records with squashed keys, found by one of its columns."""
    sheet = next((s for s in sheets if is_metadata(s) and s.name == name), None)
    if sheet is None:
        return []
    if isinstance(sheet.content, pd.DataFrame):
        readings = [[list(sheet.content.columns), *sheet.content.head().to_numpy().tolist()]]
    else:
        with unpacking(), as_text(sheet.content()) as stream:
            lines = stream.read(_MAX_DETAILS_CHARS).replace("\0", "").split("\n")
        readings = [[split(line, separator) for line in lines] for separator in SEPARATORS]
    for reading in readings:
        rows = [[str(cell) for cell in row] for row in reading if any(row)]
        for index, row in enumerate(rows):
            if key in (header := [squash(cell) for cell in row]):
                return [dict(zip(header, row, strict=False)) for row in rows[index + 1 :]]
    return []


def phyphox_starts(sheets: list[Sheet]) -> list[dict[str, str]]:
    events = details(sheets, "time", "event") or details(sheets, "metadatatime", "event")
    return [row for row in events if squash(row.get("event", "")) == "start"]
