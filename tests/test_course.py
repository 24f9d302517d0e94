"""The notebooks, and the project's own files. Tests marked `course` execute them."""

import ast
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from functools import partial
from pathlib import Path

import loopback
import numpy as np
import pandas as pd
import pytest
import yaml
from packaging.requirements import Requirement

import falllab
from falllab.course import folders, results
from falllab.course.exercises import check_results, without_solutions
from falllab.course.runner import read_notebook

ROOT = Path(__file__).parents[1]
START, *LESSONS = folders.notebooks_in(ROOT)
PRIMERS = folders.primers_in(ROOT)
NOTEBOOKS = [START, *LESSONS, *PRIMERS]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


@pytest.mark.parametrize("path", LESSONS + PRIMERS, ids=lambda path: path.stem)
def test_a_notebook_has_the_shape_of_a_lesson(path):
    notebook = read_notebook(path)
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert "## Take-aways" in prose and "## Exercises" in prose
    (parameters,) = tagged(notebook, "parameters")
    if path in PRIMERS:
        assert prose.startswith(f"# Primer {path.stem[1]}. ")
        assert any(f"primers/{path.name}" in lesson.read_text("utf-8") for lesson in LESSONS)
    else:
        assert prose.startswith(f"# {int(path.stem[:2])}. ") and "## References" in prose
        assert 'dataset = "auto"' in parameters.source
    solved = [cell for cell in tagged(notebook, "exercise") if "# BEGIN SOLUTION" in cell.source]
    assert 2 <= len(solved) == len(tagged(notebook, "check")) <= 4


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_has_no_outputs_and_its_page_is_linked_and_has_its_code(path):
    notebook = without_solutions(read_notebook(path))
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    link = f"figures/{path.stem}/README.md"
    assert f"({link})" in (ROOT / "README.md").read_text("utf-8")
    page = (ROOT / link).read_text("utf-8")
    code = [
        c.source for c in notebook.cells if c.cell_type == "code" and "resume()" not in c.source
    ]
    assert [source for source in code if source not in page] == [] and "SOLUTION" not in page


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_cells_are_short_and_keep_to_the_prerequisites(path):
    beyond = ast.Lambda | ast.NamedExpr | ast.Starred | ast.DictComp | ast.GeneratorExp
    for cell in read_notebook(path).cells:
        if cell.cell_type == "code":
            assert len(cell.source.splitlines()) <= 30, cell.source
            for node in ast.walk(ast.parse(cell.source)):
                assert not isinstance(node, beyond), cell.source
                assert len(getattr(node, "generators", [])) <= 1, cell.source


def test_conda_and_the_pins_are_in_step_with_pyproject():
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    # Binder finds a version only after "python=", and a local path only by its leading dot.
    python = "python" + PROJECT["requires-python"].replace(">=", "=")
    wanted = [python, *PROJECT["dependencies"], "pip"]
    assert conda == [*wanted, {"pip": ["--editable ."]}]
    pins = [Requirement(line) for line in (ROOT / "requirements.lock").read_text().splitlines()]
    extras = PROJECT["optional-dependencies"]
    for need in map(Requirement, PROJECT["dependencies"] + extras["dev"] + extras["cluster"]):
        versions = [next(iter(pin.specifier)).version for pin in pins if pin.name == need.name]
        assert versions and all(version in need.specifier for version in versions), need


def test_there_is_one_version_number():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["version"] == PROJECT["version"] == falllab.__version__


def test_every_published_number_has_a_source():
    tables = [pd.read_csv(path) for path in (ROOT / "data/published").glob("*.csv")]
    assert tables and all(table["source"].notna().all() for table in tables)


def test_committed_figures_are_of_real_data_and_all_in_the_manifest():
    manifest = results.read_manifest(ROOT / "figures")
    listed = {
        ROOT / "figures" / name / file for name in manifest for file in manifest[name]["files"]
    }
    assert listed and listed == set((ROOT / "figures").glob("*/*"))
    assert not any(
        data["simulated"] for entry in manifest.values() for data in entry["data"].values()
    )


