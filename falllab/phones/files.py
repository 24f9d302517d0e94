"""Opens folders, archives and compressed files, within limits, and lists the sheets in them."""

import bz2
import gzip
import lzma
import os
import re
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, cast

from falllab.errors import DataError
from falllab.phones.notes import Notes
from falllab.phones.sheets import (
    PRIVATE,
    Opener,
    Sheet,
    json_sheets,
    unpacking,
    xls_sheets,
    xlsx_sheets,
)

# A day at 200 Hz is 17 million rows: about 1.5 GB for each sensor.
MAX_FILE_BYTES = 8 * 10**9
MAX_UNPACKED_BYTES = 16 * 10**9
MAX_PACKING_RATIO = 200  # measurements shrink about 3 to 20 times
MAX_ENTRIES = 10_000
MAX_FOLDER_DEPTH = 8
MAX_ZIP_DEPTH = 3

SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".xls", ".xlsx", ".zip")
_COMPRESSED = re.compile(r"(?<=.)\.(gz|bz2|xz)$", re.I)
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh[1-9]": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_JSON_START = rb'[\x80-\xff\s]*((```|//).*\s+)?(\[\s*[{\]]|\{\s*")'
_MOBIFALL = re.compile(r"([A-Z]{3})_(?:acc|gyro|ori)_(\d+_\d+)\.txt")


def is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX")) and name not in (".", "..")


def is_export(name: str) -> bool:
    return _COMPRESSED.sub("", name).lower().endswith(SUFFIXES)


def _is_wanted(inside: str | PurePosixPath) -> bool:
    path = PurePosixPath(inside)
    hidden = any(map(is_hidden, path.parts))
    return is_export(path.name) and not hidden and not PRIVATE.match(path.name)


def export_files(path: Path) -> list[Path]:
    """The files that make up an export: a folder's tables, a MobiFall trial's three, or the one."""
    if path.is_dir():
        return sorted(files_under(path))
    if not path.exists():
        raise DataError("there is no such file or folder. Check the path.")
    if not path.is_file():
        raise DataError("it is not an ordinary file. Save the export to a file first.")
    if trial := _MOBIFALL.fullmatch(path.name):
        names = [f"{trial[1]}_{sensor}_{trial[2]}.txt" for sensor in ("acc", "gyro", "ori")]
        return [file for name in names if (file := path.with_name(name)).is_file()]
    return [path]


def files_under(folder: Path, wanted: Callable[[str], bool] = _is_wanted) -> Iterator[Path]:
    entries = 0
    for parent, folders, names in os.walk(folder, onerror=_raise):
        folders[:] = [name for name in folders if not is_hidden(name)]
        entries += len(folders) + len(names)
        _check_layout(entries, len(Path(parent).relative_to(folder).parts))
        files = (Path(parent, name) for name in names if wanted(name))
        yield from filter(Path.is_file, files)


def _opener(file: Path) -> Opener:
    return lambda: file.open("rb")


def _raise(error: OSError) -> None:
    raise error


def _check_layout(entries: int, depth: int) -> None:
    if entries > MAX_ENTRIES or depth > MAX_FOLDER_DEPTH:
        raise DataError(
            f"it is past the limit of {MAX_ENTRIES:,} files in folders {MAX_FOLDER_DEPTH} deep. "
            "Give the export by itself."
        )


def _check_packing(name: str, size: int, packed_size: int) -> None:
    if size > max(10**7, MAX_PACKING_RATIO * packed_size):
        raise DataError(
            f"{name} unpacks past the limit of {MAX_PACKING_RATIO} times its packed size, which no "
            "recording does. Export it again."
        )


