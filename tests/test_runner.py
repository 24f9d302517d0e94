"""`falllab run` and `init`, on a tiny course of their own."""

import json
import sys
from pathlib import Path

import nbformat
import pytest
from click.testing import CliRunner
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from falllab import datasets, storage
from falllab.cli import main
from falllab.cli import run as run_command
from falllab.course import folders, lesson, results, runner
from falllab.course.sections import Skipper

PARAMETERS = 'dataset = "auto"\nrate = 0.5\nreal = True'
# Made-up data that claims to be real stands in for an installed data set.
BODY = """
import sys
from dataclasses import replace
import matplotlib.pyplot as plt, pandas as pd
from falllab import storage
from falllab.course import Lesson
if real:
    made = replace(storage.load("simulated"), simulated=False, name="stand-in", title="Stand-in")
    storage.load = lambda name: made
lesson = Lesson("01_tiny")
lesson.load(dataset)
print(sys.prefix)
lesson.table(pd.DataFrame({"who": ["=1+1"], "rate": [rate]}), "rates", "A table.")
lesson.figure(plt.figure(figsize=(2, 1)), "blank", "A <b>figure</b>.")
"""
SOLVED = "# BEGIN SOLUTION\nprint('the secret')\n# END SOLUTION"
LAST = "assert rate < 1, 'the rate is too high'"


def falllab(*arguments, **options):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], **options)


def snapshot(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture(scope="module")
def course(tmp_path_factory, simulated):
    """A course that has been run once, from a folder inside it."""
    folder = tmp_path_factory.mktemp("my course")
    (folder / "notebooks/primers").mkdir(parents=True)
    cells = [
        new_markdown_cell(
            "# 1. Tiny\n$a_x + a_y$ and `$code$`\n$$\\frac{1}{2}$$ <script>x</script>\n"
            "[real](../figures/01_tiny/rates.csv) [primer](primers/p1_bare.ipynb)"
        ),
        new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]}),
        new_code_cell(BODY),
        new_code_cell(LAST),
        new_code_cell(SOLVED, metadata={"tags": ["exercise"]}),
        new_code_cell('lesson.needs(rate > 5, "a high rate")'),
        new_code_cell("1 / 0"),
        new_code_cell("lesson.resume()"),
        new_code_cell('print(*lesson.progress("ab", "Letters"))'),
    ]
    metadata = {"language_info": {"name": "python"}}
    nbformat.write(new_notebook(cells=cells, metadata=metadata), folder / "notebooks/01_tiny.ipynb")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder / "notebooks")
        result = falllab("run")
        assert result.exit_code == 0, result.output
        yield folder


def test_real_data_and_default_parameters_reach_figures_with_a_manifest(course):
    table = (course / "figures/01_tiny/rates.csv").read_text()
    assert table == "who,rate,data\n'=1+1,0.5,Stand-in\n"
    entry = results.read_manifest(course / "figures")["01_tiny"]
    assert entry["parameters"] == {"dataset": "auto", "rate": 0.5, "real": True}
    assert entry["data"]["stand-in"]["fingerprint"] == datasets.load("simulated").fingerprint
    assert (
        set(entry["files"]) == {"rates.csv", "blank.png", "README.md"}
        and "numpy" in entry["versions"]
    )


def test_the_kernel_is_this_environment_s(course):
    cells = runner.read_notebook(course / "build/executed/01_tiny.ipynb").cells
    assert sys.prefix in cells[2].outputs[0].text


def test_simulated_data_goes_under_build_and_says_so(course, tmp_path):
    result = falllab("run", "1", "-p", "real", "false", "--format", "svg", "--out", tmp_path)
    assert "SIMULATED" in result.stdout.splitlines()[-2]
    assert "falllab data fetch mobifall" in result.stdout.splitlines()[-1]
    assert "SIMULATED" in (tmp_path / "build/simulated-svg/01_tiny/blank.svg").read_text()
    assert not (tmp_path / "figures").exists()


