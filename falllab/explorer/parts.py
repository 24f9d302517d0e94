"""Pieces that several panels use."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from io import BytesIO
from typing import Any

import ipywidgets as widgets
from matplotlib.figure import Figure

from falllab import plots
from falllab.detectors import Detector
from falllab.explorer.envelope import Span
from falllab.recording import Dataset, Recording

_STYLE = """<style>
.falllab-chart > * {flex: none; width: 100%; height: 100%}
.falllab-words .widget-html-content {line-height: 1.45; min-width: 0; overflow-wrap: anywhere}
.falllab-words .widget-html-content > div {margin-bottom: 7px}
.falllab-words small {display: block; line-height: 1.35; font-size: 11.5px}
.falllab-code pre {user-select: all; white-space: pre-wrap; margin: 0; padding: 6px;
  line-height: 1.4; max-height: 14em; overflow: auto; background: #8881}
.falllab-rates {line-height: 1.1; font-size: 12px; white-space: nowrap}
.falllab-rates td:nth-child(2) {min-width: 50px}
.falllab-confusion :is(td, th) {padding: 0 6px; text-align: right}
</style>"""


@dataclass(frozen=True)
class Settings:
    """The arguments of `explore`."""

    trials: Dataset | Recording
    trial: str | None = None
    beside: Recording | str | None = None
    features: Sequence[str] = ()
    cutoff_hz: float | None = 5.0
    rate_hz: float | None = None
    detector: Detector | str | None = None
    between_s: Span | None = None


def canvas(height_in: float) -> Figure:
    return Figure((plots.WIDTH_IN, height_in), layout="constrained")


def png(figure: Figure) -> bytes:
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    return buffer.getvalue()


def heading(text: str, letters: int) -> str:
    """A title in at most three lines of this many letters, safe to draw."""
    return plots.plain(textwrap.fill(text, letters, max_lines=3, placeholder=" …"))


def label(trials: Dataset) -> str:
    return "SIMULATED data" if trials.simulated else trials.title


def image() -> widgets.Image:
    """A frame for a panel's `picture`."""
    return widgets.Image(format="png", layout={"max_width": "100%", "width": "900px"})


def row(*children: widgets.Widget, **layout: str) -> widgets.HBox:
    return widgets.HBox(children, layout={"flex_flow": "row wrap", "grid_gap": "0 8px", **layout})


def words(**layout: str) -> widgets.HTML:
    return widgets.HTML(layout=layout).add_class("falllab-words")


def look(width: str) -> dict[str, Any]:
    """For a control whose description takes only the room that it needs."""
    return {"layout": {"width": width}, "style": {"description_width": "initial"}}


def button(name: str, tooltip: str, pressed: Callable[[], object]) -> widgets.Button:
    made = widgets.Button(description=name, tooltip=tooltip, layout={"width": "auto"})
    made.on_click(lambda _: pressed())
    return made


def checkbox(name: str, value: bool, tooltip: str) -> widgets.Checkbox:
    box = widgets.Checkbox(value, description=name, indent=False, layout={"width": "auto"})
    box.set_trait("tooltip" if box.has_trait("tooltip") else "description_tooltip", tooltip)
    return box


def reveal(widget: widgets.Widget, shown: object) -> None:
    widget.layout.display = None if shown else "none"


class CodeLine(widgets.HTML):
    """Python to copy. One click selects all of it."""

    line = ""

    def show(self, line: str) -> None:
        self.line = line
        self.value = line and f"One click selects it all, to copy.<pre>{escape(line)}</pre>"


class CodeBox(widgets.VBox):
    """The present settings as Python, written only while it is open: that may read files."""

    def __init__(self, write: Callable[[], str]) -> None:
        self.write = write
        self.switch = checkbox("Show as code", False, "Python that gives what you see")
        self._text = CodeLine().add_class("falllab-words").add_class("falllab-code")
        # Every panel has a code box, so the style sheet travels in it.
        style = widgets.HTML(_STYLE, layout={"display": "none"})
        super().__init__([self.switch, self._text, style])
        self.switch.observe(lambda _: self.refresh(), "value")

    def refresh(self) -> None:
        self._text.show(self.write() if self.switch.value else "")