class Export(ExitStack):
    """Finds sheets by content, not by suffix, and keeps archives open while they are read."""

    def __init__(self, notes: Notes) -> None:
        super().__init__()
        self._notes = notes
        self._unpacked_bytes = 0
        self._entries = 0

    def sheets(self, path: Path) -> list[Sheet]:
        found: list[Sheet] = []
        for file in export_files(path):
            self._count(file.stat().st_size)
            inside = file.relative_to(path).as_posix() if path.is_dir() else file.name
            found += self._open(PurePosixPath(inside), _opener(file), depth=0)
        return found

    def _count(self, size: int, of_file: int = 0) -> None:
        self._unpacked_bytes += size
        if max(size, of_file) > MAX_FILE_BYTES or self._unpacked_bytes > MAX_UNPACKED_BYTES:
            raise DataError(
                f"it is past the limit of {MAX_FILE_BYTES / 1e9:g} GB a file and "
                f"{MAX_UNPACKED_BYTES / 1e9:g} GB unpacked. Split the recording."
            )

    def _open(self, path: PurePosixPath, opener: Opener, depth: int) -> list[Sheet]:
        with unpacking():
            with opener() as stream:
                start = stream.read(262)
            if unpack := self._unpacker(start):
                if depth >= MAX_ZIP_DEPTH:
                    raise DataError(
                        f"it is past the limit of {MAX_ZIP_DEPTH} nested zip files. Unpack it."
                    )
                return unpack(path, opener, depth + 1)
            if start.startswith(b"\xd0\xcf\x11\xe0"):
                return list(xls_sheets(path, opener))
            if re.match(_JSON_START, start.replace(b"\0", b"")):
                return json_sheets(path, opener, self._notes)
        return [Sheet(path, opener)]

    def _unpacker(self, start: bytes) -> Callable[[PurePosixPath, Opener, int], list[Sheet]] | None:
        for mark, decompress in _DECOMPRESSORS.items():
            if re.match(mark, start):
                return partial(self._compressed, decompress)
        if start[257:] == b"ustar":
            return self._tar
        return self._zip if start.startswith((b"PK\x03\x04", b"PK\x05\x06")) else None

    def _compressed(
        self, decompress: Callable[..., Any], path: PurePosixPath, opener: Opener, depth: int
    ) -> list[Sheet]:
        """Unpacked once, to a temporary file, since it declares no size and is read often."""
        file = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="falllab-")), "unpacked")
        with opener() as packed, decompress(packed) as stream, file.open("wb") as unpacked:
            while chunk := stream.read(2**20):
                unpacked.write(chunk)
                _check_packing(path.name, unpacked.tell(), packed.tell())
                self._count(len(chunk), unpacked.tell())
        inside = path.parent / _COMPRESSED.sub("", path.name)
        return self._open(inside, _opener(file), depth)

    def _tar(self, path: PurePosixPath, opener: Opener, depth: int) -> list[Sheet]:
        archive = self.enter_context(tarfile.TarFile(fileobj=self.enter_context(opener())))
        found = []
        for member in archive:
            inside = PurePosixPath(member.name.lstrip("/"))
            self._entries += 1
            _check_layout(self._entries, len(inside.parts) - 1)
            if member.isfile() and _is_wanted(inside):
                self._count(member.size)
                extract = cast(Opener, partial(archive.extractfile, member))
                found += self._open(path / inside, extract, depth)
        return found

    def _zip(self, path: PurePosixPath, opener: Opener, depth: int) -> list[Sheet]:
        archive = self.enter_context(zipfile.ZipFile(self.enter_context(opener())))
        is_workbook = "xl/workbook.xml" in archive.namelist()
        self._entries += len(archive.infolist())
        members = {}
        for member in archive.infolist():
            inside = PurePosixPath(member.filename.replace("\\", "/").lstrip("/"))
            _check_layout(self._entries, len(inside.parts) - 1)
            if is_workbook or _is_wanted(inside):
                # zipfile never unpacks more than the size that a member declares.
                self._count(member.file_size)
                _check_packing(str(inside), member.file_size, member.compress_size)
                members[inside] = member
        if is_workbook:
            return list(xlsx_sheets(path, opener))
        return [
            sheet
            for inside, member in members.items()
            for sheet in self._open(path / inside, partial(archive.open, member), depth)
        ]