def test_a_failure_names_the_cell_and_leaves_figures_whole(course):
    before = snapshot(course / "figures")
    result = falllab("run", "-p", "rate", "2")
    assert result.exit_code == 1
    assert "01_tiny failed in cell 4" in result.stderr and "the rate is too high" in result.stderr
    assert snapshot(course / "figures") == before and not (course / "build/custom").exists()


def test_check_passes_and_then_fails_when_a_table_is_edited(course):
    table = course / "figures/01_tiny/rates.csv"
    original = table.read_text()
    assert falllab("run", "--check").exit_code == 0
    table.write_text(original.replace("0.5", "0.501"))
    result = falllab("run", "--check")
    edited = table.read_text()
    table.write_text(original)
    assert (
        result.exit_code == 1 and "rates.csv: line 2, column 'rate' holds '0.501'" in result.stderr
    )
    assert "0.501" in edited


def test_the_page_has_text_code_tables_and_pictures_but_no_solution(course):
    page = (course / "figures/01_tiny/README.md").read_text("utf-8")
    assert "# 1. Tiny" in page and f"```python\n{PARAMETERS}\n```" in page
    assert "<td>=1+1</td>" in page and "](blank.png)" in page and "secret" not in page
    assert "[real](../01_tiny/rates.csv) [primer](../p1_bare/README.md)" in page


def test_a_guard_passes_over_its_section_only_and_progress_is_counted(course):
    cells = runner.read_notebook(course / "build/executed/01_tiny.ipynb").cells
    assert cells[-3].outputs[0].text == "Passed over: this section needs a high rate.\n"
    counter, printed = cells[-1].outputs
    assert (counter.data["text/plain"], printed.text) == ("Letters: 2 of 2 done", "a b\n")


def test_a_guard_lets_the_reader_go_back_to_earlier_cells():
    skipper = Skipper(None)
    earlier, later = ["x = 1\n"], ["y = 2\n"]
    skipper(earlier)
    skipper.reason = "no"
    assert skipper(earlier) == earlier and skipper(later) == ["print('no')\n"]


def test_check_notices_a_stale_page(course):
    page = course / "figures/01_tiny/README.md"
    original = page.read_bytes()
    page.write_bytes(original.replace(b"rate = 0.5", b"rate = 0.6"))
    result = falllab("run", "--check")
    page.write_bytes(original)
    assert result.exit_code == 1 and "README.md: the page is stale" in result.stderr


def test_a_primer_reaches_figures_only_beside_real_data():
    primer = runner.Run(Path("notebooks/primers/p1_a.ipynb"), {}, {})
    assert results.destination(primer, Path(), "png", with_real_data=True) == Path("figures")
    assert results.destination(primer, Path(), "png") == Path("build/custom")


def finished(folder, files, simulated=False, changed=None):
    folder.mkdir(exist_ok=True)
    for file in files:
        (folder / file).write_text("a\n1\n")
    data = {"set": {"title": "Set", "fingerprint": "0", "simulated": simulated}}
    return runner.Run(
        Path("01_a.ipynb"), {}, changed or {}, folder, data=data, captions=dict.fromkeys(files, "")
    )


def test_changed_parameters_and_other_formats_go_under_build(tmp_path):
    assert results.destination(finished(tmp_path, [], changed={"seed": 1}), Path(), "png") == Path(
        "build/custom"
    )
    assert results.destination(finished(tmp_path, []), Path(), "pdf") == Path("build/pdf")


def test_publishing_removes_stale_results_but_not_a_users_files(tmp_path):
    figures = tmp_path / "figures"
    results.publish(finished(tmp_path / "run", ["old.csv", "same.csv"]), figures)
    (figures / "01_a/mine.txt").write_text("mine")
    again = finished(tmp_path / "run", ["same.csv", "new.csv"])
    matched, problems = results.compare(again, figures)
    assert matched == 1 and "new.csv" in problems[0] and "old.csv" in problems[1]
    assert (
        "cannot be checked"
        in results.compare(finished(tmp_path / "b", [], simulated=True), figures)[1][0]
    )
    results.publish(again, figures)
    assert {path.name for path in (figures / "01_a").iterdir()} == {
        "same.csv",
        "new.csv",
        "mine.txt",
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("99", "no notebook '99'"),
        ("-p sead 1", "parameter 'sead'"),
        ("-p rate fast", "rate cannot be 'fast'"),
        ("-p dataset tfall", "falllab data fetch tfall"),
    ],
)
def test_mistakes_are_caught_before_anything_runs(course, arguments, message):
    result = falllab("run", *arguments.split())
    assert (result.exit_code, result.stdout) == (1, "") and message in result.stderr


