"""Fetching a data set from the first of its addresses that sends a sound copy."""

import errno
import os
import re
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

from falllab.datasets.source import Address, Files, Source
from falllab.errors import DataError
from falllab.recording import Dataset
from falllab.storage import archives, store
from falllab.storage.cache import Entry
from falllab.storage.places import STORED_SUFFIX
from falllab.storage.reading import as_dataset, course_files, few, load_installed, parse

# A server that sends less than one chunk in this time has stalled.
_PATIENCE_S = 30
_CHUNK_BYTES = 1 << 14
_STALLED = "the server stalled"
_SENT = "what it sent"
_OWN = "the copy that you named"


def addresses(source: Source, urls: Sequence[str] = ()) -> Sequence[Address]:
    """Where to fetch a set from, in order. Any address of the user's shuts out all of ours."""
    own = (
        urls
        or _listed_in(f"FALLLAB_URLS_{source.name.upper()}")
        or [f"{m.rstrip('/')}/{source.name}{STORED_SUFFIX}" for m in _listed_in("FALLLAB_MIRROR")]
    )
    return [Address(url, _OWN) for url in own] or source.addresses


def _listed_in(variable: str) -> list[str]:
    # Split only where an address begins, as one may hold a space or a comma.
    urls = re.split(r"(?i)[\s,;]+(?=https?://|doi:)", os.environ.get(variable, "").strip())
    return [url for url in urls if url]


def by_hand(source: Source) -> str:
    return (
        f"To add {source.title} by hand, get it from its source ({source.origin}) or from a "
        f"colleague, and run `falllab data add {source.name} PATH`."
    )


def download(
    name: str, url: str | Sequence[str] | None = None, replace: bool = False
) -> Dataset | None:
    """Install a set from the network, telling standard error how it goes. None if not needed."""
    source = store.source_named(name)
    if not replace and _is_sound(source):
        return None
    listed = addresses(source, [url] if url and isinstance(url, str) else url or ())
    # Whoever names a single address, such as a class's mirror, has chosen that copy.
    chosen = len(listed) == 1 and listed[0].whose == _OWN
    causes = []
    with store.writing(source):
        if not replace and _is_sound(source):  # another process fetched it while we waited
            return None
        for number, address in enumerate(listed, start=1):
            _say(
                f"Fetching {source.title} from {address.url} (address {number} of {len(listed)})\n"
                f"  It is {address.whose}; {address.size}. Terms: {source.terms}"
            )
            archive = store.stored_file(source).with_name(f".{source.name}.download")
            try:
                return _install_from(address.url, archive, source, chosen, replace)
            except DataError as error:
                # Only the cause: the advice after it is for a file of the user's own.
                text = " ".join(str(error).replace(str(archive), _SENT).split())
                causes.append(text.partition(". ")[0].rstrip("."))
                _say(f"  Failed: {causes[-1]}.")
            finally:
                archive.unlink(missing_ok=True)
    raise DataError(
        f"{source.title} could not be fetched from {few([address.url for address in listed])}: "
        f"{'; '.join(dict.fromkeys(causes))}. Check the addresses, or try later.\n{by_hand(source)}"
    )


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _is_sound(source: Source) -> bool:
    trials = load_installed(source.name)
    if trials is None or trials.title != source.title:
        return False
    return not trials.skipped or trials.fingerprint == source.course_copy.fingerprint


def _install_from(url: str, archive: Path, source: Source, chosen: bool, replace: bool) -> Dataset:
    with archive.open("wb") as stream:
        _transfer(url, stream)
    _say("  Checking it.")
    files = store.files_in(source, archive)
    entry = parse(source, files, _SENT)
    if not (chosen and source.course_copy.least) and (fault := _shortfall(source, files, entry)):
        raise DataError(f"{_SENT} {fault}")
    return store.install(source, files, entry, _SENT, replace)


def _shortfall(source: Source, files: Files, entry: Entry) -> str | None:
    """Judged by content, since an archive's own bytes change with whatever packed it."""
    if changed := entry.facts["altered"] + entry.facts["absent"]:
        return f"is not the published {source.title}: {few(changed)} missing or changed"
    trials = as_dataset(source, entry)
    if not source.course_copy.least:
        return f"is only {trials.title}" if trials.title != source.title else None
    least_files, least_trials = source.course_copy.least
    if (count := len(course_files(source, files))) < least_files:
        return f"has only {count:,} of the {least_files:,} files that the course uses"
    if len(trials) < least_trials:
        return f"has only {len(trials):,} readable trials, and the course uses {least_trials:,}"
    return None


class _Sink:
    """Counts what is downloaded, and stops it before it fills the disk."""

    def __init__(self, stream: BinaryIO) -> None:
        self.stream, self.flush, self.size = stream, stream.flush, 0

    def write(self, chunk: bytes) -> None:
        self.size += len(chunk)
        if self.size > archives.MAX_BYTES:
            raise DataError(f"{_SENT} is far larger than any of the data sets")
        self.stream.write(chunk)


def _announce_size(response: Any, **_: Any) -> None:
    length = response.headers.get("Content-Length", "")
    if response.status_code == 200 and length.isdecimal():
        size = f"{int(length) / 1e6:,.1f} MB" if int(length) >= 1e5 else f"{int(length):,} bytes"
        _say(f"  The server is sending {size}.")


def _transfer(url: str, stream: BinaryIO) -> None:
    import pooch

    if (scheme := url.partition(":")[0].lower()) not in ("http", "https", "doi"):
        raise DataError("an address starts with https://, http:// or doi:")
    kind = pooch.DOIDownloader if scheme == "doi" else pooch.HTTPDownloader
    get = kind(
        progressbar=sys.stderr.isatty(),
        chunk_size=_CHUNK_BYTES,
        timeout=_PATIENCE_S,
        hooks={"response": _announce_size},
    )
    sink, errors = _Sink(stream), []

    def work() -> None:
        try:
            get(url, sink, None)
        except Exception as error:
            errors.append(error)

    # A socket's timeout misses a server that trickles, so the download is watched from outside.
    # One that is given up on ends at its next write, to a stream that is closed by then.
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    while thread.is_alive():
        before = sink.size
        thread.join(_PATIENCE_S)
        if thread.is_alive() and sink.size - before < _CHUNK_BYTES:
            raise DataError(_STALLED)
    for error in errors:
        disk_full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        raise error if disk_full or isinstance(error, DataError) else DataError(_cause(error))


def _cause(error: Exception) -> str:
    kind = type(error).__name__
    if kind == "TooManyRedirects":
        return "it redirects without end"
    if status := getattr(getattr(error, "response", None), "status_code", None):
        return f"the server answered with error {status}"
    if "timed out" in str(error):
        return _STALLED
    return {
        "ChunkedEncodingError": "the download was cut off",
        "ConnectionError": "the server refused, or cannot be reached",
        "SSLError": "no secure connection could be made",
    }.get(kind, f"no file came from that address ({kind})")
