"""Downloads from a server on this computer, with every other host out of reach.

`fetch_every_set` tries an installed falllab. It runs this file with that Python, in place of the
`falllab` command, so this file needs nothing that falllab does not.
"""

import hashlib
import os
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest.mock import patch

import dataset_samples as samples

from falllab.cli import main
from falllab.datasets import drops, har70plus, mobifall
from falllab.datasets.catalogue import SOURCES
from falllab.storage import places, reading

HOST = "127.0.0.1"
ERROR_PAGE = b"<!DOCTYPE html><title>This domain is for sale</title>"


class Server(ThreadingHTTPServer):
    """Serves .pages: by path, bytes, a file, or a function that answers the request itself."""

    def __init__(self):
        super().__init__((HOST, 0), _Handler)
        self.pages, self.asked, self.closing = {}, [], threading.Event()
        self.url = f"http://{HOST}:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        page = self.server.pages.get(self.path)
        with suppress(ConnectionError):
            if callable(page):
                page(self)
            elif page is None:
                self.answer(404)
            else:
                content = page.read_bytes() if isinstance(page, Path) else page
                self.answer(200, content, Content_Length=len(content))

    def answer(self, status, content=b"", **headers):
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@contextmanager
def only_this_computer():
    """No proxy is used, and no other host can be looked up, which every connection begins with."""
    look_up = socket.getaddrinfo

    def guarded(host, *more, **options):
        if host != HOST:
            raise OSError(f"a test may not reach {host}")
        return look_up(host, *more, **options)

    with patch.object(socket, "getaddrinfo", guarded), patch.dict(os.environ, no_proxy="*"):
        yield


@contextmanager
def confined(server):
    """Also makes the server the mirror, and every set's only built-in address."""
    local = {
        name: replace(source, addresses=(replace(source.addresses[0], url=f"{server.url}/usual"),))
        for name, source in SOURCES.items()
    }
    own = {f"FALLLAB_URLS_{name.upper()}": "" for name in SOURCES} | {"FALLLAB_MIRROR": server.url}
    with only_this_computer(), patch.dict(SOURCES, local), patch.dict(os.environ, own):
        yield


def small_sets():
    """Two made-up trials or people of each set."""
    return {
        "mobifall": samples.mobifall() | samples.mobifall("WAL", 3),
        "tfall": samples.tfall() | samples.tfall("7adlPV", records=1),
        "umafall": samples.umafall() | samples.umafall(subject=5),
        "sisfall": samples.sisfall() | samples.sisfall("SE01/D01_SE01_R01.txt"),
        "har70plus": samples.har70plus() | samples.har70plus(503),
        "drops": dict.fromkeys(["fall_1.zip", "up_and_down_2.zip"], samples.drop_export()),
    }


@contextmanager
def small_sets_are_whole(folder):
    """falllab expects no more of a download than `small_sets`."""
    sets = small_sets()
    for name in ("mobifall", "drops"):
        lines = [f"{Path(n).name} {hashlib.sha256(c).hexdigest()}" for n, c in sets[name].items()]
        (folder / f"{name}.txt").write_text("\n".join(["# heading", *lines]))
    in_parts = {
        name: replace(source, course_copy=replace(source.course_copy, least=(len(sets[name]), 2)))
        for name, source in SOURCES.items()
        if source.course_copy.least
    }
    with (
        patch.object(reading, "_CHECKSUMS", folder),
        patch.object(mobifall, "_TRIALS", 2),
        patch.object(drops, "_TRIALS", 2),
        patch.multiple(har70plus, _PEOPLE=2, _HOURS=40 / 3600),
        patch.dict(SOURCES, in_parts),
    ):
        yield


def fetch_every_set(folder, python=sys.executable, real_data=None):
    """Have `python`'s falllab fetch each set from two addresses, of which the first fails.

    real_data: a folder with an archive of each set. Without it, small made-up sets are served.
    Returns the variables that point falllab at what it stored, under `folder`.
    """
    folder.mkdir(parents=True, exist_ok=True)
    stored = {"FALLLAB_DATA": str(folder / "raw"), "FALLLAB_CACHE": str(folder / "cache")}
    if real_data:
        archives = {name: copy.path for name, copy in places.survey(Path(real_data))[0].items()}
    else:
        archives = {name: samples.packed(files, "gz") for name, files in small_sets().items()}
    with Server() as server:
        for number, name in enumerate(SOURCES):
            failing = [None, ERROR_PAGE, samples.packed(small_sets()[name])[:-40]][number % 3]
            server.pages = {f"/first/{name}": failing, f"/second/{name}": archives[name]}
            urls = {f"FALLLAB_URLS_{name.upper()}": " ".join(server.url + p for p in server.pages)}
            done = subprocess.run(
                [python, __file__, "real" if real_data else "small", "data", "fetch", name],
                cwd=folder,
                env={**os.environ, **stored, **urls},
                capture_output=True,
                text=True,
                errors="replace",
            )
            assert done.returncode == 0, done.stderr
            assert server.asked[-2:] == list(server.pages) and done.stderr.count("Failed: ") == 1
            assert (folder / "raw" / f"{name}.falllab.zip").is_file()
    return stored


if __name__ == "__main__":
    with only_this_computer(), ExitStack() as stack:
        if sys.argv[1] == "small":
            stack.enter_context(small_sets_are_whole(Path.cwd()))
        main(sys.argv[2:])
