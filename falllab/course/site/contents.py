"""Which pages the site has and in what order, written out as Sphinx's sources."""

from __future__ import annotations

import base64
import hashlib
import json
import re
import shutil
from contextlib import suppress
from dataclasses import dataclass, field
from html import escape
from importlib.metadata import metadata
from pathlib import Path
from urllib.parse import quote

from nbformat import NotebookNode

from falllab.course import folders
from falllab.course.exercises import BLANK
from falllab.course.runner import read_notebook
from falllab.course.site import notebooks
from falllab.course.site.markup import literal, without_directives
from falllab.errors import DataError

_PARTS = ("", "Lessons", "Primers", "Other notebooks", "Manual", "Reference")
_RESERVED = {"index", "search", "gallery", "genindex", "py-modindex"}
_DAMAGE = (DataError, AttributeError, KeyError, TypeError, ValueError)  # of a notebook's file
_FRONT = """# falllab

A course on detecting falls with a smartphone. It reproduces five papers on real data, compares
their methods on one footing, and builds a better detector. Each page of the course shows a
notebook as it ran; open the notebook in JupyterLab to change things.

**It is for research and teaching, and is not a medical device.**
"""


@dataclass
class Page:
    """One page of the site.

    name: its address in the site, without `.html`. title: as Markdown.
    source: the file that its links start from. root: the folder whose files they may publish.
    question: the paragraph with which a lesson opens, as Markdown.
    captions: of its figures, by the SHA-256 with which MyST-NB names their files.
    """

    name: str
    title: str
    part: str
    source: Path | None = None
    root: Path | None = None
    simulated: bool = False
    question: str = ""
    captions: dict[str, str] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"{self.title}{' (simulated data)' if self.simulated else ''}"


def write(course: Path, executed: Path, sources: Path, faults: list[str]) -> list[Page]:
    """Fill `sources`, and return the pages in reading order. `faults` gains what is left out."""
    course = course.resolve()
    shutil.copytree(Path(__file__).with_name("api"), sources / "api", copy_function=shutil.copyfile)
    (sources / "api").chmod(0o755)  # the package's own folder may be read-only
    pages = [*_notebooks(course, executed, sources, faults), *_manual(course, sources)]
    pages.append(Page("api/index", "Python API", "Reference"))
    pages.append(Page("gallery", "Figure gallery", "Reference"))
    pages.sort(key=lambda page: _PARTS.index(page.part))
    shown = {page.source for page in pages}
    whole = folders.notebooks_in(course) + folders.primers_in(course)
    absent = [notebook.stem for notebook in whole if notebook not in shown]
    (sources / "index.md").write_text(_front_page(pages, absent), encoding="utf-8")
    write_gallery(pages, sources)
    return pages


def _notebooks(course: Path, executed: Path, sources: Path, faults: list[str]) -> list[Page]:
    parts = dict.fromkeys(folders.notebooks_in(course), "Lessons")
    parts |= dict.fromkeys(folders.primers_in(course), "Primers")
    in_course = {path.name: path for path in parts}
    solved, has_blanks = {}, False
    for path in parts:
        with suppress(*_DAMAGE):  # running it says what is wrong
            original = read_notebook(path)
            solved[path] = notebooks.has_solutions(original)
            has_blanks |= any(BLANK in cell.source for cell in original.cells)
    student_edition = has_blanks and not any(solved.values())
    pages: list[Page] = []
    for path in sorted(executed.glob("*.ipynb")):
        try:
            notebook = read_notebook(path)
            run = notebook.metadata.get("papermill", {})
            if run.get("exception"):
                continue
            source = in_course.get(path.name) or Path(run.get("input_path") or path).resolve()
            # `executed` may still hold a run of the full edition.
            unsolved = student_edition or not solved.get(source, True)
            if unsolved and notebooks.has_solutions(notebook):
                notebook = notebooks.for_students(notebook)
            prose = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
            title = _title(prose)
            page = Page(
                _free_name(path.stem, _RESERVED | {page.name.lower() for page in pages}),
                title or literal(path.stem),
                "" if source in parts and path.stem[:3] == "00_" else parts.get(source, _PARTS[3]),
                source,
                course if source.is_relative_to(course) else source.parent,
                notebooks.is_simulated(notebook),
            )
            page.question = _opening(prose[0]) if source in parts and prose else ""
            shown = notebooks.for_readers(notebook, None if title else page.title)
            page.captions = _captions(shown)
        except _DAMAGE as error:
            faults.append(f"{path} is left out: {error}")
            continue
        (sources / f"{page.name}.ipynb").write_text(json.dumps(shown), encoding="utf-8")
        pages.append(page)
    return pages


