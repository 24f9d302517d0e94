"""The panels, driven from Python. test_explorer_browser.py drives them in JupyterLab."""

import base64
from dataclasses import replace
from functools import reduce

import ipywidgets as widgets
import nbformat
import numpy as np
import papermill
import pytest
from explorer_controls import code, control, figure, inside, markup, press, run, sheet, text, zoom
from made_up import one_after_another, still, textbook_fall
from plotly.callbacks import Points
from sklearn.linear_model import LogisticRegression

import falllab
from falllab import DataError, Recording, features, metrics
from falllab.detectors import NAMES, PeakClassifier
from falllab.explorer import ThresholdPanel, TracePanel
from falllab.explorer.figure import Figure


@pytest.fixture(scope="module")
def few(simulated):
    return simulated.select(subject=[1, 2], activity=["FOL", "BSC", "JUM", "SCH"])


def traces(*given, **named):
    return falllab.explore(*given, **named).children[0]


def work(panel):
    """Everything that the detector decided."""
    scan = sheet(panel).judgement.scan
    return scan.candidates.to_csv(), [stage.threshold for stage in scan.stages]


def test_each_control_changes_the_picture_and_the_copied_code_brings_it_back(simulated):
    panel = traces(simulated)
    seen = {panel.picture()}
    changes = {
        "Person": 3,
        "Activity": "JUM",
        "AV": True,
        "Low-pass": 0,
        "Sampling": 20,
        "Second trial": True,
        "Detector": "he",
    }
    for description, value in changes.items():
        control(panel, description).value = value
        picture = panel.picture()
        assert picture not in seen, description
        seen.add(picture)
    zoom(panel, 1.5, 4)
    assert "JUM_3_1" in code(panel) and "between_s=(1.5, 4" in code(panel)
    assert run(code(panel)).picture() == panel.picture() not in seen


def test_a_zoom_brings_every_sample_to_all_panels_on_one_time_axis():
    recording = textbook_fall(impact_s=500.0, duration_s=600.0)
    panel = traces(recording, features=["SV", "CA"])
    magnitude, *others = figure(panel).data
    assert len(magnitude.x) < 1100 and max(magnitude.y) == recording.magnitude.max()
    zoom(panel, 499, 501)
    assert set(recording.between(499, 501).time) <= set(magnitude.x)
    assert [(one.xaxis, one.yaxis) for one in others] == [("x", "y2"), ("x", "y3")]
    assert all(one.x[0] > 490 for one in others)
    press(panel, "Zoom out")
    assert figure(panel).layout.xaxis.range == (497, 503)
    press(panel, "Show all")
    assert figure(panel).layout.xaxis.range == (0, recording.time[-1])


def test_stepping_visits_each_alarm_and_near_miss_with_its_reasons():
    fall = textbook_fall(duration_s=20.0)
    upright = replace(fall, acceleration=np.outer(fall.magnitude, [0, 1, 0]))
    parts = [fall, upright, fall, still(20.0), fall]
    recording = reduce(lambda a, b: one_after_another(a, b, gap_s=3), parts)
    alarms_s = falllab.detector("mehner").scan(recording).alarms_s
    panel = traces(recording, detector="mehner")
    for number in [0, 1, 2, 0]:
        press(panel, "Next alarm")
        assert f"Alarm {number + 1} of 3 at {alarms_s[number]:.2f} s" in text(panel)
        start_s, end_s = figure(panel).layout.xaxis.range
        assert start_s < alarms_s[number] < end_s <= start_s + 12.001
    press(panel, "Previous alarm")
    assert "Alarm 3 of 3" in text(panel) and "✗" not in text(panel)
    press(panel, "Next near miss")
    assert "Near miss 1 of 1 at 27.0" in text(panel) and text(panel).count("✗") == 1


def test_under_one_score_only_a_close_one_is_a_near_miss():
    fall = textbook_fall()
    points = falllab.detector().scan(fall).stages[-1].values.max()
    for short, news in [(1, "Near miss 1 of 1"), (10, "There is no near miss")]:
        panel = traces(fall, detector=falllab.detector(threshold=points + short))
        press(panel, "Next near miss")
        assert news in text(panel)


def test_stepping_says_when_there_is_nowhere_to_go():
    panel = traces(still(), detector="mehner")
    press(panel, "Next alarm")
    assert "There is no alarm." in text(panel)
    assert control(traces(still()), "Next alarm").disabled


