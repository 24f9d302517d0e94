"""Asks one address for JSON, in bounded time. `http.client` knows no proxies and no redirects."""

from __future__ import annotations

import ipaddress
import json
import re
import socket
import threading
import time
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from typing import Any
from urllib.parse import urlsplit

from falllab.errors import DataError
from falllab.phones.feed import End
from falllab.phones.notes import printable

WHERE_TO_LOOK = (
    'In phyphox, open "Acceleration with g", choose "Allow remote access" in its menu, and give '
    "the address that it then shows, with http:// and any port."
)
_CONNECT_S = 3.0
_GRACE_S = 1.5  # for a reply that is on its way when the watch ends
_MOST_BYTES = 2**28  # about three hours at 500 Hz
# Without a scheme or a port, a name such as walk.zip is a file's, and must not be looked up.
_ADDRESS = re.compile(
    r"[a-z]+://.*|(\d+(\.\d+){3}|localhost|[\w.-]+\.local|\[[\da-f:.]+\]|[^/\\]+:\d+)/*", re.I
)


class NoAnswer(Exception):
    """The network or the phone failed, perhaps only for now."""


class WrongAnswer(NoAnswer):
    """Something answered, and not as phyphox does."""


def is_address(text: object) -> bool:
    return isinstance(text, str) and bool(_ADDRESS.fullmatch(text.strip()))


class Connection:
    def __init__(self, address: str) -> None:
        text = address.strip()
        try:
            parts = urlsplit(text if "://" in text else f"http://{text}")
            self._host, self._port = parts.hostname or "", 80 if parts.port is None else parts.port
            self._host.encode("idna")
            # The system would complete 192.168.1 to some other machine's address.
            if not re.fullmatch(r"([\w-]+\.)*(?!0x)[\w-]*[a-z][\w-]*\.?", self._host):
                ipaddress.ip_address(self._host)
            is_plain = parts.scheme == "http" and "@" not in parts.netloc and self._port > 0
            if not (is_address(text) and is_plain) or parts.path.strip("/") or parts.query:
                raise ValueError
        except ValueError:
            raise DataError(f"{address!r} is not a phone's address. {WHERE_TO_LOOK}") from None
        self.address = printable(f"http://{parts.netloc}")

    def get(self, path: str, patience_s: float, end: End) -> dict[str, Any]:
        """A socket's timeout bounds neither a name's look-up nor a reply that trickles in, so the
        request runs in a thread that can be left behind."""
        link = HTTPConnection(self._host, self._port, timeout=_CONNECT_S)
        sockets: list[socket.socket] = []
        outcome: list[Any] = []

        def ask() -> None:
            try:
                link.connect()
                sockets.append(link.sock)
                link.sock.settimeout(patience_s)
                outcome.append(_reply(link, path))
            except NoAnswer as error:
                outcome.append(error)
            except (OSError, HTTPException) as error:
                outcome.append(NoAnswer(getattr(error, "strerror", None) or "no whole reply"))
            finally:
                link.close()

        thread = threading.Thread(target=ask, daemon=True)
        thread.start()
        give_up_s = time.monotonic() + patience_s
        while thread.is_alive() and time.monotonic() < give_up_s and not end.is_past(_GRACE_S):
            thread.join(0.05)
        if not outcome:
            for opened in sockets:
                with suppress(OSError):
                    opened.shutdown(socket.SHUT_RDWR)
            raise NoAnswer("no reply in time")
        if isinstance(outcome[0], NoAnswer):
            raise outcome[0]
        return outcome[0]


def _reply(link: HTTPConnection, path: str) -> dict[str, Any]:
    page = path.partition("?")[0]
    link.request("GET", path, headers={"Connection": "close"})
    with link.getresponse() as response:
        if response.status != 200:
            fault = NoAnswer if response.status >= 500 else WrongAnswer
            raise fault(f"{page} gave HTTP status {response.status}")
        body = bytearray()
        while block := response.read(2**16):
            body += block
            if not body[:100].lstrip().startswith(b"{"):
                raise WrongAnswer(f"{page} is not a JSON object")
            if len(body) > _MOST_BYTES:
                raise WrongAnswer(f"{page} is larger than {_MOST_BYTES // 2**20} MB")
    try:
        return json.loads(body.decode(errors="replace"))
    except (ValueError, RecursionError):
        raise NoAnswer(f"{page} is broken or was cut short") from None
