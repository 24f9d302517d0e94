"""Checking a built site: no link leads nowhere, and no page asks another host for anything."""

from __future__ import annotations

import os
import re
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

ELSEWHERE = re.compile("https?://|mailto:", re.IGNORECASE)


class _Page(HTMLParser):
    """A page's anchors, and those of its addresses that must be in the site."""

    def __init__(self, file: Path) -> None:
        super().__init__()
        self.anchors = {""}
        self.addresses: set[str] = set()
        self.feed(file.read_text("utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if not value or value.startswith("data:") or (tag == "a" and ELSEWHERE.match(value)):
                continue
            if name == "id":
                self.anchors.add(value)
            elif name in ("href", "src", "action"):
                self.addresses.add(value)


def dead_links(site: Path) -> list[str]:
    """Each link, anchor, picture, style and script that a page names and `site` does not hold."""
    site = site.resolve()
    pages = {file: _Page(file) for file in site.rglob("*.html")}
    anchors = {str(file): {""} for file in site.rglob("*") if file.is_file()}
    anchors |= {str(file): page.anchors for file, page in pages.items()}
    dead = []
    for file, page in pages.items():
        for address in page.addresses:
            scheme, host, path, _, anchor = urlsplit(address)
            target = os.path.normpath(file.parent / unquote(path) if path else file)
            if scheme or host or unquote(anchor) not in anchors.get(target, ()):
                dead.append(f"{file.relative_to(site).as_posix()}: {address} is not in the site")
    return sorted(dead)