@pytest.mark.parametrize(
    ("text", "message"), [("{", "damaged"), (json.dumps({"format_version": 2}), "newer")]
)
def test_an_unreadable_manifest_is_left_alone(course, tmp_path, text, message):
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures/manifest.json").write_text(text)
    assert message in falllab("run", "--out", tmp_path).stderr
    assert (tmp_path / "figures/manifest.json").read_text() == text


def test_nothing_is_downloaded_unasked_and_a_terminal_is_asked_once(course, monkeypatch, tmp_path):
    fetched = []
    monkeypatch.setenv("FALLLAB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(storage, "fetch", fetched.append)
    monkeypatch.setattr(runner, "execute", lambda *arguments: [])
    assert "Download" not in falllab("run").stdout and fetched == []
    monkeypatch.setattr(run_command, "_on_a_terminal", lambda: True)
    assert "Download now?" in falllab("run", input="y\n").stdout and fetched == ["mobifall"]
    assert "Download now?" in falllab("run", input="n\n").stdout
    assert "Download now?" not in falllab("run").stdout and fetched == ["mobifall"]
    falllab("run", "--download")
    assert fetched == ["mobifall"] * 2


def test_init_never_overwrites_and_the_student_edition_has_no_solutions(tmp_path):
    assert falllab("init", tmp_path, "--student").exit_code == 0
    notebooks = folders.notebooks_in(tmp_path)
    assert [p.name for p in notebooks] == [
        p.name for p in folders.notebooks_in(folders.original_course())
    ]
    assert len(folders.primers_in(tmp_path)) == len(folders.primers_in(folders.original_course()))
    for path in notebooks[1:] + folders.primers_in(tmp_path):
        cells = runner.read_notebook(path).cells
        prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
        links = [path.parent / link.partition("#")[0] for link in folders.LINK.findall(prose)]
        assert [link for link in links if not link.exists()] == []
        text = path.read_text("utf-8")
        assert "your code here" in text and "SOLUTION" not in text and '"solution"' not in text
    notebooks[0].write_text("my work")
    notebooks[1].unlink()
    before = snapshot(tmp_path)
    assert f"Kept {notebooks[0]}" in falllab("init", tmp_path).stdout
    assert before.items() < snapshot(tmp_path).items()


def test_a_student_edition_is_made_from_a_lecturers_own_notebooks(tmp_path):
    (tmp_path / "mine/notebooks").mkdir(parents=True)
    refused = falllab("init", tmp_path / "class", "--from", tmp_path / "mine")
    assert refused.exit_code == 1 and "has no notebooks/" in refused.stderr
    source = "def mine():\n    # BEGIN SOLUTION\n    return 'secret'\n    # END SOLUTION"
    cell = nbformat.v4.new_code_cell(source, metadata={"tags": ["exercise"]})
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), tmp_path / "mine/notebooks/13_a.ipynb")
    falllab("init", tmp_path / "class", "--student", "--from", tmp_path / "mine")
    (notebook,) = folders.notebooks_in(tmp_path / "class")
    assert "def mine" in notebook.read_text() and "secret" not in notebook.read_text()
    assert (tmp_path / "class/docs/teaching.md").exists()


def test_data_that_a_notebook_simulates_itself_is_on_its_receipt(tmp_path, monkeypatch, simulated):
    monkeypatch.setenv(lesson.OUTPUT_VARIABLE, str(tmp_path))
    lesson.Lesson("01_a").table(simulated.index.head(1), "one", "A row.", data=[simulated])
    assert json.loads((tmp_path / lesson.RECEIPT).read_text())["data"]["simulated"]["simulated"]
