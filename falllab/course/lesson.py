"""A notebook's link to the course: its data, the published numbers, and what it saves."""

from __future__ import annotations

import json
import os
import re
import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import pandas as pd
from IPython import get_ipython
from IPython.display import Image, Markdown, display
from matplotlib.figure import Figure

from falllab import plots, storage
from falllab.course.folders import current_course, original_course, output_root
from falllab.course.sections import Skipper
from falllab.detectors.memory import Remembering
from falllab.errors import DataError, DataWarning
from falllab.parallel import on_every_core
from falllab.recording import Dataset

# The runner sets these for each notebook, and reads the receipt afterwards.
OUTPUT_VARIABLE = "FALLLAB_LESSON_OUTPUT"
FORMAT_VARIABLE = "FALLLAB_LESSON_FORMAT"
RECEIPT = "receipt.json"

GET_REAL_DATA = "falllab data fetch mobifall"
_UNDATED = {"png": {"Software": None}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
_TITLE_CHARACTERS_PER_IN = 9

Item = TypeVar("Item")
Result = TypeVar("Result")


class Lesson:
    """Loads a notebook's data, and saves its figures and tables with the data set's name on them.

    Files go to build/interactive/. Only `falllab run` ever writes to figures/.

    findings_on: the real data sets that the lesson's findings are about.
    """

    def __init__(self, name: str, findings_on: Sequence[str] = ("mobifall",)) -> None:
        self.name = name
        self._findings_on = set(findings_on)
        self._skipper = Skipper(get_ipython())
        self._folder = Path(
            os.environ.get(OUTPUT_VARIABLE)
            or output_root(current_course()) / "build" / "interactive" / name
        )
        self._format = os.environ.get(FORMAT_VARIABLE, "png")
        self._data: dict[str, Dataset] = {}
        self._captions: dict[str, str] = {}
        if shell := get_ipython():
            shell.run_line_magic("matplotlib", "inline")
        plots.use_style()
        pd.set_option("display.precision", 3, "display.max_colwidth", 120, "display.width", 160)
        _show_data_warnings_plainly()

    def load(self, dataset: str = "auto", prefer: Sequence[str] = ("mobifall",)) -> Dataset:
        """A data set by name or folder. "auto" is the first installed of `prefer`, or simulated."""
        if dataset == "auto":
            installed = storage.installed()
            dataset = next((name for name in prefer if name in installed), "simulated")
        trials = storage.load(dataset)
        self._data[trials.name] = trials
        self._write_receipt()
        if trials.simulated:
            _say(
                "**These data are simulated.** They show how the methods work, and say nothing "
                "about real falls. The quoted findings below are those on the real data, and link "
                "to the real figures; what you see here may differ. "
                f"To get real data, run `{GET_REAL_DATA}`."
            )
        return trials

    def paper_cohort(self, trials: Dataset) -> Dataset:
        """The eleven people that MobiFall had when the papers used it. Any other set, whole."""
        return trials.select(subject="1-11") if trials.name == "mobifall" else trials

    def published(self, name: str) -> pd.DataFrame:
        """A paper's own numbers, from data/published/."""
        for course in (current_course(), original_course()):
            if (path := course / "data" / "published" / f"{name}.csv").is_file():
                return pd.read_csv(path)
        raise DataError(f"There is no data/published/{name}.csv. See that folder for the names.")

    def skip(self, what: str, why: str) -> None:
        """Tell the reader that this data set cannot support a step."""
        _say(f"**Skipped:** {_literal(what)}: {_literal(why).rstrip('.')}.")

    def needs(self, condition: object, what: str) -> None:
        """Unless `condition` is true, say so and pass over every cell from here to `resume()`."""
        self._skipper.reason = None if condition else f"Passed over: this section needs {what}."
        if not condition:
            self.skip(
                "This section", f"it needs {what}. Its cells do nothing, up to lesson.resume()"
            )

    def resume(self) -> None:
        """End the section that `needs` began."""
        self._skipper.reason = None

    def progress(self, items: Iterable[Item], what: str = "Steps") -> Iterator[Item]:
        """Loop over `items`, with a line under the cell that counts them."""
        items = list(items)
        line = display({"text/plain": f"{what}: 0 of {len(items)} done"}, raw=True, display_id=True)
        for done, item in enumerate(items, start=1):
            yield item
            if line:
                line.update({"text/plain": f"{what}: {done} of {len(items)} done"}, raw=True)

    def run_each(
        self, function: Callable[[Item], Result], items: Iterable[Item], what: str = "Steps"
    ) -> dict[Item, Result]:
        """`function(item)` for each item, on several cores and with `progress`.

        The function may run in another process, so it must return all that it has to give. What
        detectors measure in a recording is reused meanwhile, and `processor_s` leaves that out.
        """
        items = list(items)
        results = on_every_core(Remembering(function), items)
        return dict(zip(self.progress(items, what), results, strict=True))

    def figure(
        self,
        figure: Figure,
        name: str,
        caption: str,
        data: Sequence[Dataset] | None = None,
        *,
        title: str = "",
        finding: str = "",
    ) -> None:
        """Stamp, save and show a figure.

        `data` names the sets it shows, if not all that the lesson loaded; `[]` for a diagram.
        `title` is the figure's point, if that is true of any data. `finding` is a point that holds
        on the sets in `findings_on`; over other data it is shown as a claim to be checked.
        """
        if finding:
            holds = self._findings_on <= {n for n, d in self._data.items() if not d.simulated}
            title = (
                finding if holds else f"Does it hold here? Found on other, real data: “{finding}”"
            )
        if title:
            lines = textwrap.fill(title, round(figure.get_figwidth() * _TITLE_CHARACTERS_PER_IN))
            figure.suptitle(plots.plain(lines), x=0.005, ha="left", size=13.5, weight="bold")
        if stamp := self._stamp(data):
            simulated = "SIMULATED" in stamp
            has_some = any(not trials.simulated for trials in self._data.values())
            advice = "falllab data list" if has_some else GET_REAL_DATA
            note = f"SIMULATED, not real falls (for real data: {advice})"
            stamp = stamp.replace("SIMULATED", note)
            style: dict[str, Any] = {"weight": "bold"} if simulated else {"color": "#666666"}
            text = plots.plain(f"Data: {stamp}")
            figure.text(1, -0.005, text, ha="right", va="top", fontsize=9, **style)
        path = self._path(f"{name}.{self._format}", caption)
        figure.savefig(path, dpi=110, bbox_inches="tight", metadata=_UNDATED[self._format])
        if self._format == "png":
            # Showing the saved file spares drawing every figure twice.
            width = round(figure.get_figwidth() * 96)
            display(Image(path, width=width, metadata={"alt": caption}))  # IPython 7 has no alt=
        else:
            display(figure)
        plt.close(figure)
        _say(f"*{_literal(caption)}*")

    def table(
        self,
        table: pd.DataFrame,
        name: str,
        caption: str,
        data: Sequence[Dataset] | None = None,
        *,
        show: bool = True,
    ) -> None:
        """Save a table as CSV, to four decimals and with its data set named, and show it."""
        flat = table.round(4)
        if isinstance(flat.columns, pd.MultiIndex):
            flat.columns = [" ".join(map(str, levels)).strip() for levels in flat.columns]
        labelled = any(flat.index.names) or not pd.api.types.is_integer_dtype(flat.index)
        flat = flat.reset_index(drop=not labelled, allow_duplicates=True)
        if stamp := self._stamp(data):
            flat.insert(flat.shape[1], "data", stamp, allow_duplicates=True)
        flat = flat.map(_as_text).rename(columns=_as_text)
        flat.to_csv(self._path(f"{name}.csv", caption), index=False, lineterminator="\n")
        if show:
            with pd.option_context("display.max_rows", 200, "display.max_columns", 50):
                display(table)
            _say(f"*{_literal(caption)}*")

    def _stamp(self, data: Sequence[Dataset] | None) -> str:
        shown = list(self._data.values() if data is None else data)
        for trials in shown:  # what a notebook simulates by itself must keep it out of figures/ too
            self._data.setdefault(trials.name, trials)
        return "; ".join(dict.fromkeys("SIMULATED" if d.simulated else d.title for d in shown))

    def _path(self, file: str, caption: str) -> Path:
        self._captions[file] = caption
        self._write_receipt()
        return self._folder / file

    def _write_receipt(self) -> None:
        data = {
            name: {"title": d.title, "fingerprint": d.fingerprint, "simulated": d.simulated}
            for name, d in self._data.items()
        }
        self._folder.mkdir(parents=True, exist_ok=True)
        receipt = json.dumps({"data": data, "captions": self._captions})
        (self._folder / RECEIPT).write_text(receipt, encoding="utf-8")


def _say(markdown: str) -> None:
    display(Markdown(markdown))


def _literal(text: str) -> str:
    """Text that Markdown shows as it is."""
    return re.sub(r"[\\`*_\[\]<>&$]", lambda mark: f"&#{ord(mark[0])};", text)


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a user's label as a formula."""
    if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")):
        return cell if re.fullmatch(r"[+-]?[\d.]*", cell) else f"'{cell}"
    return cell


def _show_data_warnings_plainly() -> None:
    """A note about the data needs no file name and line number."""
    usual = warnings.formatwarning

    def plainly(message: Any, category: type[Warning], *where: Any, **more: Any) -> str:
        if issubclass(category, DataWarning):
            return f"Note: {message}\n"
        return usual(message, category, *where, **more)

    warnings.formatwarning = plainly
