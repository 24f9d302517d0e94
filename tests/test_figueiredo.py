from dataclasses import replace

import numpy as np
import pytest

import falllab
from falllab import DataError, Recording, metrics, signals
from falllab.detectors.figueiredo import Figueiredo, FigueiredoLight
from falllab.recording import G

NAMES = ["figueiredo", "figueiredo-2", "figueiredo-3", "figueiredo-4", "figueiredo-light"]


def tumble(rate_hz=100, jitter=0.0, turn_deg=90, impact_ms2=35):
    """A turn in free fall, then an impact at 4 s and a bounce, with all three sensors."""
    steps = np.arange(9 * rate_hz).astype(float)
    steps[1:] += np.random.default_rng(0).uniform(-jitter, jitter, len(steps) - 1)
    time = steps / rate_hz
    pitch_deg = np.interp(time, [3.7, 4], [-90, turn_deg - 90])
    orientation = np.outer(pitch_deg, [0, 1, 0])
    weight = np.where((time > 3.6) & (time < 3.95), 0.1, 1)
    pulses = np.exp(-(((time - 4) / 0.06) ** 2)) + 0.7 * np.exp(-(((time - 4.4) / 0.06) ** 2))
    acceleration = signals.gravity_from_orientation(orientation) * weight[:, None]
    acceleration += np.outer(impact_ms2 * pulses, [1, 0.5, 0])
    spin = np.outer(np.gradient(np.radians(pitch_deg), time), [-1, 0, 0])
    return Recording(time, acceleration, spin, orientation)


def peaks(*rows):
    return dict(zip(["SV", "AV", "CA"], np.array(rows, dtype=float).T, strict=True))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("rate_hz", [20, 50, 200, 500])
def test_one_alarm_at_the_impact_at_any_irregular_rate(name, rate_hz):
    alarms_s = falllab.detector(name).detect(tumble(rate_hz, jitter=0.3))
    assert alarms_s == pytest.approx([4], abs=0.06)


@pytest.mark.parametrize("name", NAMES)
def test_a_jump_and_lying_down_are_not_falls(name):
    assert falllab.detector(name).scan(tumble(turn_deg=0)).outcome == "no fall"
    assert falllab.detector(name).scan(tumble(impact_ms2=3)).outcome == "no fall"


@pytest.mark.parametrize("name", NAMES)
def test_every_stage_can_refuse_a_fall(name):
    for stage in falllab.detector(name).scan(tumble()).stages:
        value = stage.values.item()
        assert len(falllab.detector(name, **{stage.parameter: value}).detect(tumble())) == 1
        higher = falllab.detector(name, **{stage.parameter: value + 0.01})
        assert not np.isclose(higher.detect(tumble()), 4, atol=0.1).any()


def test_each_algorithm_adds_the_papers_features():
    extras = [list(Figueiredo(algorithm).thresholds)[3:] for algorithm in (1, 2, 3, 4)]
    assert extras == [[], ["VA", "VA_l1"], ["OD"], ["SV_G", "SV_GA"]]


def test_the_light_variant_has_no_filter_and_shorter_windows():
    time = np.arange(400) / 50
    acceleration = np.tile([0, 0, G], (400, 1))
    acceleration[200] = [0, 0, 40]
    acceleration[220] = [G, 0, 0]  # 0.4 s later: outside AV's window
    acceleration[250:276] = [0, G, G]  # from 1 s to 1.5 s later: all of CA's second mean
    scan = FigueiredoLight().scan(Recording(time, acceleration))
    assert [stage.values.item() for stage in scan.stages] == pytest.approx([40, 0, 45], abs=1e-4)


def test_a_missing_sensor_is_named():
    bare = replace(tumble(), angular_velocity=None, orientation=None)
    assert len(Figueiredo(2).detect(bare)) == 1
    for algorithm, sensor in [(3, "orientation sensor"), (4, "gyroscope")]:
        with pytest.raises(DataError, match=f"has no {sensor}"):
            Figueiredo(algorithm).detect(bare)


