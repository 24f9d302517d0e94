"""An executed lesson as a Markdown page beside its figures, to read without installing."""

from __future__ import annotations

import base64
import posixpath
import re
from itertools import zip_longest
from pathlib import Path

from nbformat import NotebookNode

from falllab.course.exercises import without_solutions
from falllab.course.folders import LINK
from falllab.course.runner import Run, still_outputs

PAGE = "README.md"
_NUMBER = re.compile(r"(-?\d+\.\d+)")
_GUARD = re.compile(r"\w+\.resume\(\)")
_PROGRESS = re.compile(r".*: \d+ of \d+ done")


def write(run: Run, executed: NotebookNode) -> None:
    """Add the page to a run's files, and with it any picture that the lesson did not save."""
    home = "notebooks/primers" if run.is_primer else "notebooks"
    parts = [
        f"*What [this notebook](../../{home}/{run.notebook.name}) shows when it is run. "
        "`falllab run` writes this page; open the notebook to change things.*"
    ]
    for cell in without_solutions(executed).cells:
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "markdown":
            parts.append(LINK.sub(lambda link: _from_page(link[0], home), cell.source))
        elif "check" in tags:  # what it shows comes from the solution
            parts.append(
                f"<details><summary>Check</summary>\n\n{fenced(cell.source)}\n\n</details>"
            )
        elif "injected-parameters" not in tags and not is_guard(cell):
            parts.append(fenced(cell.source))
            outputs = [] if "exercise" in tags else joined(still_outputs(cell))
            parts += [_output(output, run, "varies" in tags) for output in outputs]
    text = "\n\n".join(filter(None, parts)) + "\n"
    (run.folder / PAGE).write_text(text, encoding="utf-8", newline="\n")
    run.captions[PAGE] = "The lesson as a page, without solutions."


def difference(kept: Path, made: Path) -> str | None:
    """Where a page first differs from a new one. A number's last digit may round either way."""
    old, new = (path.read_text("utf-8", "replace").splitlines() for path in (kept, made))
    for number, lines in enumerate(zip_longest(old, new, fillvalue="(the end)"), start=1):
        if not _alike(*lines):
            return f"the page is stale: line {number} should read {lines[1][:100]!r}"
    return None


def _alike(old: str, new: str) -> bool:
    was, now = _NUMBER.split(old), _NUMBER.split(new)
    return was[::2] == now[::2] and all(
        len(decimals := b.partition(".")[2]) > 2
        and abs(float(a) - float(b)) < 1.5 / 10 ** len(decimals)
        for a, b in zip(was[1::2], now[1::2], strict=True)
        if a != b
    )


def _from_page(address: str, home: str) -> str:
    """A notebook's link, as its page must write it. Other notebooks become their pages."""
    path, mark, anchor = address.partition("#")
    target = posixpath.normpath(posixpath.join(home, path))
    if target.endswith(".ipynb"):
        target = f"figures/{Path(target).stem}/{PAGE}"
    inside = target.startswith("figures/")
    return f"../{target.removeprefix('figures/') if inside else '../' + target}{mark}{anchor}"


def is_guard(cell: NotebookNode) -> bool:
    """Whether a cell only ends a `lesson.needs` section, which tells a reader nothing."""
    return bool(_GUARD.fullmatch(cell.source))


def fenced(text: str, language: str = "python") -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}{language}\n{text.rstrip()}\n{fence}"


def joined(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Printed text arrives in pieces that depend on timing; make them one."""
    whole: list[NotebookNode] = []
    for output in outputs:
        if "text" in output and whole and whole[-1].get("name") == output["name"]:
            whole[-1]["text"] += output["text"]
        else:
            whole.append(output)
    return whole


def printed(output: NotebookNode) -> str:
    """An output's plain text, if a reader has any use for it."""
    text = output.get("text") or output.get("data", {}).get("text/plain", "")
    if output.get("name") == "stderr":  # of warnings, only those on the data: others name a path
        text = "\n".join(line for line in text.splitlines() if line.startswith("Note: "))
    return "" if not text.strip() or _PROGRESS.fullmatch(text) else text


def _output(output: NotebookNode, run: Run, varies: bool) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        file = _picture(base64.b64decode(data["image/png"]), run)
        return f"![{file.removesuffix('.png').replace('_', ' ')}]({file})"
    if varies:
        return "*(What this shows depends on the computer.)*"
    if "text/markdown" in data:
        return data["text/markdown"]
    if table := re.search(r"<table.*</table>", data.get("text/html", ""), re.DOTALL):
        cells = re.sub(r'\n\s*| (border|class|style)="[^"]*"', "", table[0])
        return cells.replace("</tr>", "</tr>\n")
    return fenced(text, "text") if (text := printed(output)) else ""


def _picture(image: bytes, run: Run) -> str:
    """The name of the run's file that holds this picture, made if there is none."""
    for file in run.captions:
        if file.endswith(".png") and (run.folder / file).read_bytes() == image:
            return file
    file = f"picture_{sum(name.startswith('picture_') for name in run.captions) + 1}.png"
    (run.folder / file).write_bytes(image)
    run.captions[file] = "A picture on the lesson's page."
    return file
