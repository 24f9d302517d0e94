"""Retuning a paper's thresholds, so that a comparison is not against a straw man."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from itertools import product
from typing import ClassVar

import numpy as np

from falllab.detectors.base import Detector, require_both_classes
from falllab.detectors.scan import Scan
from falllab.recording import Array, Recording


class GridTunedDetector(Detector):
    """Runs on its published parameters until `fit` picks, from a grid, those with the best
    balanced accuracy on the training recordings. It keeps them in `tuned_`.

    trigger_grid: values for parameters that change which candidates there are; each combination
        costs a scan.
    stage_grid: values for thresholds that only judge candidates (see `Stage.parameter`); these
        cost a comparison. List the published value first in both: it wins ties.
    """

    published_protocol = "fixed"
    trigger_grid: ClassVar[dict[str, Sequence[float]]] = {}
    stage_grid: ClassVar[dict[str, Sequence[float]]] = {}

    def scan(self, recording: Recording) -> Scan:
        return self._scan_with(getattr(self, "tuned_", {}), recording)

    def _scan_with(self, parameters: dict[str, float], recording: Recording) -> Scan:
        variant = copy(self)
        for name, value in parameters.items():
            setattr(variant, name, value)
        return Detector.scan(variant, recording)

    def examples(self, recording: Recording) -> Array:
        """Whether the recording is flagged at each point of the grid."""
        axes = np.meshgrid(*self.stage_grid.values(), indexing="ij")
        thresholds = {name: a.reshape(-1, 1) for name, a in zip(self.stage_grid, axes, strict=True)}
        flagged = []
        for trigger in product(*self.trigger_grid.values()):
            scan = self._scan_with(dict(zip(self.trigger_grid, trigger, strict=True)), recording)
            passed = np.ones((axes[0].size, len(scan.impact_s)), dtype=bool)
            for stage in scan.stages:
                passed &= stage.passes(thresholds.get(stage.parameter or ""))
            flagged.append(passed.any(axis=1))
        return np.concatenate(flagged)

    def learn(self, examples: Sequence[Array], is_fall: Array) -> None:
        require_both_classes(self, is_fall)
        flagged = np.array(examples)
        best = np.argmax(flagged[is_fall].mean(axis=0) - flagged[~is_fall].mean(axis=0))
        grid = {**self.trigger_grid, **self.stage_grid}
        point = np.unravel_index(best, [len(values) for values in grid.values()])
        self.tuned_ = {name: grid[name][int(i)] for name, i in zip(grid, point, strict=True)}
