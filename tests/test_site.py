"""The site: our own course, a small executed one, a student's edition and sloppy notebooks."""

import base64
import io
import json
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup
from click.testing import CliRunner
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output, new_raw_cell
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from falllab.cli import main
from falllab.course import folders, site
from falllab.course.runner import read_notebook
from falllab.course.site import contents, markup, rendering
from falllab.course.site.checking import dead_links
from falllab.course.site.publishing import RECORD, publish
from falllab.detectors import NAMES, detector

ROOT = Path(__file__).parents[1]
NOTEBOOKS = folders.notebooks_in(ROOT) + folders.primers_in(ROOT)
HOSTILE = "<img src=x onerror=alert(1)> *a* $b$"
PROSE = r"""# 1. Tiny
$a_x + a_y$ and `$code$` cost $5 or $6, says a quokka. <script>x</script>

So:
$$\frac{1}{2} \text{<b>} + LONG$$

[table](../figures/01_tiny/real.csv) [primer](primers/p1_bare.ipynb#Its-second-part)
[manual](../docs/zebra.md#a-classs-2-sets) [not run](03_later.ipynb)
""".replace("LONG", " + ".join("abcdefghijklmnopqrstuvwxyz"))
PRIMER = "# Primer 1\n\n[Why](../01_tiny.ipynb) this\n(and that)?\n\n## Its second part"
CODE = f"""
import matplotlib.pyplot as plt, pandas as pd
from falllab.course import Lesson
lesson = Lesson("01_tiny")
import falllab
made_up = falllab.load(str("simulated"))
name = {HOSTILE!r}
print(name)
lesson.table(pd.DataFrame([[name] * 12]), "names", name)
lesson.figure(plt.figure(figsize=(9, 1)), "blank", name, [made_up])
"""
SLIDER = """
from ipywidgets import interact
def draw(size):
    print("size is", size)
    plt.figure(figsize=(1, 1)).add_subplot()
interact(draw, size=(1, 3));
"""
FIRST_RELEASE_PAGE = '<title>Old · falllab</title><link rel="stylesheet" href="site.css"></head>'
SOLVED = "answer = 0\n# BEGIN SOLUTION\nprint('the secret')\n# END SOLUTION"


