"""Schedulers, consoles, read-only folders and other working folders, with the real command."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import nbformat
import psutil
import pytest
from click.testing import CliRunner
from nbformat.v4 import new_code_cell, new_notebook

from falllab.cli import main
from falllab.course import folders, runner
from falllab.errors import DataError

FALLLAB = [sys.executable, "-m", "falllab"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and permissions")

SAVES = """
import pandas as pd
from falllab.course import Lesson
Lesson("01_a").table(pd.DataFrame({"m/s²": ["転倒 ≥ é"]}), "table", "Ω → ✓")
"""
# One of the workers will not listen to SIGTERM.
NEVER_ENDS = """
import os, signal, tempfile, time, joblib
def work(stubborn):
    if stubborn:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
    tempfile.mkdtemp()
    os.mkdir(f"working-{os.getpid()}")
    time.sleep(600)
joblib.Parallel(2)(joblib.delayed(work)(stubborn) for stubborn in (True, False))
"""


def course_of(folder, **sources):
    (folder / "notebooks").mkdir(parents=True)
    for number, (name, source) in enumerate(sources.items(), start=1):
        notebook = new_notebook(
            cells=[new_code_cell(source)], metadata={"language_info": {"name": "python"}}
        )
        nbformat.write(notebook, folder / f"notebooks/{number:02}_{name}.ipynb")
    return folder.resolve()


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.1)
    return condition()


def running(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


@posix
@pytest.mark.parametrize(
    ("name", "jobs", "whole_group", "status"),
    [
        ("SIGTERM", 1, False, 143),
        ("SIGTERM", 2, True, 143),
        ("SIGHUP", 1, True, 129),
        ("SIGINT", 1, True, 1),
        ("SIGKILL", 2, True, -9),
    ],
)
def test_a_stopped_run_leaves_no_process_or_scratch_and_earlier_results_whole(
    tmp_path, name, jobs, whole_group, status
):
    course = course_of(tmp_path / "course", a=NEVER_ENDS, b=NEVER_ENDS)
    (course / "build/executed").mkdir(parents=True)
    (course / "build/executed/02_b.ipynb").write_text("an earlier run")
    before = contents(course / "build")
    (tmp_path / "tmp").mkdir()
    # Whatever started the tests may have set these signals to be ignored.
    start = (
        "import signal; from falllab.cli import main; signal.signal(signal.SIGHUP, signal.SIG_DFL);"
        "signal.signal(signal.SIGINT, signal.default_int_handler); main()"
    )
    command = psutil.Popen(
        [sys.executable, "-c", start, "run", "--jobs", str(jobs)],
        cwd=course,
        env=os.environ | {"TMPDIR": str(tmp_path / "tmp")},
        start_new_session=True,
    )
    family = []
    try:
        assert wait_until(lambda: len(list(course.glob("working-*"))) == 2 * jobs, 240)
        family = command.children(recursive=True)
        workers = {int(path.name.partition("-")[2]) for path in course.glob("working-*")}
        assert workers < {process.pid for process in family}
        (os.killpg if whole_group else os.kill)(command.pid, getattr(signal, name))
        assert command.wait(60) == status
        assert wait_until(lambda: not running(family), 60 if name == "SIGKILL" else 0)
    finally:
        for process in running([command, *family]):
            process.kill()
    assert contents(course / "build") == before and contents(tmp_path / "tmp") == {}


def test_ctrl_c_waits_until_a_finished_run_has_been_published(tmp_path):
    course = course_of(tmp_path / "course", slow="import time; time.sleep(600)", quick="1")
    runs = runner.plan(folders.notebooks_in(course), {})
    (tmp_path / "scratch").mkdir()
    published = []
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        for done in runner.execute(runs, tmp_path / "scratch", tmp_path / "executed", 2, "png"):
            signal.raise_signal(signal.SIGINT)
            time.sleep(1)
            published.append((done.name, done.folder.is_dir()))
    assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    assert published == [("02_quick", True)]


@contextmanager
def read_only(folder):
    """Yields how to start a command that cannot write there, even if we are the superuser."""
    prefix = []
    if os.geteuid() == 0 and shutil.which("setpriv"):
        prefix = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
        prefix = [] if subprocess.run([*prefix, "true"]).returncode else prefix
    modes = {path: path.stat().st_mode for path in [folder, *folder.rglob("*")]}
    for path, mode in modes.items():
        path.chmod(mode & ~0o222)
    try:
        yield prefix
    finally:
        for path, mode in modes.items():
            path.chmod(mode)


@posix
@pytest.mark.parametrize(
    ("command", "result"),
    [([*FALLLAB, "run"], "custom"), ([sys.executable, "-c", SAVES], "interactive")],
    ids=["run", "lesson"],
)
def test_a_read_only_course_is_given_a_place_to_write(tmp_path, command, result):
    course = course_of(tmp_path / "course", a=SAVES)
    before = contents(course)
    home = dict.fromkeys(["HOME", "XDG_DATA_HOME"], str(tmp_path / "home"))
    with read_only(course) as prefix:
        done = subprocess.run(
            prefix + command, cwd=course / "notebooks", env=os.environ | home, capture_output=True
        )
    assert done.returncode == 0, done.stderr
    (table,) = tmp_path.glob(f"home/**/build/{result}/01_a/table.csv")
    assert f"{course} is read-only, so results go to {table.parents[3]}\n" in done.stderr.decode()
    assert contents(course) == before


@posix
def test_with_nowhere_to_write_the_message_gives_the_way_out(tmp_path, monkeypatch):
    course = course_of(tmp_path / "course", a="1")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    with read_only(tmp_path), pytest.raises(DataError, match="falllab init DIR"):
        folders.output_root(course)


def test_from_outside_any_course_results_go_to_the_working_folder(tmp_path, monkeypatch):
    checkout = course_of(tmp_path / "checkout", a=SAVES)
    monkeypatch.setattr(folders, "original_course", lambda: checkout)
    before = contents(checkout)
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    assert CliRunner().invoke(main, ["run", "01"]).exit_code == 0
    assert Path("build/custom/01_a/table.csv").exists() and contents(checkout) == before
    monkeypatch.chdir(checkout / "notebooks")
    assert folders.output_root(folders.current_course()) == checkout


@pytest.mark.parametrize("console", ["cp932", "cp1252"])
def test_a_console_is_told_what_its_code_page_lacks(tmp_path, console):
    def falllab(*arguments):
        environment = os.environ | {"PYTHONIOENCODING": console}
        done = subprocess.run(
            [*FALLLAB, *arguments], cwd=tmp_path, env=environment, capture_output=True
        )
        text = (done.stdout + done.stderr).decode(console)
        assert "Traceback" not in text
        return text

    name = "넘어짐 😀 ≥"  # in neither code page
    assert f"to {json.dumps(name[:-1])[1:-1]}>=." in falllab("init", name)
    assert "no notebook '\\ub118" in falllab("run", name)
    rows = [f"{n / 50},0,{n % 2 / 100},9.8" for n in range(500)]
    (tmp_path / f"{name}.csv").write_text("\n".join(["t,x,y,z", *rows]))
    assert "ub118" in falllab("detect", f"{name}.csv")
    report, _ = json.JSONDecoder().raw_decode(falllab("detect", f"{name}.csv", "--json"))
    assert report["file"] == f"{name}.csv"


def test_every_help_fits_any_console():
    for command in ["", *main.list_commands(None)]:
        result = CliRunner(charset="cp932").invoke(main, [*command.split(), "--help"])
        assert result.exit_code == 0 and "\\u" not in result.output


def test_results_are_utf_8_whatever_the_locale(tmp_path):
    course = course_of(tmp_path, a=SAVES, b="raise ValueError('転倒')")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [*FALLLAB, "run", "--jobs", "1"],
        cwd=course,
        env=os.environ | ascii_only,
        capture_output=True,
    )
    assert b"ValueError" in done.stderr and b"Traceback" not in done.stderr
    assert (course / "build/custom/01_a/table.csv").read_bytes() == "m/s²\n転倒 ≥ é\n".encode()
    assert "Ω → ✓".encode() in (course / "build/custom/manifest.json").read_bytes()
