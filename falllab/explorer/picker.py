"""Choosing one recording: data set, person, activity, trial."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import ipywidgets as widgets

from falllab import storage
from falllab.errors import DataError
from falllab.explorer.parts import look, reveal
from falllab.explorer.recipe import Recipe
from falllab.explorer.sheet import activity_names, title_of
from falllab.recording import Dataset, Recording

_COLUMNS = {
    "subject": ("Person", "130px"),
    "activity": ("Activity", "330px"),
    "trial": ("Trial", "210px"),
}


class TrialPicker(widgets.HBox):
    """Four menus, each narrowing the next. Other installed data sets load when first chosen."""

    def __init__(
        self, sources: list[Dataset | Recording], trial: str | None, changed: Callable[[], None]
    ) -> None:
        self._changed, self._busy = changed, False
        given = {source.name for source in sources if isinstance(source, Dataset)}
        others = [name for name in [*storage.installed(), "simulated"] if name not in given]
        self._sources: list[Dataset | Recording | str] = [*sources, *others]
        names = [source.name for source in sources] + others
        options = [(name, place) for place, name in enumerate(names)]
        self._set = widgets.Dropdown(options=options, description="Data", **look("170px"))
        self._menus = {
            c: widgets.Dropdown(description=t, **look(w)) for c, (t, w) in _COLUMNS.items()
        }
        super().__init__(
            [self._set, *self._menus.values()],
            layout={"flex_flow": "row wrap", "grid_gap": "0 8px"},
        )
        self._fill(trial)
        for menu in self.children:
            menu.observe(self._on_choice, "value")

    @property
    def source(self) -> Dataset | Recording:
        source = self._sources[self._set.value]
        if isinstance(source, str):
            source = self._sources[self._set.value] = storage.load(source)
        return source

    @property
    def recording(self) -> Recording:
        source = self.source
        return source[self._menus["trial"].value] if isinstance(source, Dataset) else source

    @property
    def title(self) -> str:
        return title_of(self.recording, self.source if isinstance(self.source, Dataset) else None)

    def code(self) -> str:
        """Python for the source."""
        return Recipe(None).data(self.source) or "trials"

    def choose(self, trial: str, source: Dataset | None = None) -> None:
        """Choose a trial, of the present data set unless another is given. Nobody is told."""
        self._busy = True
        try:
            if source is not None:
                self._set.value = self._sources.index(source)
            self._fill(trial)
        finally:
            self._busy = False

    def _fill(self, trial: str | None = None) -> None:
        source = self.source
        for menu in self._menus.values():
            reveal(menu, isinstance(source, Dataset))
        if isinstance(source, Recording):
            return
        rows = source.index
        wanted = {column: menu.value for column, menu in self._menus.items()}
        if trial is not None:
            wanted = rows[rows["trial"] == source[trial].name].iloc[0]
        for column, menu in self._menus.items():
            values = rows[column].drop_duplicates().tolist()
            names = activity_names(source) if column == "activity" else {}
            menu.options = [(names.get(value, str(value)), value) for value in values]
            menu.value = (
                values[values.index(wanted[column])] if wanted[column] in values else values[0]
            )
            rows = rows[rows[column] == menu.value]

    def _on_choice(self, change: Any) -> None:
        if self._busy:
            return
        self._busy = True
        try:
            self._fill()
        except DataError:
            pass  # the redraw meets the same error, and shows it
        finally:
            self._busy = False
        self._changed()
