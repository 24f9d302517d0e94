"""The two pages of phyphox's remote interface that are read, /config and /get. Neither changes
anything on the phone. docs/live.md lists what is relied on."""

from __future__ import annotations

import math
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np

from falllab.phones.connection import Connection, WrongAnswer
from falllab.phones.feed import End
from falllab.phones.notes import printable
from falllab.recording import Array

_PATIENCE_S = 4.0
_SAMPLES_S_PER_S = 10  # a slow phone may need a second to send this many seconds of samples
_FEWEST_KEPT = 10  # a smaller buffer overflows between two requests


class Experiment(NamedTuple):
    """buffers: the names of time, x, y and z. fault: why it cannot be watched, if so."""

    title: str
    checksum: str
    buffers: tuple[str, ...]
    fault: str = ""


class NewSession(Exception):
    """Another experiment may be open, so that the buffers' names mean something else."""


class Phyphox:
    """measuring: what the latest reply said."""

    def __init__(self, connection: Connection, end: End) -> None:
        self._connection, self._end = connection, end
        self._session: object = NewSession  # equal to none that a phone could name
        self.measuring = False

    def experiment(self) -> Experiment:
        config = self._connection.get("/config", _PATIENCE_S, self._end)
        try:
            return _experiment(config)
        except (KeyError, TypeError, AttributeError, ValueError):
            raise WrongAnswer("/config describes no experiment") from None

    def latest_s(self, experiment: Experiment) -> float:
        """The time of the newest sample, or NaN."""
        clock = experiment.buffers[0]
        buffers = self._get(quote(clock, safe=""), 0)
        values = _values(buffers, clock) if clock in buffers else np.empty(0)
        return float(values[-1]) if len(values) else math.nan

    def rows_after(self, experiment: Experiment, after_s: float, expected_s: float) -> Array:
        """Time, x, y and z, as far as all four buffers reach. A null value is NaN."""
        clock, *axes = [quote(name, safe="") for name in experiment.buffers]
        if after_s > 0:  # released apps take the threshold's logarithm
            limit = np.format_float_positional(after_s, trim="0")
            wanted = [f"{clock}={limit}", *(f"{axis}={limit}%7C{clock}" for axis in axes)]
        else:
            wanted = [f"{name}=full" for name in [clock, *axes]]
        buffers = self._get("&".join(wanted), expected_s)
        columns = [_values(buffers, name) for name in experiment.buffers]
        whole = min(map(len, columns))
        rows = np.column_stack([column[:whole] for column in columns])
        return rows[np.isfinite(rows[:, 0])]  # Android repeats a row with no time in every reply

    def _get(self, query: str, expected_s: float) -> dict[str, Any]:
        patience_s = _PATIENCE_S + expected_s / _SAMPLES_S_PER_S
        reply = self._connection.get(f"/get?{query}", patience_s, self._end)
        buffers, status = reply.get("buffer"), reply.get("status")
        if not (isinstance(buffers, dict) and isinstance(status, dict)):
            raise WrongAnswer("/get holds no buffers and status")
        self.measuring = bool(status.get("measuring", True))
        if status.get("session") != self._session:
            self._session = status.get("session")
            raise NewSession
        return buffers


def _values(buffers: dict[str, Any], name: str) -> Array:
    try:
        values = np.array(buffers[name]["buffer"], dtype=float)
        return values.reshape(len(values))
    except (KeyError, TypeError, ValueError, OverflowError):
        raise WrongAnswer(f"/get holds no numbers for {name[:60]!r}") from None


def _experiment(config: dict[str, Any]) -> Experiment:
    title = printable(str(config.get("localTitle") or config.get("title") or "untitled")[:80])
    sizes = {buffer["name"]: int(buffer.get("size", 0)) for buffer in config.get("buffers", [])}
    # Only the source tells: the experiments with and without g name their buffers alike.
    sources = [source["source"] for source in config["inputs"]]
    fault = "does not read the accelerometer"
    if "linear_acceleration" in sources:
        fault = "measures acceleration without gravity, and the detectors need gravity"
    for source in config["inputs"]:
        if source["source"] != "accelerometer":
            continue
        outputs = {part: name for one in source.get("outputs", []) for part, name in one.items()}
        if missing := [part for part in "txyz" if not outputs.get(part)]:
            fault = f"does not keep the accelerometer's {' or '.join(missing)}"
        elif any(0 < sizes.get(outputs[part], 0) < _FEWEST_KEPT for part in "txyz"):
            fault = "keeps too few of the accelerometer's samples"
        elif len({sizes.get(outputs[part], 0) for part in "txyz"}) > 1:
            fault = (
                "keeps its time and its axes in buffers of different sizes, which fall out of step"
            )
        else:
            buffers = tuple(str(outputs[part]) for part in "txyz")
            return Experiment(title, str(config.get("crc32")), buffers)
    return Experiment(title, "", (), f'the experiment "{title}" {fault}')
