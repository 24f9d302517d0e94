"""`falllab run` where the data are not those behind the committed tables, or cannot be fetched."""

import shutil
from dataclasses import replace

import dataset_samples as samples
import nbformat
import pytest
from click.testing import CliRunner
from nbformat.v4 import new_code_cell, new_notebook
from test_storage_commands import server  # noqa: F401

import falllab
from falllab.cli import main
from falllab.course import folders, results, runner
from falllab.datasets.catalogue import SOURCES
from falllab.storage import reading

pytestmark = pytest.mark.filterwarnings("ignore::falllab.DataWarning")

TFALL = (
    samples.tfall() | samples.tfall("7adlPV", records=2) | samples.tfall("0adlPVHbag", records=1)
)
# For each set: the course's copy, and a fuller one or another release that holds the same trials.
COPIES = {
    "tfall": (
        TFALL,
        TFALL | samples.tfall("0adlPV", records=3) | samples.tfall("2adlPVHbag", records=1),
    ),
    "sisfall": (
        samples.sisfall(),
        {name: text.replace(b"\r", b"") for name, text in samples.sisfall().items()}
        | samples.sisfall("SA01/F01_SA01_R02.txt")
        | {"Readme.txt": b"| SA01 | 26 | 165 | 53 | F |"},
    ),
    "umafall": (
        samples.umafall() | samples.umafall(subject=13, rows=["damaged"]),
        samples.umafall(end=";") | samples.umafall(subject=13),
    ),
    "har70plus": (
        samples.har70plus(),
        {name: text.replace(b",7\n", b",8\n") for name, text in samples.har70plus().items()},
    ),
}


def run(*arguments):
    return CliRunner().invoke(main, ["run", *arguments], catch_exceptions=False)


def install(files, raw):
    shutil.rmtree(raw, ignore_errors=True)
    samples.folder(raw, files)


def lesson(course, name, dataset, *code):
    cells = [new_code_cell(f"dataset = {dataset!r}", metadata={"tags": ["parameters"]})]
    (course / "notebooks").mkdir(exist_ok=True)
    notebook = new_notebook(cells=cells + [new_code_cell(cell) for cell in code])
    notebook.metadata["language_info"] = {"name": "python"}
    nbformat.write(notebook, course / "notebooks" / f"{name}.ipynb")


def commit(course, name, files):
    """Make these files the course's copy of a set, and write figures/ from them."""
    install(files, course / "raw")
    trials, source = falllab.load(name), SOURCES[name]
    known = {"fingerprint": trials.fingerprint, "samples": reading.samples_fingerprint(trials)}
    SOURCES[name] = replace(source, course_copy=replace(source.course_copy, **known))
    assert run().exit_code == 0


