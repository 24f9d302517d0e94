"""Running an experiment for each detector: on several cores, and measuring nothing twice."""

import os
import threading

import pandas as pd
import pytest
from joblib import parallel_config

import falllab
from falllab import parallel
from falllab.course import Lesson
from falllab.detectors.he import He
from falllab.detectors.memory import Remembering, remembered


@pytest.fixture(scope="module")
def trials():
    return falllab.load("simulated").select(subject="1-3")[::2]


@pytest.fixture
def lesson(tmp_path, monkeypatch):
    monkeypatch.setenv("FALLLAB_LESSON_OUTPUT", str(tmp_path))
    return Lesson("example")


@pytest.mark.parametrize(
    ("name", "other_settings"),
    [
        ("falllab", {"balanced": True}),
        ("falllab", {"augment": False}),
        ("he", {"rate_hz": 25.0}),
        ("figueiredo", {"cutoff_hz": 2.0}),
        ("figueiredo", {"balanced": True}),
        ("medrano-1nn", {"trigger_g": 1.2}),
    ],
)
def test_remembering_changes_no_result(trials, name, other_settings):
    def outcomes(settings):
        table = falllab.evaluate(falllab.detector(name, **settings), trials)
        return table.drop(columns="processor_s")

    remembering = Remembering(outcomes)
    for settings in [{}, other_settings]:
        pd.testing.assert_frame_equal(remembering(settings), outcomes(settings), check_exact=True)


def test_work_is_kept_only_while_it_is_used(trials):
    done = []

    @remembered
    def measure(recording, setting):
        done.append(setting)
        return setting

    remembering = Remembering(lambda setting: measure(trials[0], setting))
    assert [remembering(setting) for setting in "aaba"] == list("aaba")
    assert done == list("aba")
    measure(trials[0], "a")
    assert done == list("abaa")


def test_fit_and_evaluate_share_examples_unless_the_label_differs(trials, monkeypatch):
    read, usual = [], He.labelled_examples
    monkeypatch.setattr(He, "labelled_examples", lambda *given: read.append(1) or usual(*given))

    def experiment(_):
        He().fit(trials)
        falllab.evaluate(He(), trials)
        assert len(read) == len(trials)
        He().fit(trials, ~trials.index["is_fall"])

    Remembering(experiment)(None)
    assert len(read) == 2 * len(trials)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_result_comes_before_the_last_item_is_done(n_jobs):
    first_came = threading.Event()

    def work(number):
        return number if number == 0 or first_came.wait(10) else None

    with parallel_config(backend="threading"):
        results = parallel.run_lazily(work, range(3), n_jobs)
        assert next(results) == 0
        first_came.set()
        assert list(results) == [1, 2]


def test_one_core_is_a_plain_loop(lesson, monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    seen = []
    assert lesson.run_each(seen.append, "ab") == {"a": None, "b": None}
    assert seen == ["a", "b"]


def test_more_cores_are_other_processes(lesson, monkeypatch):
    monkeypatch.setattr(parallel, "cpu_count", lambda: 2)
    factor = 10
    results = lesson.run_each(lambda number: (factor * number, os.getpid()), [3, 1, 2])
    assert [(key, value) for key, (value, _) in results.items()] == [(3, 30), (1, 10), (2, 20)]
    assert os.getpid() not in {process for _, process in results.values()}


def test_a_backend_that_cannot_stream_still_serves():
    with parallel_config(backend="multiprocessing"):
        assert parallel.run_all(abs, [-1, -2, 3], n_jobs=2) == [1, 2, 3]