@pytest.mark.parametrize("name", ["sposaro", "figueiredo", "dai"])
def test_stepping_visits_the_trials_that_evaluate_calls_wrong(simulated, name):
    trials = simulated.select(subject=[1, 2], activity=["FOL", "BSC", "JUM", "SCH", "CSI"])
    outcomes = falllab.evaluate(name, trials, "fixed")
    wrong = outcomes.loc[outcomes["flagged"] != outcomes["is_fall"], "trial"].tolist()
    assert wrong
    panel, visited = traces(trials, detector=name, trial=trials[-1].name), []
    for _ in wrong:
        press(panel, "Next wrong trial")
        visited.append(control(panel, "Trial").value)
        assert "Wrong: " in text(panel)
    assert visited == wrong
    press(panel, "Previous wrong trial")
    assert control(panel, "Trial").value == wrong[-2:][0]


def test_the_next_alarm_may_be_in_another_trial(few):
    flagged = few.index["trial"][falllab.detector("mehner").predict(few)].tolist()
    panel = traces(few, detector="mehner", trial=flagged[0])
    press(panel, "Next alarm")
    press(panel, "Next alarm")
    assert control(panel, "Trial").value == flagged[1] and "Alarm 1 of 1" in text(panel)


def test_a_click_in_the_scatter_opens_that_trial(few):
    explorer = falllab.explore(few, panel="scatter", features=["AV", "VA"], cutoff_hz=3)
    panel = explorer.children[2]
    control(panel, "Up").value = "CA"
    table = features.table(few, ["AV", "CA"], cutoff_hz=3)
    for dots, is_fall in zip(inside(panel, Figure)[0].data, [False, True], strict=False):
        part = table[table["is_fall"] == is_fall]
        np.testing.assert_allclose([dots.x, dots.y], part[["AV", "CA"]].T)
        dots._dispatch_on_click(Points([2], trace_index=int(is_fall)), None)
        assert f"Open: {part['trial'].iloc[2]}" in text(panel)
    assert text(run(code(panel))).split("Open: ")[1][:30] == text(panel).split("Open: ")[1][:30]
    explorer.selected_index = 0
    assert sheet(explorer.children[0]).working.original.name == part["trial"].iloc[2]


def test_activities_have_their_names(few):
    explorer = falllab.explore(few, panel="thresholds")
    name = few.select(activity="JUM").index["description"][0]
    assert name != "JUM" and f"{name} (JUM)" in text(explorer.children[1])
    assert (f"{name} (JUM)", "JUM") in control(explorer.children[0], "Activity").options


CHANGES = {
    "sposaro": {"turn_threshold_deg": 100 / 3},
    "dai": {"swing_threshold_ms2": np.float64(7.5)},
    "he": {"magnitude_threshold_ms2": 16},
    "mehner": {"impact_threshold_g": 1.6},
    "li": {"threshold": 0.3},
    "falllab": {"threshold": -np.inf},
    "medrano-1nn": {},
    "medrano-svm": {},
}


@pytest.mark.parametrize("name", NAMES)
def test_copied_code_rebuilds_a_configured_or_fitted_detector(few, name):
    changes = CHANGES.get(name, {"sv_threshold_ms2": 17.123456789})
    panels = [traces(few, detector=falllab.detector(name, **changes).fit(few))]
    if not falllab.detector(name).needs_training:
        panels += [traces(few, detector=falllab.detector(name, **changes))]
        panels += [traces(few, detector=name)]
    for panel in panels:
        assert "#" not in code(panel)
        assert work(run(code(panel))) == work(panel)


def test_what_code_cannot_rebuild_goes_by_its_variable_and_says_so(few):
    mine = PeakClassifier(LogisticRegression(max_iter=500)).fit(few)
    louder = replace(few[0], acceleration=few[0].acceleration * 1.5)
    panel = falllab.explore(louder, detector=mine).children[0]
    assert "# mine is your own variable" in code(panel) and "# louder is" in code(panel)
    assert work(run(code(panel), mine=mine, louder=louder)) == work(panel)

    elsewhere = traces(few, detector=falllab.detector("medrano-svm").fit(few.select(subject=1)))
    assert "cannot rebuild my_detector" in code(elsewhere)


