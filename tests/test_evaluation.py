import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from made_up import still, textbook_fall

import falllab
from falllab import DataError, metrics, signals, storage
from falllab.cli import main
from falllab.detectors import Detector, Scan, Stage


class Tattletale(Detector):
    """Fires on anyone whom it was fitted on."""

    published_protocol = "tuned"

    def examples(self, recording):
        return recording.subject

    def learn(self, examples, is_fall):
        self.seen_ = set(examples)

    def scan_segment(self, recording):
        seen = Stage("seen", np.array([float(recording.subject in self.seen_)]), 1)
        return Scan(recording.time, {}, np.zeros(1), np.ones(1), [seen])


def falllab_evaluate(*arguments):
    return CliRunner().invoke(main, ["evaluate", *arguments])


@pytest.mark.parametrize("folds", [3, 10])
def test_nobody_is_scored_by_a_detector_fitted_on_them(simulated, folds):
    outcomes = falllab.evaluate(Tattletale(), simulated, folds=folds)
    assert outcomes["trial"].tolist() == simulated.index["trial"].tolist()
    assert not outcomes["flagged"].any()


def test_a_paper_that_tuned_on_its_test_set_does_so_under_its_own_protocol(simulated):
    assert falllab.evaluate(Tattletale(), simulated, "published")["flagged"].all()


def test_the_dataset_protocol_fits_on_the_other_sets_only(simulated):
    other = replace(simulated.select(subject="1-2"), fingerprint="another")
    outcomes = falllab.evaluate(Tattletale(), simulated, "dataset", train=[other])
    assert set(outcomes.loc[outcomes["flagged"], "subject"]) == {1, 2}
    with pytest.raises(DataError, match="both trained and tested"):
        falllab.evaluate(Tattletale(), simulated, "dataset", train=[simulated])


def test_a_cache_and_more_processes_change_nothing(simulated):
    trials, cache = simulated.select(subject="1-3"), {}
    plain = falllab.evaluate("he", trials).drop(columns="processor_s")
    for options in [{"cache": cache}, {"cache": cache}, {"n_jobs": 2}]:
        assert falllab.evaluate("he", trials, **options).drop(columns="processor_s").equals(plain)
    assert len(cache) == len(trials)


def test_the_cache_is_believed_except_under_the_papers_parameters(simulated):
    trials = simulated.select(subject="1-2")
    cache = {recording: 3 - recording.subject for recording in trials}  # each passes for the other
    assert falllab.evaluate(Tattletale(), trials, cache=cache)["flagged"].all()
    nobody = dict.fromkeys(trials, 0)
    assert falllab.evaluate(Tattletale(), trials, "published", cache=nobody)["flagged"].all()
    assert set(nobody.values()) == {0}


BY_HAND = pd.DataFrame(
    {
        "trial": list("abcdefg"),
        "subject": [1, 1, 2, 1, 2, 2, 2],
        "activity": ["F", "F", "F", "W", "W", "J", "J"],
        "is_fall": [True] * 3 + [False] * 4,
        "outcome": ["fall", "fall", "undecided", "no fall", "no fall", "fall", "undecided"],
        "alarms": [1, 1, 0, 0, 0, 3, 0],
        "duration_s": [10, 10, 10, 900, 300, 300, 300],
    }
).assign(flagged=lambda table: table["outcome"] == "fall")


def test_rates_by_hand():
    assert metrics.summarise(BY_HAND).tolist() == pytest.approx([2 / 3, 3 / 4, 17 / 24, 3, 4, 2])
    discarding = BY_HAND.assign(scored=BY_HAND["outcome"] != "undecided")
    assert metrics.summarise(discarding).tolist() == pytest.approx([1, 2 / 3, 5 / 6, 2, 3, 2])
    assert metrics.by_activity(discarding)["correct"].to_dict() == {"F": 1, "J": 0, "W": 1}
    assert metrics.false_alarms_per_hour(BY_HAND).tolist() == [3, 0.5, 6]