def falllab(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


def write(path, *cells, **metadata):
    path.parent.mkdir(parents=True, exist_ok=True)
    cells = [new_markdown_cell(cell) if isinstance(cell, str) else cell for cell in cells]
    metadata["language_info"] = {"name": "python"}
    nbformat.write(new_notebook(cells=cells, metadata=metadata), path)


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def read(page):
    return BeautifulSoup(page.read_text("utf-8"), "html.parser")


def links(page):
    return {link.text: link["href"] for link in read(page).select("article a")}


def files_with(folder, text):
    return [p.name for p in folder.rglob("*") if p.is_file() and text.encode() in p.read_bytes()]


def png():
    Image.new("RGB", (2, 2)).save(picture := io.BytesIO(), "png")
    return picture.getvalue()


def showing(data):
    return new_code_cell("show()", outputs=[new_output("display_data", data)])


@pytest.fixture(scope="module")
def course(tmp_path_factory, simulated):
    """A small course, run with --html. Its second lesson fails and its third is not run."""
    folder = tmp_path_factory.mktemp("my [course]")
    write(
        folder / "notebooks/01_tiny.ipynb",
        PROSE,
        new_code_cell(CODE),
        new_code_cell(SLIDER),
        new_code_cell(SOLVED, metadata={"tags": ["exercise"]}),
        new_markdown_cell("## Why\nA hidden reason.", metadata={"tags": ["solution"]}),
        new_code_cell("print('Its proof')", metadata={"tags": ["solution"]}),
        "The end.",
    )
    write(folder / "notebooks/02_broken.ipynb", "# 2. Broken", new_code_cell("1 / 0"))
    write(folder / "notebooks/03_later.ipynb", "# 3. Later")
    write(folder / "notebooks/primers/p1_bare.ipynb", PRIMER)
    files = {
        "figures/01_tiny/real.csv": "m/s²\n1\n",
        "docs/zebra.md": "# Zebra\n## A class's 2 sets\n[lesson](../figures/01_tiny/README.md)",
        "docs/running.md": "# Running\n[notebook](../notebooks/01_tiny.ipynb) [up](../README.md)",
        "docs/data.md": "# Data",
        "build/site/stale.html": FIRST_RELEASE_PAGE,
        "build/site/images/figure-stale.png": "",
        "build/site/CNAME": "",
    }
    with chdir(fill(folder, files)):
        result = falllab("run", "1", "2", "p1", "--html", "--jobs", "1")
    assert "02_broken failed" in result.stderr and "faults" not in result.stderr, result.output
    return folder


@pytest.fixture(scope="module")
def built(course):
    return course / "build/site"


def test_our_own_prose_manual_and_api_build_with_no_warning_and_no_dead_link(tmp_path):
    (executed := tmp_path / "executed").mkdir()
    for notebook in NOTEBOOKS:
        shutil.copy(notebook, executed)
    with chdir(ROOT):
        folder = site.build(executed, tmp_path / "site", strict=True).parent
    assert all((folder / f"{notebook.stem}.html").exists() for notebook in NOTEBOOKS)
    assert all((folder / f"manual/{doc.stem}.html").exists() for doc in ROOT.glob("docs/*.md"))
    assert files_with(folder, "END SOLUTION") != []

    api = read(folder / "api/falllab.html")
    exported = sys.modules["falllab"].__all__
    assert [name for name in exported if not api.find(id=f"falllab.{name}")] == []
    detectors = read(folder / "api/detectors.html")
    classes = {type(detector(name)).__name__ for name in NAMES}
    assert classes <= {name.text for name in detectors.select(".class > .sig .sig-name")}
    assert "free_fall_s" in detectors.find(id="falllab.detectors.mehner.Mehner").text
    assert "set_fit_request" not in detectors.text and "`" not in api.text + detectors.text


def test_links_lead_to_pages_headings_and_copies(built):
    found = links(built / "01_tiny.html")
    assert found["primer"] == "p1_bare.html#its-second-part"
    assert found["manual"] == "manual/zebra.html#a-class-s-2-sets"
    assert (built / found["table"]).read_text("utf-8-sig") == "m/s²\n1\n"
    assert "not run" not in found and "not run" in read(built / "01_tiny.html").text
    assert links(built / "manual/zebra.html")["lesson"] == "../01_tiny.html"
    found = links(built / "manual/running.html")
    assert (found["notebook"], found["up"]) == ("../01_tiny.html", "../index.html")


def test_pages_are_found_ordered_and_chained(built):
    page = read(built / "p1_bare.html")
    order = "1. Tiny, Primer 1, Running, Data, Zebra, Python API, Figure gallery"
    assert ", ".join(link.text for link in page.select(".toctree-l1 > a")) == order
    assert page.select_one(".prev-page")["href"] == "01_tiny.html"
    assert page.select_one(".next-page")["href"] == "manual/running.html"


def test_the_front_page_gives_each_question_and_names_what_is_missing(built):
    front = read(built / "index.html").article
    assert "Primer 1 Why this (and that)?" in front.text
    assert "02_broken, 03_later." in front.blockquote.text and "01_" not in front.blockquote.text


def test_a_rebuild_drops_stale_pages_and_keeps_other_files(built):
    assert not list(built.rglob("*stale.*")) and not (built / "02_broken.html").exists()
    assert (built / "CNAME").exists()


def test_a_rebuild_deletes_only_what_a_build_wrote(tmp_path, caplog):
    own = ["syllabus.html", "files/a.pdf", "images/b.png", "api/c.html", "site.css", ".git/HEAD"]
    folder = fill(tmp_path / "site", dict.fromkeys([*own, "index.html"], "mine"))
    first = dict.fromkeys(["index.html", "old.html", "files/old/x.txt", "api/old.html"], "first")
    publish(fill(tmp_path / "first", first), folder)
    publish(fill(tmp_path / "second", {"index.html": "second"}), folder)
    assert all((folder / name).read_text() == "mine" for name in [*own, "kept-index.html"])
    assert caplog.text.count("kept-index.html") == 1
    assert (folder / "index.html").read_text() == "second"
    assert files_with(folder, "first") == [] and not (folder / "files/old").exists()


@pytest.mark.parametrize("record", ["{", "[]", '{"files": ["../beside.txt", "gone.html"]}'])
def test_a_damaged_list_of_files_deletes_nothing(tmp_path, record):
    fill(tmp_path, {"beside.txt": "", f"site/{RECORD}": record, "site/mine.html": ""})
    publish(fill(tmp_path / "draft", {"index.html": ""}), tmp_path / "site")
    assert all((tmp_path / name).exists() for name in ("beside.txt", "site/mine.html"))


def test_simulated_pages_say_so(built):
    assert "Simulated data" in read(built / "01_tiny.html").select_one(".admonition").text
    assert not read(built / "p1_bare.html").select(".admonition")
    for page in ("index.html", "gallery.html"):
        assert "1. Tiny (simulated data)" in read(built / page).article.text


def test_equations_are_set_and_users_text_stays_text(built):
    page, gallery = (read(built / name).article for name in ("01_tiny.html", "gallery.html"))
    assert len(page.select("math")) == 2 and page.mtext.text == "<b>"
    assert "$code$ cost $5 or $6" in page.text and "<script>x</script>" in page.text
    assert page.td.text == page.em.text == page.img["alt"] == gallery.figure.text == HOSTILE
    assert HOSTILE in [printed.text.strip() for printed in page.select(".output pre")]
    assert not page.select("script, b, [onerror]") + gallery.select("[onerror]")


def test_a_slider_shows_what_it_drew_and_printed_and_no_script(built):
    cell = read(built / "01_tiny.html").select(".cell_output")[1]
    assert cell.img and "size is 2" in cell.text and "Interactive in JupyterLab" in cell.text
    assert files_with(built, "jupyter.widget") == []


def test_from_disk_it_searches_sets_equations_folds_and_fits_a_phone(built, unavailable):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        unavailable("browser", "Chromium is not on the PATH")
    with sync_playwright() as playwright:
        no_hosts = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        browser = playwright.chromium.launch(
            executable_path=chromium,
            args=[*no_hosts, "--disable-background-networking", "--disable-component-update"],
        )
        page = browser.new_page(viewport={"width": 375, "height": 800})
        page.set_default_timeout(30_000)
        requests, faults = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("requestfailed", lambda request: faults.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))

        page.goto((built / "index.html").as_uri())
        page.locator(".nav-overlay-icon").click()
        page.locator(".sidebar-search").fill("quokka")
        page.keyboard.press("Enter")
        expect(page.locator("#search-results .context")).to_contain_text("says a quokka. <script>")
        assert page.locator("#search-results img, #search-results script").count() == 0
        page.locator("#search-results a", has_text="1. Tiny").click()
        page.wait_for_url("**/01_tiny.html*")
        above, below = (part.bounding_box() for part in page.locator("mfrac mn").all())
        assert above["y"] + above["height"] <= below["y"]
        for summary, text in [("Worked solution", "the secret"), ("Discussion", "hidden reason")]:
            expect(page.get_by_text(text).first).to_be_hidden()
            page.get_by_text(summary).click()
            expect(page.get_by_text(text).first).to_be_visible()
        expect(page.locator("details", has_text="hidden reason")).to_contain_text("Its proof")
        assert page.locator("details").get_by_text("The end.").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 375
        for wide in ("math[display=block]", ".output.html", ".cell_input pre"):
            assert page.locator(wide).first.evaluate("e => (e.scrollLeft = 9, e.scrollLeft)") == 9
    assert faults == [] and [url for url in requests if not url.startswith("file:")] == []