def test_a_users_recording_stands_beside_a_trial_and_its_name_stays_text(simulated):
    fall = textbook_fall()
    mine = Recording(fall.time, fall.acceleration, name="<img src=x> $a^$")
    panel = traces(mine, beside=simulated[0], features=["SV_G"], detector="mehner")
    assert "<img src=x> $a^$ has no gyroscope" in text(panel) and "<img" not in markup(panel)
    assert "Alarm 1 of 1 at 4.0" in text(panel)
    control(panel, "Detector").value = "medrano-svm"
    assert "falllab data fetch mobifall" in text(panel) and panel.picture()


@pytest.mark.parametrize("samples", [1, 2, 30])
def test_a_moment_of_a_recording_opens(samples):
    fall = textbook_fall()
    moment = Recording(fall.time[:samples], fall.acceleration[:samples])
    panel = traces(moment, features=["SV", "CA", "VA"], detector="falllab", between_s=(50, 60))
    press(panel, "Next near miss")
    assert "Too short to judge" in text(panel) and panel.picture()


@pytest.mark.parametrize("name", [name for name in NAMES if name.startswith("figueiredo")][:4])
def test_the_sliders_score_what_the_copied_detector_scores(simulated, name):
    trials = simulated.select(subject=[1, 2])
    panel = falllab.explore(trials, panel="thresholds", detector=name).children[1]
    for angle_deg in [30, 70]:
        control(panel, "CA (°)").value = angle_deg
        line = next(line for line in code(panel).splitlines() if "detector=" in line)
        detector = eval(line.strip().removeprefix("detector=").rstrip(","))
        outcomes = falllab.evaluate(detector, trials, "fixed")
        rates = metrics.summarise(outcomes)
        assert f"sensitivity {rates['sensitivity']:.3f}" in text(panel)
        assert f"specificity {rates['specificity']:.3f}" in text(panel)
        (listed,) = inside(panel, widgets.Select)
        wrong = outcomes.loc[outcomes["flagged"] != outcomes["is_fall"], "trial"]
        assert {name for _, name in listed.options} == set(wrong)
    listed.value = wrong.iloc[0]
    assert "Wrong: " in text(panel)
    assert work(panel) == work(traces(trials, trial=listed.value, detector=detector))
    assert work(panel) == work(run(code(panel)))


@pytest.mark.parametrize("panel", ["traces", "thresholds", "scatter"])
def test_a_still_picture_travels_with_the_widget(simulated, panel):
    trials = replace(
        simulated.select(subject=1, is_fall=True), title="<i>ours</i>", simulated=False
    )
    explorer = falllab.explore(trials, panel=panel)
    bundle = explorer._repr_mimebundle_()
    assert base64.b64decode(bundle["image/png"]).startswith(b"\x89PNG")
    assert bundle["application/vnd.jupyter.widget-view+json"]["model_id"] == explorer.model_id
    assert "<i>ours" in text(explorer) and "<i>ours" not in markup(explorer)


def test_papermill_gets_only_pictures_and_no_megabytes(simulated, tmp_path):
    cells = [
        f"import falllab\nfalllab.explore(falllab.load('simulated')[:60], panel={panel!r})"
        for panel in ["traces", "thresholds", "scatter"]
    ]
    made = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)])
    nbformat.write(made, tmp_path / "in.ipynb")
    paths = tmp_path / "in.ipynb", tmp_path / "out.ipynb"
    done = papermill.execute_notebook(*paths, kernel_name="python3", language="python")
    for cell in done.cells:
        assert [set(output.data) for output in cell.outputs] == [{"image/png", "text/plain"}]
    assert paths[1].stat().st_size < 1_000_000


def test_the_released_panels_can_still_be_made_by_themselves(few):
    for panel in [TracePanel(few, None, None, ["SV"], 5.0, None, "he"), ThresholdPanel(few)]:
        panel.redraw()
        assert run(code(panel)).picture() == panel.picture()


@pytest.mark.parametrize(
    "options",
    [
        {"features": ["XY"]},
        {"trial": "XY"},
        {"beside": "XY"},
        {"detector": "XY"},
        {"detector": ["XY"]},
        {"panel": "XY"},
        {"between_s": "XY"},
    ],
)
def test_an_unknown_name_is_refused(simulated, options):
    with pytest.raises(DataError, match="'XY'"):
        falllab.explore(simulated, **options)


def test_a_value_that_just_fails_does_not_read_as_its_threshold():
    stage = falllab.detectors.Stage("impact", np.array([1.9096, 1.9104]), 1.91, unit="g")
    assert stage.describe(0) == "impact 1.9096 g (needs ≥ 1.91 g)"
    assert stage.describe(1) == "impact 1.91 g (needs ≥ 1.91 g)"