@pytest.fixture
def course(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def no_kernel(monkeypatch):
    """Each notebook only tabulates its data set, in this process."""

    def execute(runs, scratch, executed, *_):
        for one in runs:
            name = one.defaults["dataset"]
            if name == "auto":
                name = next(iter(falllab.datasets.installed()), "simulated")
            trials = falllab.load(name)
            facts = ("title", "fingerprint", "simulated")
            one.data = {name: {fact: getattr(trials, fact) for fact in facts}}
            one.folder, one.captions = scratch / one.name, {"trials.csv": ""}
            one.folder.mkdir()
            table = trials.index.assign(sum=[r.acceleration.sum() for r in trials], of=trials.title)
            table.to_csv(one.folder / "trials.csv")
            shutil.copy(one.notebook, executed)
            yield one

    monkeypatch.setattr(runner, "execute", execute)


@pytest.mark.parametrize("name", COPIES)
def test_a_copy_that_holds_the_course_s_trials_checks_its_tables(course, no_kernel, name):
    lesson(course, "01_a", name)
    commit(course, name, COPIES[name][0])
    assert "using the trials" not in run("--check").output
    install(COPIES[name][1], course / "raw")
    whole = falllab.load(name).fingerprint
    result = run("--check")
    assert result.exit_code == 0 and "1 tables match" in result.stdout
    assert "using the trials" in result.stdout and falllab.load(name).fingerprint == whole

    table = course / "figures/01_a/trials.csv"
    table.write_text(table.read_text().replace("sum", "total"))
    result = run("--check")
    assert result.exit_code == 1 and "the notebook now gives" in result.stderr
    assert "data differ" not in result.output


@pytest.mark.parametrize(
    "files",
    [
        {name: text.replace(b"11.000", b"11.001", 1) for name, text in COPIES["tfall"][1].items()},
        {name: text for name, text in COPIES["tfall"][1].items() if "7adl" not in name},
        samples.tfall("1adlPV", records=1),
    ],
    ids=["a sample changed", "a person missing", "none of the course's"],
)
def test_other_data_are_neither_a_match_nor_drift(course, no_kernel, files):
    lesson(course, "01_a", "tfall")
    commit(course, "tfall", TFALL)
    before = (course / "figures/01_a/trials.csv").read_bytes()
    install(files, course / "raw")
    result = run("--check")
    assert (result.exit_code, result.stderr) == (3, "") and "0 tables match" in result.stdout
    assert "The data differ, which is not drift" in result.stdout
    assert "01_a: made from tFall" in result.stdout
    assert (course / "figures/01_a/trials.csv").read_bytes() == before


def test_each_lesson_is_checked_on_what_its_own_tables_were_made_from(course, no_kernel):
    for name in ("01_a", "02_b"):
        lesson(course, name, "tfall")
    commit(course, "tfall", TFALL)
    install(COPIES["tfall"][1], course / "raw")
    run("02")
    made_from = [e["data"]["tfall"] for e in results.read_manifest(course / "figures").values()]
    result = run("--check")
    assert made_from[0] != made_from[1]
    assert result.exit_code == 0 and "2 tables match" in result.stdout


def test_a_course_from_init_is_checked_against_our_tables(course, no_kernel, monkeypatch):
    lesson(course, "01_a", "tfall", "# [The table](../figures/01_a/trials.csv)")
    commit(course, "tfall", TFALL)
    monkeypatch.setattr(folders, "original_course", lambda: course)
    CliRunner().invoke(main, ["init", "copy"], catch_exceptions=False)
    monkeypatch.chdir(course / "copy")
    install(COPIES["tfall"][1], course / "raw")
    assert "1 tables match" in run("--check").stdout
    install(TFALL, course / "raw")
    assert run("--check").exit_code == 0
    (course / "copy/figures/02_another").mkdir(parents=True)
    assert run("--check").exit_code == 0
    (course / "figures/01_a/trials.csv").write_text("another table")
    assert run("--check").exit_code == 1


def test_a_notebook_from_another_folder_leaves_figures_alone(course, no_kernel):
    lesson(course, "01_a", "tfall")
    commit(course, "tfall", TFALL)
    before = {path: path.read_bytes() for path in course.glob("figures/**/*.*")}
    (course / "handed-in").mkdir()
    lesson(course / "handed-in", "01_a", "tfall", "# a student's version")
    assert run("handed-in/notebooks/01_a.ipynb").exit_code == 0
    assert before == {path: path.read_bytes() for path in course.glob("figures/**/*.*")}
    assert (course / "build/custom/01_a/trials.csv").exists()


def test_a_kernel_sees_the_same_trials(course):
    body = "from falllab.course import Lesson\nlesson = Lesson('01_a')"
    lesson(course, "01_a", "tfall", body, "lesson.table(lesson.load(dataset).index, 'all', 'All.')")
    commit(course, "tfall", TFALL)
    install(COPIES["tfall"][1], course / "raw")
    result = run("--check")
    assert result.exit_code == 0 and "1 tables match" in result.stdout


def test_a_run_goes_on_without_a_download_and_ends_with_the_way_out(course, no_kernel, server):  # noqa: F811
    lesson(course, "01_a", "auto", 'prefer = ["tfall"]')
    result = run("--download")
    assert result.exit_code == 0 and "SIMULATED" in result.stdout
    assert server.asked == ["/mobifall.falllab.zip", "/tfall.falllab.zip"]
    for name, line in zip(["mobifall", "tfall"], result.output.splitlines()[-2:], strict=True):
        assert line.endswith(f"`falllab data add {name} PATH`.")

    server.pages["/tfall.falllab.zip"] = samples.packed(TFALL)
    result = run("--download")
    assert result.exit_code == 0 and (course / "figures/01_a/trials.csv").exists()
    assert result.output.endswith("`falllab data add mobifall PATH`.\n")


@pytest.mark.parametrize("name", SOURCES)
def test_the_course_s_copies_are_described_truly(real, name):
    trials, described = real(name), SOURCES[name].course_copy
    if trials.fingerprint != described.fingerprint:
        pytest.skip(f"the installed {trials.title} is not the course's copy")
    assert described.samples is None or described.samples == reading.samples_fingerprint(trials)
    assert described.least is None or described.least[1] == len(trials)


def test_the_committed_tables_were_made_from_the_course_s_copies(request):
    manifest = results.read_manifest(request.config.rootpath / "figures")
    used = {(n, d["fingerprint"]) for entry in manifest.values() for n, d in entry["data"].items()}
    assert used == {(name, source.course_copy.fingerprint) for name, source in SOURCES.items()}
