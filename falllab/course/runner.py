"""Executing notebooks with papermill, each in a process and a kernel of its own."""

from __future__ import annotations

import ast
import json
import os
import re
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, BinaryIO

import nbformat
from joblib import cpu_count

from falllab.course import lesson
from falllab.course.exercises import check_results
from falllab.errors import DataError
from falllab.stopping import handling

SIMULATED_MARK = "falllab_simulated"  # in an executed notebook's metadata, for the site
_WIDGET = "application/vnd.jupyter.widget-view+json"
_SCRIPT = Path(__file__).with_name("one_notebook.py")


@dataclass
class Run:
    """One notebook's run. Its figures and tables wait in `folder` until they are published.

    defaults: the notebook's own parameters. changed: those that this run overrides.
    data: for each data set that it loaded, the title, the fingerprint and whether it is simulated.
    """

    notebook: Path
    defaults: dict[str, Any]
    changed: dict[str, Any]
    folder: Path = Path()
    error: str | None = None
    seconds: float = 0.0
    data: dict[str, dict[str, Any]] = field(default_factory=dict)
    captions: dict[str, str] = field(default_factory=dict)
    exercises: dict[str, bool] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.notebook.stem

    @property
    def is_primer(self) -> bool:
        return self.notebook.parent.name == "primers"

    @property
    def simulated(self) -> bool:
        return any(data["simulated"] for data in self.data.values())


def plan(notebooks: Sequence[Path], parameters: dict[str, str]) -> list[Run]:
    """A run for each notebook, with those of the parameters that it declares."""
    runs = []
    for notebook in notebooks:
        defaults = _declared_parameters(notebook)
        given = {
            n: _parsed(n, text, defaults[n]) for n, text in parameters.items() if n in defaults
        }
        runs.append(Run(notebook, defaults, {n: v for n, v in given.items() if v != defaults[n]}))
    declared = {name for run in runs for name in run.defaults}
    if unknown := sorted(set(parameters) - declared):
        raise DataError(
            f"No chosen notebook has a parameter {unknown[0]!r}. "
            f"They have: {', '.join(sorted(declared)) or 'none'}."
        )
    return runs


def read_notebook(path: Path) -> nbformat.NotebookNode:
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise DataError(
            f"{path} is not a readable notebook. Mend it, or move it away and run `falllab init`."
        ) from None


def still_outputs(cell: nbformat.NotebookNode) -> list[nbformat.NotebookNode]:
    """A cell's outputs for a reader with no kernel. A slider, and what it drew, becomes a note."""
    outputs = cell.get("outputs", [])
    shown = [output.get("data", {}) for output in outputs]
    if any(_WIDGET in data and "image/png" not in data for data in shown):
        note = {"text/markdown": "*(Interactive in JupyterLab.)*"}
        return [nbformat.v4.new_output("display_data", note)]
    return outputs


def _declared_parameters(notebook: Path) -> dict[str, Any]:
    cells = [c for c in read_notebook(notebook).cells if "parameters" in c.metadata.get("tags", [])]
    try:
        statements = ast.parse(cells[0].source).body if cells else []
    except SyntaxError:
        return {}  # running it names the cell and the error
    declared = {}
    for statement in statements:
        match statement:
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value) if (
                value
            ):
                try:
                    declared[name] = ast.literal_eval(value)
                except ValueError:
                    declared[name] = ast.unparse(value)
    return declared


def _parsed(name: str, text: str, default: Any) -> Any:
    """Text from the command line, as the kind of value that the notebook's default is."""
    if isinstance(default, str):
        return text
    try:
        value = ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        value = text
    if isinstance(default, int | float) and not isinstance(value, int | float):
        raise DataError(f"The parameter {name} cannot be {text!r}. Give a value like {default!r}.")
    return value


