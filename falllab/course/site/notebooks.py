"""An executed notebook as the site shows it: still, with no scripts, and its solutions folded."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_notebook

from falllab.course import pages
from falllab.course.exercises import BLANK, blanked, without_solutions
from falllab.course.runner import SIMULATED_MARK
from falllab.course.site.markup import inert_html, without_directives

_WIDGET = "application/vnd.jupyter.widget-view+json"
_WIDGET_STATE = "application/vnd.jupyter.widget-state+json"
_PICTURES = ("image/png", "image/jpeg", "image/gif", "image/svg+xml")
_INTERACTIVE = {"text/markdown": "*(Interactive in JupyterLab.)*"}
_SIMULATED_NOTICE = (
    '<div class="admonition warning"><p class="admonition-title">Simulated data</p>'
    "<p>This page uses simulated data, which says nothing about real falls.</p></div>"
)


def is_simulated(executed: NotebookNode) -> bool:
    """The runner marks it. A notebook that has no `Lesson` shows it in its code or its outputs."""
    if executed.metadata.get(SIMULATED_MARK):
        return True
    code = [cell for cell in executed.cells if cell.cell_type == "code"]
    outputs = [output for cell in code for output in cell.outputs]
    said = [o.get("data", {}).get("text/markdown", "") + pages.printed(o) for o in outputs]
    return any(re.search("These data are simulated|SIMULATED", text) for text in said) or any(
        re.search(r"""^[^#\n]*(load\(["']simulated["']|\bsimulate\()""", cell.source, re.MULTILINE)
        for cell in code
    )


def has_solutions(notebook: NotebookNode) -> bool:
    return any(_is_solution(cell) or blanked(cell.source) != cell.source for cell in notebook.cells)


def for_students(executed: NotebookNode) -> NotebookNode:
    """A run of the full edition without its solutions, and without what they showed."""
    edition = without_solutions(executed)
    for cell in edition.cells:
        if BLANK in cell.source or {"exercise", "check"} & set(cell.metadata.get("tags", [])):
            cell.outputs = []
    return edition


def _is_solution(cell: NotebookNode) -> bool:
    return "solution" in cell.metadata.get("tags", [])


def for_readers(executed: NotebookNode, title: str | None) -> NotebookNode:
    """The notebook that MyST-NB is given. `title` is for one that has none of its own."""
    cells = [_cell("markdown", f"# {title}")] if title else []
    if is_simulated(executed):
        cells.append(_html(_SIMULATED_NOTICE))
    widgets = executed.metadata.get("widgets", {}).get(_WIDGET_STATE, {}).get("state", {})
    for is_solution, neighbours in groupby(executed.cells, _is_solution):
        shown = [
            part
            for cell in neighbours
            for part in (_code(cell, widgets) if cell.cell_type == "code" else [_prose(cell)])
        ]
        cells += _folded("Discussion of the solution", *shown) if is_solution else shown
    notebook = new_notebook(nbformat_minor=4)  # whose cells need no ids
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "ipython3"}
    notebook.cells = cells
    return notebook


def _prose(cell: NotebookNode) -> NotebookNode:
    text = pages.fenced(cell.source, "text") if cell.cell_type == "raw" else cell.source
    for name, pictures in cell.get("attachments", {}).items():
        for kind, encoded in pictures.items():
            text = text.replace(f"(attachment:{name}", f"(data:{kind};base64,{encoded.strip()}")
    if _is_solution(cell) and re.search("^#+ ", text, re.MULTILINE):
        text = textwrap.indent(text, "> ", lambda line: True)  # so that it starts no section
    return _cell("markdown", without_directives(text))


def _code(cell: NotebookNode, widgets: dict[str, Any]) -> list[NotebookNode]:
    if pages.is_guard(cell):
        return []
    outputs = [still for output in pages.joined(cell.outputs) for still in _stills(output, widgets)]
    shown = _cell("code", cell.source, outputs=outputs, execution_count=None)
    if (blank := blanked(cell.source)) != cell.source:
        question = _cell("code", blank, outputs=[], execution_count=None)
        return [question, *_folded("Worked solution", shown)]
    return _folded("Check", shown) if "check" in cell.metadata.get("tags", []) else [shown]


def _stills(output: NotebookNode, widgets: dict[str, Any]) -> Iterator[NotebookNode]:
    """An output in the best of its forms that needs no script."""
    data = output.get("data", {})
    if output["output_type"] == "error":
        yield _shown({"text/plain": f"{output['ename']}: {output['evalue']}"})
    elif kind := next((k for k in (*_PICTURES, "text/markdown", "text/latex") if k in data), None):
        content = without_directives(data[kind]) if kind == "text/markdown" else data[kind]
        yield _shown({kind: content}, output.get("metadata", {}).get(kind, {}))
        if _WIDGET in data:
            yield _shown(_INTERACTIVE)
    elif _WIDGET in data:
        yield _shown(_INTERACTIVE)
        for drawn in _drawn_in(data[_WIDGET].get("model_id"), widgets):
            yield from _stills(drawn, {})
    elif "text/html" in data:
        html = inert_html(data["text/html"])
        yield _shown({"text/html": html} if re.sub(r"<.*?>|\s", "", html) else _INTERACTIVE)
    elif text := pages.printed(output):
        yield _shown({"text/plain": text})


def _drawn_in(model: str, widgets: dict[str, Any]) -> Iterator[NotebookNode]:
    """What a slider's function printed, which is kept with the widget and not with the cell."""
    state = widgets.get(model, {}).get("state", {})
    yield from pages.joined(state.get("outputs", []))
    for child in state.get("children", []):
        yield from _drawn_in(child.removeprefix("IPY_MODEL_"), widgets)


def _folded(summary: str, *cells: NotebookNode) -> list[NotebookNode]:
    return [
        _html(f'<details class="fold"><summary>{summary}</summary>'),
        *cells,
        _html("</details>"),
    ]


def _html(text: str) -> NotebookNode:
    return _cell("raw", text, metadata={"format": "text/html"})


# nbformat's own constructors check each cell against the schema, which for a course takes seconds.
def _cell(kind: str, source: str, **more: Any) -> NotebookNode:
    return NotebookNode({"cell_type": kind, "source": source, "metadata": {}, **more})


def _shown(data: dict[str, str], options: dict[str, Any] | None = None) -> NotebookNode:
    metadata = dict.fromkeys(data, options) if options else {}
    return NotebookNode(output_type="display_data", data=data, metadata=metadata)