def test_a_student_edition_has_no_solution_even_from_a_run_of_the_full_one(tmp_path):
    assert falllab("init", tmp_path, "--student").exit_code == 0
    (executed := tmp_path / "build/executed").mkdir(parents=True)
    shutil.copy(tmp_path / "notebooks/03_classic_thresholds.ipynb", executed)
    full = read_notebook(ROOT / "notebooks/04_tuning_thresholds.ipynb")
    for cell in full.cells:
        if {"exercise", "check"} & set(cell.metadata.get("tags", [])):
            cell.outputs = [new_output("stream", text="quokka")]
        if "solution" in cell.metadata.get("tags", []):
            cell.source += " quokka"
        cell.source = cell.source.replace("](../figures/", "](../real-results/")
        cell.source = cell.source.replace("# BEGIN SOLUTION", "# BEGIN SOLUTION\n# quokka")
    nbformat.write(full, executed / "04_tuning_thresholds.ipynb")
    write(executed / "renamed.ipynb", new_code_cell(SOLVED.replace("the secret", "quokka")))
    with chdir(tmp_path):
        folder = site.build(executed, tmp_path / "build/site", strict=True).parent
    secrets = ["Discarding flatters", "Swapping x and y alone"]
    assert all(files_with(ROOT / "notebooks", secret) for secret in secrets)
    for secret in [*secrets, "quokka", "END SOLUTION", "Worked solution"]:
        assert files_with(folder, secret) == []
    assert len(files_with(folder, "your code here")) == 4  # three pages, and search's excerpts
    assert not [*folder.rglob("*.ipynb"), *folder.glob("_modules"), *folder.glob("_sources/*")]
    copy = "files/03_classic_thresholds/table_4.png"
    real = tmp_path / "real-results/03_classic_thresholds/table_4.png"
    assert (folder / copy).read_bytes() == real.read_bytes()