def test_intervals_resample_people_and_pairs_share_the_draw():
    # Of five people, one has every fall missed. A draw holds that person three times or more in
    # 5.8% of cases, and four times or more in 0.7%.
    five = pd.DataFrame({"trial": range(50), "subject": np.arange(50) // 10, "is_fall": True})
    five["flagged"] = five["subject"] > 0
    assert metrics.intervals(five).loc["sensitivity"].tolist() == pytest.approx([0.8, 0.4, 1])
    assert metrics.intervals(five, minus=five).loc["sensitivity"].tolist() == [0, 0, 0]
    with pytest.raises(ValueError, match="same trials"):
        metrics.intervals(BY_HAND, minus=BY_HAND[::-1])


def test_the_command_prints_what_python_computes(simulated):
    arguments = ["--dataset", "simulated", "--detector", "sposaro", "--subjects", "1-3"]
    printed = json.loads(falllab_evaluate(*arguments, "--json").stdout)
    expected = metrics.summarise(falllab.evaluate("sposaro", simulated.select(subject="1-3")))
    for key in ["sensitivity", "specificity", "falls", "adl"]:
        assert printed[key] == pytest.approx(expected[key])
    assert printed["simulated"] and "are simulated" in falllab_evaluate(*arguments).stdout


def test_the_command_tries_a_set_of_one_class_once(simulated, monkeypatch):
    daily, fitted_on = simulated.select(subject="1-2", is_fall=False), []
    monkeypatch.setattr(storage, "load", lambda name: daily)
    monkeypatch.setattr(Detector, "fit", lambda self, trials: fitted_on.append(len(trials)))
    printed = falllab_evaluate("--dataset", "daily", "--detector", "medrano-1nn", "--json").stdout
    assert (json.loads(printed)["protocol"], fitted_on) == ("subject", [len(daily)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--dataset mobifall", "falllab data fetch mobifall"),
        ("--dataset simulated --detector nobody", "no detector 'nobody'"),
        ("--dataset simulated --subjects 99", "no subject '99'"),
        ("--dataset simulated --subjects 1", "nobody else to fit on"),
        ("--dataset simulated --position hat", "No trials"),
        ("--dataset simulated --protocol published", "no published protocol"),
        ("--dataset simulated -p treshold 1", "no parameter 'treshold'. It has: "),
        ("--dataset simulated -p threshold high", "threshold cannot be 'high'"),
        ("--dataset simulated --detector he -p rate_hz 0", "rate_hz cannot be 0"),
        ("--dataset simulated --detector li --protocol fixed", "not fitted"),
        ("--dataset simulated --protocol dataset", "falllab data fetch"),
    ],
)
def test_a_mistake_ends_with_one_message(arguments, message):
    result = falllab_evaluate(*arguments.split())
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr and len(result.stderr.splitlines()) == 1


def test_a_rate_from_fewer_than_five_people_has_no_interval(simulated):
    few_daily = simulated[simulated.index["is_fall"] | (simulated.index["subject"] <= 4)]
    bounds = metrics.intervals(falllab.evaluate("mehner", few_daily, "fixed"))
    assert bounds["value"].notna().all()
    assert bounds["low"].notna().tolist() == bounds["high"].notna().tolist() == [True, False, False]
    arguments = ["--dataset", "simulated", "--detector", "mehner", "--subjects", "1-4"]
    assert "no interval: fewer than 5 people" in falllab_evaluate(*arguments).stdout
    assert json.loads(falllab_evaluate(*arguments, "--json").stdout)["sensitivity_interval"] is None


@pytest.mark.parametrize("name", ["sposaro", "mehner", "falllab"])
def test_an_early_end_helps_neither_class(name, simulated):
    cut = [textbook_fall(duration_s=4.9, is_fall=is_fall) for is_fall in (True, False)]
    trials = replace(simulated[:2], recordings=cut)
    detector = falllab.detector(name)
    outcomes = falllab.evaluate(detector, trials, "fixed")
    assert outcomes["outcome"].tolist() == ["undecided", "undecided"]
    assert outcomes["flagged"].tolist() == (outcomes["score"] > 0).tolist() == [False, True]
    assert detector.score(cut) == 0


@pytest.mark.parametrize("protocol", ["fixed", "published"])
def test_a_trial_too_short_to_judge_is_undecided_as_in_its_scan_and_still_scored(
    simulated, protocol
):
    quiet = [still(3, is_fall=True), still(3, is_fall=False), still(10, is_fall=False)]
    outcomes = falllab.evaluate("sposaro", replace(simulated[:3], recordings=quiet), protocol)
    scanned = [falllab.detector("sposaro").scan(recording).outcome for recording in quiet]
    assert outcomes["outcome"].tolist() == scanned == ["undecided", "undecided", "no fall"]
    assert outcomes["too_short"].tolist() == [True, True, False]
    assert outcomes["scored"].all() and not outcomes[["cut_off", "flagged"]].any(axis=None)
    assert metrics.summarise(outcomes)["undecided"] == 0


def test_tuning_does_not_count_an_undecided_daily_activity_as_rejected():
    # Only the dip tells these apart; a tuner that trusted the early end would keep its default.
    fall, lookalike = textbook_fall(is_fall=True), textbook_fall(duration_s=6, is_fall=False)
    dip = lookalike.magnitude < 5
    lookalike.acceleration[dip] *= 5 / lookalike.magnitude[dip, None]
    assert falllab.detector("sposaro").fit([fall, lookalike]).tuned_["dip_threshold_ms2"] == 4


def test_stillness_after_every_trial_hardly_moves_retuned_sposaro(real):
    trials = real("mobifall")
    longer = replace(trials, recordings=[signals.then_still(r, 10) for r in trials])
    before, after = (metrics.summarise(falllab.evaluate("sposaro", t)) for t in (trials, longer))
    assert after["undecided"] < 10 < before["undecided"]
    assert abs(before["balanced_accuracy"] - after["balanced_accuracy"]) <= 0.03


@pytest.mark.parametrize("protocol", ["fixed", "subject", "published"])
def test_a_parameter_from_the_command_line_holds_under_every_protocol(protocol):
    arguments = f"--dataset simulated --subjects 1-2 --detector he --protocol {protocol} --json"
    usual, strict = (
        json.loads(falllab_evaluate(*arguments.split(), *more).stdout)["sensitivity"]
        for more in [(), ("-p", "magnitude_threshold_ms2", "200")]
    )
    assert usual > strict == 0


def test_no_share_of_falls_beats_the_balanced_rule_on_its_training_trials(simulated):
    def score(**rule):
        detector = falllab.detector("figueiredo", **rule).fit(simulated)
        return metrics.summarise(falllab.evaluate(detector, simulated, "fixed"))[
            "balanced_accuracy"
        ]

    assert score(balanced=True) >= max(score(), score(min_sensitivity=0.95))