def test_links_in_the_docs_lead_somewhere():
    pages = [
        ROOT / "README.md",
        *ROOT.glob("docs/*.md"),
        ROOT / "data/README.md",
        *ROOT.glob("figures/**/README.md"),
    ]
    links = [
        (page, link)
        for page in pages
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    ]
    assert (
        links
        and [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
    )


def run(*command, cwd, env=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def assert_every_check(course, passed):
    for path in NOTEBOOKS:
        checks = check_results(read_notebook(course / "build/executed" / path.name))
        assert len(checks) == len(tagged(read_notebook(path), "check"))
        assert checks == dict.fromkeys(checks, passed)


@pytest.fixture
def install(tmp_path, monkeypatch, unavailable):
    """install("wheel") or install("git") gives the Python of a new environment that holds it."""
    if not (ROOT / ".git").exists():
        unavailable("history", "this copy is not a git repository")
    monkeypatch.delenv("PYTHONPATH", raising=False)
    return partial(installed_python, folder=tmp_path)


def installed_python(kind, folder):
    # A repository of the files as they are now, committed or not.
    source = folder / "source"
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listed.split("\0"):
        if (ROOT / name).is_file():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, source / name)
    if kind == "wheel":
        run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=source)
        wanted = next(folder.glob("*.whl"))
    else:
        git = ["git", "-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
        for command in (["init"], ["add", "--all"], ["commit", "--message", "All"]):
            run(*git, *command, cwd=source)
        wanted = f"git+{source.as_uri()}"

    # It borrows this environment's libraries, so nothing is downloaded.
    venv.create(folder / "env")
    paths = sysconfig.get_paths("venv", vars={"base": folder / "env"})
    Path(paths["purelib"], "libraries.pth").write_text(sysconfig.get_path("purelib"))
    python = shutil.which("python", path=paths["scripts"])
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    run(python, "-m", "pip", "install", *offline, "--ignore-installed", wanted, cwd=folder)
    source.rename(folder / "moved")  # nothing may lean on it
    found = run(python, "-c", "import falllab; print(falllab.__file__)", cwd=folder)
    assert found.startswith(paths["purelib"])
    return python


@pytest.mark.course
@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_an_install_fetches_every_set_runs_a_lesson_and_builds_the_site(install, kind, tmp_path):
    python = install(kind)
    stored = loopback.fetch_every_set(tmp_path / "fetched", python)
    command = shutil.which("falllab", path=Path(python).parent)
    listed = run(command, "data", "list", cwd=tmp_path, env=os.environ | stored)
    assert listed.count("Installed:") == len(falllab.datasets.downloadable()) == 6

    # What was fetched is too small for a lesson, so this one has simulated data.
    run(command, "init", "course", cwd=tmp_path)
    printed = run(command, "run", "00", "--html", cwd=tmp_path / "course")
    assert f"ok     {START.stem}" in printed and "faults" not in printed
    assert (tmp_path / f"course/build/site/{START.stem}.html").exists()


@pytest.mark.course
def test_from_a_wheel_with_no_data_the_student_edition_runs_and_each_blank_fails(install, tmp_path):
    python = install("wheel")
    run(python, "-m", "falllab", "init", "course", "--student", cwd=tmp_path)
    printed = run(python, "-m", "falllab", "run", "--html", cwd=tmp_path / "course")
    assert "Every notebook used SIMULATED data" in printed
    assert not (tmp_path / "course/figures").exists()
    assert "faults" not in printed
    assert all((tmp_path / f"course/build/site/{path.stem}.html").exists() for path in NOTEBOOKS)
    assert_every_check(tmp_path / "course", passed=False)


@pytest.mark.course
def test_on_a_class_data_set_the_course_runs_and_each_solution_passes(tmp_path, simulated):
    folder = tmp_path / "our class"
    folder.mkdir()
    names = {
        "FOL": "drop",
        "SDL": "side drop",
        "WAL": "walk",
        "JUM": "=jump $x^$",
        "SCH": "sit",
        "STN": "stairs",
    }
    chosen = (
        simulated.select(subject="1-4", activity=list(names))
        .index.groupby(["subject", "activity"])
        .head(2)
    )
    for trial in chosen["trial"]:
        recording = simulated[trial].between(0, 30)
        table = np.column_stack([recording.time, recording.acceleration])
        np.savetxt(
            folder / f"{trial}.csv", table, delimiter=",", header="time (s),x,y,z", comments=""
        )
    labels = {
        "file": chosen["trial"] + ".csv",
        "subject": "person " + chosen["subject"].astype(str),
        "activity": chosen["activity"].map(names),
        "fall": chosen["is_fall"],
    }
    pd.DataFrame(labels).to_csv(folder / "labels.csv", index=False)
    run(
        sys.executable, "-m", "falllab", "run", "-p", "dataset", folder, "--out", tmp_path, cwd=ROOT
    )
    assert not (tmp_path / "figures").exists()
    assert_every_check(tmp_path, passed=True)
