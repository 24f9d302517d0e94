"""Zip and tar files. Members are read into memory and never unpacked to their own paths."""

import io
import lzma
import re
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Protocol

from falllab.errors import DataError

MAX_BYTES = 2_000_000_000  # the largest set, SisFall, unpacks to well under half of this
MAX_MEMBERS = 100_000
_SIGNATURES = (b"PK\x03\x04", b"\x1f\x8b", b"BZh", b"\xfd7zXZ")
_DAMAGE = (
    *(tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error),
    *(EOFError, OSError, NotImplementedError, UnicodeDecodeError),
)


class Reader(Protocol):
    def __call__(self, most_bytes: int = ..., /) -> bytes: ...


Member = tuple[str, Reader]


def is_archive(path: Path) -> bool:
    """Judged by its first bytes, so that neither a wrong name nor a lost end hides an archive."""
    with path.open("rb") as file:
        start = file.read(262)
    return start.startswith(_SIGNATURES) or start[257:] == b"ustar"


def is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"PK"


def members(path: Path, inner_tar: bytes | None = None) -> Iterator[Member]:
    """Each file's name, and a function that reads it. Call that before taking the next member.

    inner_tar: a tar file found in the archive, whose members to give in place of the archive's.
    """
    in_zip = inner_tar is None and is_zip(path)
    total_bytes = 0

    def spend(size: int) -> None:
        nonlocal total_bytes
        total_bytes += size
        if total_bytes > MAX_BYTES:
            raise _refusal(path, "it unpacks to far more than any of the data sets")

    def read_member(read: Reader, size: int, most_bytes: int = MAX_BYTES) -> bytes:
        spend(min(size, most_bytes) if in_zip else 0)
        return _read(path, read, most_bytes)

    try:
        listing = _zip_members(path) if in_zip else _tar_members(path, inner_tar)
        for count, (name, size, plain, read) in enumerate(listing, start=1):
            name = name.replace("\\", "/")
            if re.match(r"/|[A-Za-z]:", name) or ".." in name.split("/"):
                raise _refusal(path, f"{name!r} points outside the archive's folder")
            if not plain:
                raise _refusal(path, f"{name!r} is a link or a device, not a file")
            # A repository's zip may hold much else, which costs nothing unless it is read.
            spend(0 if in_zip else size)
            if count > MAX_MEMBERS:
                raise _refusal(path, "it holds far more files than any of the data sets")
            yield name, partial(read_member, read, size)
    except _DAMAGE as error:
        raise _damaged(path, error) from None


_Listing = Iterator[tuple[str, int, bool, Reader]]


def _zip_members(path: Path) -> _Listing:
    with zipfile.ZipFile(path) as archive:

        def read(member: zipfile.ZipInfo, most_bytes: int = MAX_BYTES) -> bytes:
            with archive.open(member) as file:
                return file.read(min(member.file_size + 1, most_bytes))

        for member in archive.infolist():
            if not member.is_dir():
                plain = not stat.S_ISLNK(member.external_attr >> 16)
                yield member.filename, member.file_size, plain, partial(read, member)


def _tar_members(path: Path, content: bytes | None) -> _Listing:
    with tarfile.open(path, fileobj=None if content is None else io.BytesIO(content)) as archive:

        def read(member: tarfile.TarInfo, most_bytes: int = MAX_BYTES) -> bytes:
            file = archive.extractfile(member)
            return file.read(min(member.size, most_bytes)) if file else b""

        for member in archive:
            if not member.isdir():
                yield member.name, member.size, member.isfile(), partial(read, member)
        # tarfile stops quietly at a broken header, and before the compression's own checksum.
        end = b""
        while archive.fileobj and (block := archive.fileobj.read(1 << 20)):
            if block.strip(b"\0") or archive.fileobj.tell() > 2 * MAX_BYTES:
                raise tarfile.ReadError("it goes on after a broken header")
            end = block
        if not end:
            raise tarfile.ReadError("its end is missing")


def _read(path: Path, read: Reader, most_bytes: int) -> bytes:
    try:
        return read(most_bytes)
    except RuntimeError as error:  # a password, or a compression that Python lacks
        raise DataError(
            f"{path} cannot be opened ({error}). Unpack it and use the folder."
        ) from None
    except _DAMAGE as error:
        raise _damaged(path, error) from None


def _damaged(path: Path, error: Exception) -> DataError:
    if isinstance(error, PermissionError):
        return DataError(f"{path} cannot be read. Check its permissions.")
    cause = str(error).splitlines()[0].rstrip(":") if str(error) else "unreadable"
    return DataError(f"{path} is damaged or cut off ({cause}). Download or copy it again.")


def _refusal(path: Path, cause: str) -> DataError:
    return DataError(f"{path} is refused: {cause}. Get a clean copy from the data set's source.")