def execute(
    runs: Sequence[Run], scratch: Path, executed: Path, jobs: int, figure_format: str
) -> Iterator[Run]:
    """Yield each run as it ends. Executed notebooks, failed ones too, go to `executed`.

    However this process ends, the kernels and their workers end too. A signal to stop takes effect
    between two runs, so it never leaves the caller with half of a run's results published.
    """
    jobs = min(jobs, len(runs))
    kernel = scratch / "jupyter" / "kernels" / "python3"
    kernel.mkdir(parents=True)
    launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = {"argv": launch, "display_name": "Python 3", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec), encoding="utf-8")
    environment = {
        **os.environ,
        "JUPYTER_PATH": str(scratch / "jupyter"),  # searched first, so no other Python can answer
        "IPYTHONDIR": str(scratch / "ipython"),  # nor can a personal start-up file change a result
        "LOKY_MAX_CPU_COUNT": str(max(cpu_count() // jobs, 1)),
        # One thread each: sums come out the same every time, and notebooks do not fight for cores.
        **dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"),
        lesson.FORMAT_VARIABLE: figure_format,
    }
    executed.mkdir(parents=True, exist_ok=True)
    reading, writing = os.pipe()
    signals: list[int] = []

    def stop_notebooks() -> None:
        os.write(writing, bytes(len(runs)))  # each reads one byte

    def on_signal(number: int, frame: object) -> None:
        signals.append(number)
        stop_notebooks()

    with (
        open(reading, "rb") as lifeline,
        open(writing, "wb"),
        handling(["SIGINT", "SIGTERM", "SIGHUP"], on_signal),
        TemporaryDirectory(prefix="falllab-", ignore_cleanup_errors=True) as temporary,
        ThreadPoolExecutor(jobs) as pool,
    ):
        environment["TMPDIR"] = temporary  # a kernel that is stopped does not tidy up
        # Later lessons take longer, so starting with them keeps every core busy to the end.
        queue = sorted(reversed(runs), key=lambda run: run.is_primer)
        futures = [pool.submit(_execute, run, scratch, environment, lifeline) for run in queue]
        try:
            for future in as_completed(futures):
                if signals:
                    break
                run = future.result()
                if (output := scratch / run.notebook.name).exists():
                    output.replace(executed / output.name)
                yield run
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            stop_notebooks()
    if signals:
        signal.raise_signal(signals[0])


def _execute(run: Run, scratch: Path, environment: dict[str, str], lifeline: BinaryIO) -> Run:
    run.folder = scratch / run.name
    run.folder.mkdir()
    output = scratch / run.notebook.name
    job = json.dumps([str(run.notebook), str(output), run.changed])
    started = perf_counter()
    process = subprocess.run(
        [sys.executable, "-P", _SCRIPT, job, scratch, environment["TMPDIR"]],
        env={**environment, lesson.OUTPUT_VARIABLE: str(run.folder), "PYTHONIOENCODING": "utf-8"},
        stdin=lifeline,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,  # so that it outlives a signal to our group, and ends its kernel
    )
    run.seconds = perf_counter() - started
    notebook = read_notebook(output) if output.exists() else nbformat.v4.new_notebook()
    if process.returncode:
        run.error = _failure(notebook, process.stderr)
    elif (receipt := run.folder / lesson.RECEIPT).exists():
        saved = json.loads(receipt.read_bytes())
        run.data, run.captions = saved["data"], saved["captions"]
        if run.simulated:
            notebook.metadata[SIMULATED_MARK] = True
            nbformat.write(notebook, output)
    run.exercises = check_results(notebook)
    return run


def _failure(notebook: nbformat.NotebookNode, stderr: str) -> str:
    """Which cell failed, counting the cells as the author sees them, and with what error."""
    added = {"injected-parameters", "papermill-error-cell-tag"}
    cells = [c for c in notebook.cells if not added & set(c.metadata.get("tags", []))]
    last_line = (stderr.strip().splitlines() or ["the process was ended"])[-1]
    for number, cell in enumerate(cells, start=1):
        errors = [o for o in cell.get("outputs", []) if o.output_type == "error"]
        if errors or cell.metadata.get("papermill", {}).get("status") in ("failed", "running"):
            cause = f"{errors[0].ename}: {errors[0].evalue}" if errors else last_line
            opening = cell.source.partition("\n")[0][:60]
            return re.sub(r"\x1b\[[\d;]*m", "", f"cell {number} (`{opening}`): {cause}")
    return last_line