def test_a_stretch_in_which_the_gyroscope_was_silent_is_undecided():
    fall = tumble()
    time = np.append(0, fall.time + 10)
    acceleration = np.vstack([[0, G, 0], fall.acceleration])
    own = {"angular_velocity": np.zeros(1)}
    recording = Recording(time, acceleration, np.zeros((1, 3)), sensor_times=own)
    assert Figueiredo(4).scan(recording).undecided_s == pytest.approx([14], abs=0.06)


def test_an_impact_at_the_edge_is_undecided():
    assert Figueiredo().scan(tumble().between(0, 4.8)).outcome == "undecided"
    assert Figueiredo().scan(tumble().between(2.7, 9)).outcome == "fall"


def test_scoring_only_the_highest_peak_hides_a_fall_behind_a_jump():
    jump, fall = tumble(turn_deg=0, impact_ms2=50), tumble()
    both = Recording(np.arange(1800) / 100, np.vstack([jump.acceleration, fall.acceleration]))
    assert Figueiredo().detect(both) == pytest.approx([13], abs=0.06)
    assert len(Figueiredo(scoring="highest").detect(both)) == 0


def test_fit_takes_each_features_lowest_value_at_the_falls_highest_peaks():
    examples = [
        peaks([30, 12, 80], [15, 1, 1]),
        peaks([25, 20, 60], [50, 5, np.nan]),
        peaks([10, 1, 1]),
    ]
    fitted = Figueiredo().fit_examples(examples, np.array([True, True, False]))
    assert fitted.thresholds == {"SV": 25, "AV": 12, "CA": 60}
    assert fitted.get_params() == Figueiredo().get_params()


@pytest.mark.parametrize(("share", "sv"), [(1, 20), (0.6, 20), (0.5, 21)])
def test_fit_for_a_chosen_sensitivity(share, sv):
    examples = [peaks([20 + i, 10 - i, 50]) for i in range(4)]
    fitted = Figueiredo(min_sensitivity=share).fit_examples(examples, np.ones(4, dtype=bool))
    assert fitted.thresholds["SV"] == sv


@pytest.mark.parametrize("name", NAMES)
def test_examples_predict_the_scan_and_fit_keeps_every_fall(name, simulated):
    trials = simulated.select(simulated.index.subject == simulated.index.subject[0])
    fitted = falllab.detector(name).fit(trials)
    compared = [
        np.all([example[n] >= x for n, x in fitted.thresholds.items()], axis=0).any()
        for example in map(falllab.detector(name).examples, trials)
    ]
    flagged = fitted.predict(trials)
    assert list(flagged) == compared
    assert flagged[trials.index.is_fall].all() and not flagged.all()


@pytest.mark.parametrize(
    ("parameters", "label", "message"),
    [
        ({"algorithm": 5}, True, "no algorithm 5"),
        ({"scoring": "best"}, True, "no scoring 'best'"),
        ({"min_sensitivity": 95}, True, "Give a share"),
        ({}, False, "has no fall"),
    ],
)
def test_mistakes_are_explained(parameters, label, message):
    with pytest.raises(DataError, match=message):
        Figueiredo(**parameters).fit([tumble()], [label])


@pytest.mark.parametrize("name", NAMES)
def test_the_defaults_are_what_fit_gives_on_mobifall(name, real):
    falls = real("mobifall").select(subject="1-11", is_fall=True)
    defaults, fitted = (
        falllab.detector(name).thresholds,
        falllab.detector(name).fit(falls).thresholds,
    )
    if name == "figueiredo-light":
        assert defaults.pop("SV") == 39
    for feature, default in defaults.items():
        assert 0 <= fitted[feature] - default < 0.01 * abs(default)


def test_the_published_result_is_reproduced(real):
    cohort = real("mobifall").select(subject="1-11")
    result = metrics.summarise(falllab.evaluate("figueiredo", cohort, "published"))
    assert (result.falls, result.adl, result.sensitivity) == (132, 342, 1)
    assert result.specificity == pytest.approx(0.8596, abs=0.05)