def _manual(course: Path, sources: Path) -> list[Page]:
    """docs/ in the order of our README's table, then the notes on the data and the figures."""
    original = folders.original_course()
    home = course if (course / "docs").is_dir() else original
    readme = original / "README.md"  # which a wheel holds only as its description
    listed = readme.read_text("utf-8") if readme.exists() else str(metadata("falllab"))
    place = {name: at for at, name in enumerate(re.findall(r"\(docs/([^)#]+)\)", listed))}
    docs = sorted(home.glob("docs/*.md"), key=lambda doc: (place.get(doc.name, len(listed)), doc))
    results = folders.REAL_RESULTS if (home / folders.REAL_RESULTS).is_dir() else "figures"
    named = [(doc.stem, doc) for doc in docs]
    named += [("data-sources", home / "data/README.md"), ("figures", home / results / "README.md")]
    pages: list[Page] = []
    (sources / "manual").mkdir()
    for stem, source in named:
        if source.is_file():
            name = _free_name(stem, {page.name.lower().removeprefix("manual/") for page in pages})
            text = without_directives(source.read_text("utf-8-sig", "replace"))
            title = _title([text])
            page = Page(f"manual/{name}", title or literal(stem), "Manual", source, home)
            # An opening line keeps MyST from reading a rule at the top as its own settings.
            opening = "" if title else f"# {page.title}\n"
            (sources / f"{page.name}.md").write_text(f"{opening}\n{text}", encoding="utf-8")
            pages.append(page)
    return pages


def _title(texts: list[str]) -> str | None:
    """The first heading, if it is of the first rank."""
    prose = re.sub(r"(?s)(```|~~~).*?\1", "", "\n".join(texts))
    heading = re.search(r"^(#+) +(\S.*)", prose, re.MULTILINE)
    if heading and heading[1] == "#":
        return _unlinked(heading[2])
    return None


def _opening(cell: str) -> str:
    paragraph = re.match(r"\s*# .*\n+([\w\[].*(?:\n.+)*)", cell)
    return _unlinked(paragraph[1]) if paragraph else ""


def _unlinked(markdown: str) -> str:
    return " ".join(re.sub(r"!?\[([^]]*)\]\([^)]*\)", r"\1", markdown).split())


def _free_name(stem: str, taken: set[str]) -> str:
    """The file's own name, unless Sphinx or an address would read something else into it."""
    name = re.sub(r"[^\w .-]|^[ ._]|[ .]$", "-", stem)
    while name.lower() in taken or name == "self":
        name += "-page"
    return name


def _captions(notebook: NotebookNode) -> dict[str, str]:
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return {
        hashlib.sha256(base64.b64decode(output.data["image/png"])).hexdigest(): str(caption)
        for output in outputs
        if (caption := output.metadata.get("image/png", {}).get("alt"))
    }


def _front_page(pages: list[Page], absent: list[str]) -> str:
    text, sidebar = _FRONT, ""
    if absent:
        text += (
            f"\n> Not here yet: {literal(', '.join(absent))}. "
            "`falllab run --html` adds each notebook that runs to its end.\n"
        )
    for part in _PARTS:
        if chosen := [page for page in pages if page.part == part]:
            text += f"\n## {part}\n\n" if part else "\n"
            for page in chosen:
                text += f"- [{page.label}]({quote(page.name)}.html) {page.question}\n"
            names = "".join(f"/{page.name}\n" for page in chosen)
            caption = f":caption: {part}\n" if part else ""
            sidebar += f"\n```{{toctree}}\n:hidden:\n{caption}\n{names}```\n"
    return text.replace("\n## ", f"{sidebar}\n## ", 1)


def write_gallery(pages: list[Page], sources: Path) -> None:
    text = "# Figure gallery\n"
    for page in pages:
        cards = "".join(
            f'<figure><a href="{quote(page.name)}.html#figure-{digest[:16]}">'
            f'<img loading="lazy" src="_images/{digest}.png" alt="">'
            f"<span>{escape(' '.join(caption.split()))}</span></a></figure>"
            for digest, caption in page.captions.items()
        )
        text += f'\n## {page.label}\n\n<div class="gallery">{cards}</div>\n' if cards else ""
    (sources / "gallery.md").write_text(text, encoding="utf-8")
