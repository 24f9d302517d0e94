"""The text that search shows under each hit.

Sphinx's search gets it by fetching the page, which a browser refuses to do from disk. A script may
be loaded from disk, so one holds every page and answers in place of `fetch`.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

_SCRIPT = "excerpts.js"
_FETCH = """
window.fetch = async (address) =>
  new Response(`<div role="main">${PAGES[address.replace(/^\\.\\//, "")]}</div>`);
"""


def setup(app: Sphinx) -> None:
    pages: dict[str, str] = {}

    def note(app: Sphinx, name: str, template: str, context: dict[str, Any], *more: Any) -> None:
        if name == "search":
            app.add_js_file(_SCRIPT)
        else:
            pages[f"{name}.html"] = context.get("body", "")

    def write(app: Sphinx, error: Exception | None) -> None:
        if not error:
            script = f"const PAGES = {json.dumps(pages)};{_FETCH}"
            Path(app.outdir, "_static", _SCRIPT).write_text(script, encoding="utf-8")

    app.connect("html-page-context", note)
    app.connect("build-finished", write)
