"""Links and pictures written for Jupyter and GitHub, pointed at the site's own pages and files."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
from pathlib import Path
from urllib.parse import quote, unquote

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.osutil import relative_uri

from falllab.course.folders import REAL_RESULTS
from falllab.course.pages import PAGE
from falllab.course.site.checking import ELSEWHERE
from falllab.course.site.contents import Page

_PICTURES = {".png", ".jpg", ".jpeg", ".gif", ".svg", ".webp"}
_TEXTS = {"", ".cff", ".csv", ".json", ".lock", ".md", ".py", ".toml", ".txt", ".yml"}
_log = logging.getLogger(__name__)


class Links:
    """Whatever the site cannot lead to is left as plain text."""

    def __init__(self, pages: list[Page]) -> None:
        self._pages = {page.name: page for page in pages}
        self._by_source = {page.source.resolve(): page for page in pages if page.source}
        self._notebooks = {
            page.source.stem: page
            for page in pages
            if page.source and page.source.suffix == ".ipynb"
        }
        self._anchors: dict[str, dict[str, str]] = {}

    def read(self, app: Sphinx, document: nodes.document) -> None:
        """Note a page's headings, and fetch its pictures before Sphinx looks for them."""
        page = self._pages.get(app.env.docname)
        if not page or not page.source:
            return
        anchors = self._anchors[page.name] = {}
        for section in document.findall(nodes.section):
            key, repeats = _anchor_key(section[0].astext()), 0
            while f"{key}{repeats or ''}" in anchors:
                repeats += 1
            anchors[f"{key}{repeats or ''}"] = section["ids"][0]
        for image in list(document.findall(nodes.image)):
            self._picture(image, page, Path(app.srcdir))

    def resolve(self, app: Sphinx, document: nodes.document, name: str) -> None:
        page = self._pages.get(name)
        if not page or not page.source:
            return
        for unknown in list(document.findall(nodes.problematic)):  # such as a footnote with no text
            unknown.parent.replace(unknown, unknown.children)
        for link in list(document.findall(nodes.reference)):
            address = link.get("refuri")
            if address is None or ELSEWHERE.match(address):
                continue
            if found := self._address(address, page, Path(app.outdir)):
                path, mark, anchor = found.partition("#")
                link["refuri"] = relative_uri(quote(f"{name}.html"), path) + mark + anchor or "#"
                link["internal"] = True
            else:
                link.replace_self(link.children)

    def _picture(self, image: nodes.image, page: Page, sources: Path) -> None:
        address = image["uri"]
        if "mime_type" in image.parent:  # a cell's output
            digest = Path(address).stem
            image["alt"] = page.captions.get(digest, "A picture drawn by the code above")
            image["ids"].append(f"figure-{digest[:16]}")
        elif ELSEWHERE.match(address):  # to show it would be a request to its host
            text = image.get("alt") or address
            linked = isinstance(image.parent, nodes.reference)
            link = nodes.reference("", text, refuri=address)
            image.replace_self(nodes.Text(text) if linked else link)
        elif not address.startswith("data:"):
            file = _target(address, page)
            if file.suffix.lower() in _PICTURES and _may_publish(file, page):
                copy = f"{hashlib.sha256(file.read_bytes()).hexdigest()}{file.suffix.lower()}"
                shutil.copyfile(file, sources / copy)
                image["uri"] = f"/{copy}"
            else:
                _log.warning("%s: there is no picture %s", page.source, address)
                image.replace_self(nodes.Text(image.get("alt", "")))

    def _address(self, address: str, page: Page, site: Path) -> str | None:
        """Where a link leads, from the top of the site."""
        path, _, anchor = address.partition("#")
        target = _target(path, page)
        folder = target.parent if target.name == PAGE else target
        lesson = target.suffix == ".ipynb" or (
            folder.parent.name in ("figures", REAL_RESULTS) and not folder.suffix
        )
        other = self._by_source.get(target) or self._by_source.get(target / PAGE) if path else page
        if other := other or (self._notebooks.get(folder.stem) if lesson else None):
            heading = self._anchors.get(other.name, {}).get(_anchor_key(unquote(anchor)))
            if anchor and not heading:
                _log.warning("%s: there is no heading %s", page.source, address)
            return quote(f"{other.name}.html") + (f"#{heading}" if anchor and heading else "")
        if page.root and target == page.root / PAGE:
            return "index.html"
        if not os.path.exists(target):
            _log.warning("%s: there is no file %s", page.source, address)
        elif not lesson and _may_publish(target, page):
            return _publish(target, page, site)
        return None


def _anchor_key(text: str) -> str:
    """What GitHub's, Jupyter's and Sphinx's names for one heading have in common."""
    return re.sub(r"[\W_]", "", text).lower()


def _target(path: str, page: Page) -> Path:
    assert page.source
    path = unquote(path.partition("?")[0]).replace("\0", "")
    return Path(os.path.realpath(page.source.parent / path))


def _may_publish(file: Path, page: Page) -> bool:
    """A stray link must not put a private file on the web."""
    if not page.root or not file.is_relative_to(page.root) or not os.path.isfile(file):
        return False
    hidden = any(part.startswith(".") for part in file.relative_to(page.root).parts)
    return not hidden and file.suffix.lower() in {*_PICTURES, *_TEXTS, ".pdf"}


def _publish(file: Path, page: Page, site: Path) -> str:
    content, name = file.read_bytes(), file.name
    if file.suffix.lower() in _TEXTS:
        # Browsers show a .txt, where they would download a .csv, and the mark says it is UTF-8.
        content, name = content.decode("utf-8-sig", "replace").encode("utf-8-sig"), f"{name}.txt"
    copy = site / "files" / (file.parent.name if file.parent != page.root else "") / name
    while copy.exists() and copy.read_bytes() != content:  # a namesake from another folder
        copy = copy.with_name(f"other-{copy.name}")
    copy.parent.mkdir(parents=True, exist_ok=True)
    copy.write_bytes(content)
    return quote(copy.relative_to(site).as_posix())