def test_sloppy_notebooks_all_get_a_page(tmp_path, monkeypatch, caplog):
    executed, home = tmp_path / "executed", tmp_path / "mine"
    write(home / "notebooks/01_a.ipynb")
    (home / "docs").mkdir()
    (home / "docs/no title.md").write_bytes(b"---\nsome: [\n---\n\xff words")
    for file in (home / "dot.png", home / ".hidden.txt", tmp_path / "private.txt"):
        file.write_bytes(png())
    encoded = base64.b64encode(png()).decode()
    sloppy = {
        "empty": [],
        "index": [new_code_cell("!ls ?"), new_raw_cell("<b>raw</b>")],
        "Search": ["### Deep\n# One\n# Two\n##### Deeper\n#\n---\n\n---\n> ---"],
        "late": [new_code_cell("1"), "# Late <b>title</b> $x$\n# Again\n[up](#again) [no](#no)"],
        "a #1 [b] 100% & é": [
            "[a](gone.csv) [b](.hidden.txt) [c](../private.txt) [d](//host.invalid/x) [e]() [^1]",
            "![here](dot.png) ![gone](gone.png) ![far](https://host.invalid/a.png)",
            '<img src="https://host.invalid/a.png"> </div> a<br>b <!-- aside -->',
            "```{python}\nkept = 1\n```\n```nonsense\n?\n```\n% kept too\n\n{ref}`x`",
            "```\t{raw} html\n<iframe></iframe>\n```",
            "```&#123;raw} html\n<iframe></iframe>\n```",
            "---\nkept: at the top\n---\nbelow",
            r"$\frac{$ and $x^a^b$ $$\left($$",
            new_markdown_cell("![](attachment:a)", attachments={"a": {"image/png": encoded}}),
            showing({"text/html": '<script src="https://host.invalid/a.js"></script>'}),
            showing({"text/html": '<td onclick="x()">cell<iframe src="//host.invalid"></div>'}),
            showing({"application/javascript": "alert(1)"}),
            showing({"text/latex": "$$x^2$$"}),
            showing({"text/markdown": "# Shown\n---\n[no](nowhere)"}),
        ],
        "crash": ["# Crash"],
    }
    for name, cells in sloppy.items():
        run = {"input_path": str(home / f"{name}.ipynb")}
        write(executed / f"{name}.ipynb", *cells, papermill=run, mystnb={"execution_mode": "force"})
    (executed / "damaged.ipynb").write_text(json.dumps({"cells": 1}))
    usual = rendering.Links.read

    def crashing(self, app, document):
        assert document.astext() != "Crash"
        usual(self, app, document)

    monkeypatch.setattr(rendering.Links, "read", crashing)
    with chdir(home):
        folder = site.build(executed, tmp_path / "site").parent
    for fault in ("damaged.ipynb is left out", "crash.ipynb cannot be shown", "no file gone.csv"):
        assert caplog.text.count(fault) == 1
    assert dead_links(folder) == []
    sidebar = {a.text: a["href"] for a in read(folder / "index.html").select(".toctree-l1 > a")}
    assert {*sloppy, "no title"} - set(sidebar) == {"late"} and len(sidebar) == len(sloppy) + 3
    assert "Late <b>title</b>" in read(folder / "late.html").h1.text
    page = read(folder / "a -1 -b- 100- - é.html").article
    assert len(page.select("img")) == 2 and not page.select("script, iframe, [onclick]")
    assert all(text in page.text for text in ["kept = 1", "% kept too", "x^a^b", "cell", "Shown"])
    assert "at the top" in page.text
    assert not (folder / "files").exists()


