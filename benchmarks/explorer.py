"""How long the explorer takes to answer, in JupyterLab and Chromium, on a day's recording.

Each time runs on the browser's clock, from the release of the mouse or the press of a key until
the frame after plotly has drawn the kernel's answer. It needs `make test`'s tools, and Chromium.
"""

import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "tests"))

from jupyter_lab import chart, drag, notebook, run_cell, slider, view  # noqa: E402

TARGET_S = 0.2
REPEATS = 7
START = f"""import sys
sys.path.insert(0, {str(HERE)!r})
import falllab
from common import joined_signal
"""
CELLS = [
    START + 'falllab.explore(joined_signal(24), detector="falllab", features=["SV"])',
    START + 'name = "mobifall" if "mobifall" in falllab.datasets.installed() else "simulated"\n'
    'falllab.explore(name, panel="thresholds")',
]
# A drag redraws the old points by itself. Only the kernel's answer is an "update".
STOPWATCH = """plot => {
    let started;
    const start = event => { started = event.timeStamp };
    for (const kind of ["mouseup", "keydown"]) window.addEventListener(kind, start, true);
    plot.on("plotly_update", () => requestAnimationFrame(() => setTimeout(() => {
        plot.answer_s = (performance.now() - started) / 1000;
    })));
}"""


def answer_s(plot: Any, act: Callable[[], None]) -> float:
    plot.evaluate("plot => { plot.answer_s = null }")
    act()
    plot.page.wait_for_function("plot => plot.answer_s", arg=plot.element_handle(), polling=500)
    plot.page.wait_for_timeout(300)
    return plot.evaluate("plot => plot.answer_s")


def report(name: str, times_s: list[float]) -> None:
    verdict = "within" if median(times_s) <= TARGET_S else "OVER"
    print(
        f"{name:<44}{median(times_s):7.3f}{max(times_s):7.3f}  {verdict} {TARGET_S} s", flush=True
    )


def press(cell: Any, name: str) -> float:
    return answer_s(chart(cell), cell.get_by_role("button", name=name, exact=True).click)


def zoom(plot: Any, start: float, end: float) -> float:
    """A drag between these shares of the view."""
    first_s, last_s = view(plot)
    ends_s = [first_s + share * (last_s - first_s) for share in (start, end)]
    return answer_s(plot, lambda: drag(plot, *ends_s))


def slide(cell: Any, name: str, keys: list[str]) -> list[float]:
    handle = slider(cell, name)
    return [answer_s(chart(cell), lambda key=key: handle.press(key)) for key in keys]


def on_a_day(cell: Any) -> None:
    plot = chart(cell)
    plot.evaluate(STOPWATCH)
    wide_s, close_s, back_s = [], [], []
    for repeat in range(REPEATS):
        wide_s.append(zoom(plot, 0.1 + repeat / 20, 0.35 + repeat / 20))
        zoom(plot, 0.5, 0.53)
        close_s.append(zoom(plot, 0.5, 0.55))
        back_s.append(press(cell, "Show all"))
    report("Zoom from the day to six hours", wide_s)
    report("Zoom to half a minute: every sample", close_s)
    report("Show all", back_s)
    # Each move is to a setting that it has not yet worked out.
    report("Filter slider, the whole day in view", slide(cell, "Low-pass", ["ArrowLeft"] * 4))
    report("Next alarm", [press(cell, "Next alarm") for _ in range(REPEATS)])
    slide(cell, "Low-pass", ["ArrowRight"] * 4)
    report("Filter slider, at an alarm", slide(cell, "Low-pass", ["ArrowRight"] * 4))
    slide(cell, "Sampling", ["Home"])
    report("Sampling slider: the day is scanned again", slide(cell, "Sampling", ["ArrowRight"] * 3))


def main() -> None:
    print(f"24 h at 50 Hz, with SV and our detector: four panels. {os.cpu_count()} cores.")
    print(f"{'seconds':<44}{'median':>7}{'worst':>7}")
    with tempfile.TemporaryDirectory() as folder, notebook(Path(folder), CELLS) as (page, _):
        on_a_day(run_cell(page, 0))
        cell = run_cell(page, 1)
        chart(cell).evaluate(STOPWATCH)
        times_s = slide(cell, "SV (m/s²)", ["ArrowRight"] * REPEATS)
        title = cell.locator(".falllab-confusion b").first.inner_text()
        report(f"Threshold slider, on all of {title}", times_s)


if __name__ == "__main__":
    main()
