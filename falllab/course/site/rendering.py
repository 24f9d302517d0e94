"""Sphinx's settings, and what it needs to take Markdown as Jupyter and GitHub do."""

from __future__ import annotations

import inspect
import json
import os
import re
import warnings
from html import escape
from io import StringIO
from pathlib import Path
from typing import Any

from docutils import nodes
from nbformat.v4 import new_markdown_cell, new_notebook
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform
from sphinx.util import logging
from sphinx.util.docutils import docutils_namespace, patch_docutils
from sphinx.writers.html5 import HTML5Translator

from falllab import __version__
from falllab.course.site import excerpts, markup
from falllab.course.site.contents import Page, write_gallery
from falllab.course.site.links import Links

_SETTINGS: dict[str, Any] = {
    "project": "falllab",
    "release": __version__,
    "extensions": ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.githubpages", __name__],
    "smartquotes": False,
    "highlight_language": "text",
    "suppress_warnings": ["myst.header", "misc.highlighting_failure"],
    "myst_all_links_external": True,  # Links resolves them
    "myst_enable_extensions": ["dollarmath", "amsmath"],
    "myst_dmath_double_inline": True,
    "myst_dmath_allow_digits": False,
    "myst_dmath_allow_labels": False,
    "myst_disable_syntax": ["myst_role", "myst_target", "myst_line_comment", "myst_block_break"],
    "nb_execution_mode": "off",
    "nb_render_markdown_format": "myst",
    "autodoc_member_order": "bysource",
    "autodoc_typehints": "none",
    "autodoc_inherit_docstrings": False,
    "toc_object_entries_show_parents": "hide",
    "python_maximum_signature_line_length": 100,
    "html_theme": "furo",
    "html_title": "falllab",
    "html_static_path": [str(Path(__file__).with_name("site.css"))],
    "html_css_files": ["site.css"],
    "html_math_renderer": "mathml",
    "html_copy_source": False,
    "html_show_copyright": False,
    "html_use_index": False,
    "html_domain_indices": False,
}
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_log = logging.getLogger(__name__)


def render(pages: list[Page], sources: Path, site: Path) -> list[str]:
    """Build the site and return Sphinx's warnings. A notebook that it cannot take gets a note."""
    log, at_work = StringIO(), [""]
    by_name = {page.name: page for page in pages}
    while True:
        with patch_docutils(), docutils_namespace(), warnings.catch_warnings():
            for notice in (DeprecationWarning, PendingDeprecationWarning):
                warnings.simplefilter("ignore", notice)  # from one of its libraries to another
            doctrees = site.with_name("doctrees")
            app = Sphinx(sources, None, site, doctrees, "html", dict(_SETTINGS), None, log, True)
            links = Links(pages)
            app.connect("source-read", lambda app, name, text: at_work.append(name))
            app.connect("doctree-resolved", lambda app, document, name: at_work.append(name))
            app.connect("doctree-read", links.read, priority=100)
            app.connect("doctree-resolved", links.resolve)
            try:
                app.build()
                said = _COLOUR.sub("", log.getvalue()).replace(f"{sources}{os.sep}", "")
                return list(dict.fromkeys(said.replace("WARNING: ", "").splitlines()))
            except Exception as error:
                page, file = by_name.pop(at_work[-1], None), sources / f"{at_work[-1]}.ipynb"
                if isinstance(error, OSError) or not page or not file.exists():
                    raise
                log.write(f"{page.source} cannot be shown: {error!r}\n")
        note = new_markdown_cell(f"# {markup.literal(page.name)}\n\nOpen this one in JupyterLab.")
        file.write_text(json.dumps(new_notebook(cells=[note])), encoding="utf-8")
        page.captions.clear()
        write_gallery(pages, sources)


def setup(app: Sphinx) -> None:
    """Sphinx calls this, since this module is one of its extensions."""
    excerpts.setup(app)
    app.add_transform(_AsInJupyter)
    app.add_html_math_renderer("mathml", (_equation, None), (_equation, None))
    app.connect("autodoc-process-docstring", _docstring)
    app.connect("autodoc-process-signature", _signature)
    app.connect("autodoc-skip-member", _is_scikit_learn_s)


class _AsInJupyter(SphinxTransform):
    """HTML in prose becomes text, and headings and rules may stand in any order."""

    default_priority = 5

    def apply(self, **options: Any) -> None:
        for raw in list(self.document.findall(nodes.raw)):
            if "text_html" in raw["classes"]:  # from `notebooks`, and harmless already
                raw["classes"] = []  # or it would get a <div>, which ends a fold as it begins
            elif self.env.docname != "gallery":
                raw.children = [nodes.Text(markup.prose_html(raw.astext()))]
        for rule in list(self.document.findall(nodes.transition)):
            rule.replace_self(nodes.raw("", "<hr>", format="html"))
        # One title, at the top: the sidebar would list each further one as a page.
        parts = list(self.document.children)
        if first := next((part for part in parts if isinstance(part, nodes.section)), None):
            at = parts.index(first)
            self.document.children = [first]
            first[1:1] = parts[:at]
            first.extend(parts[at + 1 :])


def _equation(translator: HTML5Translator, node: Any) -> None:
    block = isinstance(node, nodes.math_block)
    try:
        translator.body.append(markup.mathml(node.astext(), block))
    except Exception:  # latex2mathml's errors have no common class
        _log.warning("this is not an equation: %s", node.astext(), location=node)
        translator.body.append(f"<code>{escape(node.astext())}</code>")
    raise nodes.SkipNode


def _docstring(app: Sphinx, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    lines[:] = markup.docstring_as_rst("\n".join(lines)).split("\n")


def _signature(app: Sphinx, what: str, name: str, obj: Any, *more: Any) -> tuple[str, None] | None:
    """A detector's parameters are those of `__init__`, where autodoc would show `__new__`'s."""
    if what != "class" or not hasattr(obj, "get_params"):
        return None
    own = list(inspect.signature(obj.__init__).parameters.values())[1:]
    bare = [parameter.replace(annotation=parameter.empty) for parameter in own]
    return str(inspect.Signature(bare)) if inspect.isfunction(obj.__init__) else "()", None


def _is_scikit_learn_s(app: Sphinx, what: str, name: str, *more: Any) -> bool | None:
    """It adds these methods to every estimator."""
    return True if re.fullmatch(r"set_\w+_request", name) else None
