"""Protocols: who a detector is fitted on, and who it is scored on."""

from __future__ import annotations

import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from falllab import detectors, storage
from falllab.detectors import Detector
from falllab.detectors.memory import examples_of
from falllab.errors import DataError
from falllab.evaluation.folds import make_folds
from falllab.evaluation.one_class import workable_protocol
from falllab.parallel import run_all, run_lazily
from falllab.recording import Array, Dataset, Recording

PROTOCOLS = ("subject", "dataset", "published", "fixed")
_TRAINING_SETS = ("mobifall", "tfall", "umafall")  # SisFall is optional, so nothing depends on it
_BATCH = 200  # recordings in one parallel task, which carries a copy of the detector


def evaluate(
    detector: Detector | str | None,
    trials: Dataset,
    protocol: str = "subject",
    *,
    train: Sequence[Dataset] | None = None,
    folds: int = 10,
    seed: int = 0,
    n_jobs: int = 1,
    scheduler: str | None = None,
    cache: dict[Recording, Any] | None = None,
) -> pd.DataFrame:
    """Scan every trial, and return `trials.index` with what happened to each.

    subject: fit on other people, in `folds` folds. If the trials are all of one class and the
        detector cannot learn from that, `fixed` or `dataset` stands in, with a warning. The
        table's `attrs["protocol"]` names the one that ran.
    dataset: fit on `train`, by default the other installed sets among MobiFall, tFall and UMAFall.
    published: the paper's own parameters and scoring, leaks included.
    fixed: fit nothing; score the detector exactly as it is given.
    Under all of them, a parameter that the user set stays as it is.

    `cache` keeps each recording's `examples`, so that another call need not work them out again.
    Start with `{}`, and use it with one detector and one set of parameters only.

    The new columns are `outcome` (the scan's: fall; undecided; or no fall), `flagged`, `alarms`,
    `score` (above 0 where flagged), `too_short` (for this detector to find any fall in), `delay_s`
    (from the trial's highest peak to the first alarm), `processor_s`, `cut_off` (undecided for an
    impact too near an end, and not merely for a stretch that could hide a fall), and `scored`,
    which is False only for cut-off trials that its paper discarded.

    No detector gains from a trial that ends before it can decide. An undecided fall is missed. A
    daily activity that is cut off or too short is scanned again with stillness appended, and that
    scan gives its `flagged`, `alarms` and `score`. Only `published` leaves this out, as the papers
    did.
    """
    model = detector if isinstance(detector, Detector) else detectors.detector(detector)
    if protocol not in PROTOCOLS:
        raise DataError(f"There is no protocol {protocol!r}. Choose from: {', '.join(PROTOCOLS)}.")
    if len(trials) == 0:
        raise DataError(f"No trials of {trials.title} are selected. Widen the selection.")
    for recording in trials:
        model.require_sensors(recording)
    protocol = workable_protocol(model, trials, protocol)
    in_batches = partial(run_lazily, n_jobs=n_jobs, scheduler=scheduler, batch_size=_BATCH)
    method: str | None = protocol
    if protocol == "published":
        method = model.published_protocol
        if method is None:
            raise DataError(
                f"{type(model).__name__} has no paper, so no published protocol. "
                "Use the subject or the dataset protocol, or name a paper's detector."
            )
        papers = {n: x for n, x in model.published_parameters.items() if not model.is_set(n)}
        model = clone(model).set_params(**papers)
        cache = None  # its examples are of other parameters

    everything = np.arange(len(trials))
    if method == "fixed":
        if model.needs_training and not hasattr(model, "classes_"):
            raise DataError(f"{type(model).__name__} is not fitted. Use the subject protocol.")
        models, tested = [model], [everything]
    else:
        training = list(trials)
        if method == "dataset":
            training = [r for other in _other_sets(model, trials, train) for r in other]
        if method == "subject":
            splits = make_folds(trials.index, "person", folds, seed)
        elif method == "folds":
            splits = make_folds(trials.index, "trial", folds, seed)
        else:
            splits = [(np.arange(len(training)), everything)]
        is_fall = np.array([recording.is_fall for recording in training], dtype=bool)
        examples = examples_of(clone(model), zip(training, is_fall, strict=True), cache, in_batches)
        lessons = [([examples[row] for row in rows], is_fall[rows]) for rows, _ in splits]
        models = run_all(partial(_fit, model), lessons, n_jobs, scheduler)
        tested = [rows for _, rows in splits]

    tasks = [
        (fitted, trials[int(row)])
        for fitted, rows in zip(models, tested, strict=True)
        for row in rows
    ]
    found = list(in_batches(partial(_scan, play_out=protocol != "published"), tasks))
    outcomes = trials.index.join(pd.DataFrame(found, index=np.concatenate(tested)))
    outcomes.attrs["protocol"] = protocol
    return outcomes


def _other_sets(
    detector: Detector, trials: Dataset, train: Sequence[Dataset] | None
) -> list[Dataset]:
    if train is None:
        installed = storage.installed()
        names = [n for n in _TRAINING_SETS if n != trials.name and n in installed]
        train = [storage.load(name) for name in names]
    if any(other.fingerprint == trials.fingerprint for other in train):
        raise DataError(f"{trials.title} is both trained and tested on. Take it out of `train`.")
    if not train:
        wanted = next(name for name in _TRAINING_SETS if name != trials.name)
        raise DataError(
            f"The dataset protocol fits on sets other than {trials.title}, and none is installed. "
            f"Get one with: falllab data fetch {wanted}"
        )
    usable = [other for other in train if not any(map(detector.missing_sensors, other))]
    if not usable:
        raise DataError(
            f"No other data set has the sensors that {type(detector).__name__} needs "
            f"({', '.join(detector.sensors)}). Use the subject protocol."
        )
    return usable


def _fit(detector: Detector, lesson: tuple[list[Any], Array]) -> Detector:
    return clone(detector).fit_examples(*lesson)


def _scan(task: tuple[Detector, Recording], play_out: bool) -> dict[str, Any]:
    detector, recording = task
    started_s = time.process_time()
    scan = final = detector.scan(recording)
    unfinished = scan.unfinished  # where the verdicts are worked out, so it is timed too
    processor_s = time.process_time() - started_s
    cut_off = unfinished and "undecided" in scan.verdicts.tolist()
    if play_out and unfinished and not recording.is_fall:
        final = detector.scan(detector.played_out(recording))
    alarms, delay_s = final.alarm_rows, np.nan
    if len(alarms):
        delay_s = final.decided_s[alarms[0]] - recording.time[recording.magnitude.argmax()]
    return {
        "outcome": scan.outcome,
        "flagged": len(alarms) > 0,
        "alarms": len(alarms),
        "score": detector.grade(final),
        "too_short": scan.too_short,
        "delay_s": delay_s,
        "processor_s": processor_s,
        "cut_off": cut_off,
        "scored": not (cut_off and not play_out and detector.published_discards),
    }