def test_with_strict_each_fault_is_named_and_fails_the_run_and_there_is_still_a_site(
    tmp_path, monkeypatch
):
    write(tmp_path / "notebooks/01_a.ipynb", "# A\n[a](gone.md) [b](#lost) ![c](no.png) $x^a^b$")
    (tmp_path / "docs").mkdir()
    monkeypatch.setattr(contents, "_FRONT", "# Front\n[ours](lost.html)\n")
    with chdir(tmp_path):
        result = falllab("run", "--html", "--strict", "--out", "out")
    error = result.stderr.partition("Error: ")[2]
    assert result.exit_code == 1 and "\x1b" not in error
    for fault in ("no picture no.png", "no file gone.md", "no heading #lost", "x^a^b", "lost.html"):
        assert fault in error
    assert (tmp_path / "out/build/site/01_a.html").exists() and not (tmp_path / "build").exists()


@pytest.mark.parametrize(
    "fault",
    [
        '<a href="gone.html">',
        '<a href="#lost">',
        '<a href="../outside.html">',
        '<script src="https://host.invalid/a.js"></script>',
    ],
)
def test_the_link_check_can_fail(tmp_path, fault):
    (tmp_path / "outside.html").touch()
    (folder := tmp_path / "site").mkdir()
    (folder / "index.html").write_text(f'<a id="top" href="#top">{fault}')
    (dead,) = dead_links(folder)
    assert dead == f"index.html: {fault.split(chr(34))[1]} is not in the site"


def test_a_plain_docstring_becomes_code_lists_and_definitions():
    docstring = "A `x`s |y|\n\na, b: one\n    two. c: three.\n\nSo:\n- first\n  item\n\n    f(1)"
    assert markup.docstring_as_rst(docstring).split("\n\n") == [
        r"A \ ``x``\ s \|y\|",
        "``a``, ``b``\n   one two\\.",
        "``c``\n   three\\.",
        r"So\:",
        "- first item",
        "::",
        "    f(1)\n",
    ]


def test_without_strict_a_fault_is_said_plainly_and_the_run_succeeds(tmp_path):
    write(tmp_path / "notebooks/01_a.ipynb", "# A\n[a](gone.md)")
    (tmp_path / "docs").mkdir()
    command = [sys.executable, "-m", "falllab", "run", "--html"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "no file gone.md" in done.stderr
    assert any(line.startswith("The site in") for line in done.stderr.splitlines())


def test_importing_the_site_does_not_import_sphinx():
    code = "import sys, falllab.course.site; sys.exit('sphinx' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
