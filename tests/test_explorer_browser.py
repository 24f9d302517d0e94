"""The explorer in a real JupyterLab, in headless Chromium, on loopback."""

import os
from pathlib import Path
from urllib.parse import urlsplit

import jupyter_lab
import numpy as np
import pytest
from jupyter_lab import chart, drag, place, run_cell, slider, view
from made_up import textbook_fall
from playwright.sync_api import expect

import falllab
from falllab import features

FALLS_S = [104, 404]
CELLS = [
    'import falllab\nfalllab.explore("class/long.csv", detector="mehner", features=["SV"])',
    'import falllab\ntrials = falllab.load("simulated").select(subject=[1, 2])\n'
    'falllab.explore(trials, panel="scatter", detector="figueiredo")',
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With an export of ten minutes at 50 Hz, which has two falls."""
    folder = tmp_path_factory.mktemp("lab")
    (folder / "class").mkdir()
    half = textbook_fall(rate_hz=50, impact_s=FALLS_S[0], duration_s=300.0).acceleration
    noise = np.random.default_rng(0).normal(0, 0.05, (30_000, 3))
    table = np.column_stack([np.arange(30_000) / 50, np.vstack([half, half]) + noise])
    np.savetxt(folder / "class/long.csv", table, "%.4f", ",", header="time (s),x,y,z", comments="")
    return folder


@pytest.fixture(scope="module")
def lab(folder, simulated, unavailable):
    if not jupyter_lab.chromium():
        unavailable("browser", "Chromium is not on the PATH")
    with jupyter_lab.notebook(folder, CELLS) as opened:
        yield opened


@pytest.fixture
def page(lab, request):
    page, asked = lab
    yield page
    photograph(page, request.node.name)
    addresses = [urlsplit(url) for url in asked if not url.startswith(("data:", "blob:"))]
    assert {address.hostname for address in addresses} == {"127.0.0.1"}


def photograph(page, name):
    if album := os.environ.get("FALLLAB_TEST_SCREENSHOTS"):
        page.screenshot(path=Path(album) / f"{name}.png")


def button(cell, name):
    return cell.get_by_role("button", name=name, exact=True)


def until(plot, condition):
    """Waits for a JavaScript condition on `plot`, and on its time axis's `start` and `end`."""
    script = f"plot => {{ const [start, end] = plot.layout.xaxis.range; return {condition} }}"
    plot.page.wait_for_function(script, arg=plot.element_handle())


def test_zoom_pan_hover_and_step(page, folder):
    cell = run_cell(page, 0)
    plot, recording = chart(cell), falllab.read(folder / "class/long.csv")
    photograph(page, "whole")
    every_sample = "plot._fullData[0].x.filter(t => t > 102.01 && t < 106.01).length == 200"
    assert not plot.evaluate(f"plot => {every_sample}")
    drag(plot, 95, 115)
    until(plot, every_sample)
    assert view(plot) == pytest.approx((95, 115), abs=1.5)

    drag(plot, 103.5, 104.5)
    until(plot, "end - start < 1.2 && plot.data[0].mode.includes('markers')")
    page.mouse.move(*place(plot, 103.9))
    page.mouse.move(*place(plot, 104), steps=3)
    expect(plot.locator(".hoverlayer")).to_contain_text("104.000")
    expect(plot.locator(".hoverlayer")).to_contain_text(f"{recording.magnitude[5200]:.4g}")
    photograph(page, "hover")

    start_s, end_s = view(plot)
    button(cell, "Pan").click()
    until(plot, "plot.layout.dragmode == 'pan'")
    drag(plot, 104.3, 103.8)
    until(plot, "start > 103.9")
    assert view(plot) == pytest.approx((start_s + 0.5, end_s + 0.5), abs=0.02)

    button(cell, "Show all").click()
    until(plot, "end > 599")
    for number, fall_s in enumerate(FALLS_S, 1):
        button(cell, "Next alarm").click()
        expect(cell.locator(".falllab-reasons")).to_contain_text(f"Alarm {number} of 2")
        until(plot, f"start < {fall_s} && {fall_s} < end && end - start < 13")
    photograph(page, "alarm")
    page.mouse.dblclick(*place(plot, 401))
    until(plot, "end > 599 && start < 1 && plot._fullData[0].x[0] < 1")


def test_a_marked_stretch_is_saved(page, folder):
    cell = run_cell(page, 0)
    plot = chart(cell)
    button(cell, "Next alarm").click()
    until(plot, "end - start < 13")
    button(cell, "Mark").click()
    until(plot, "plot.layout.dragmode == 'select'")
    drag(plot, 100, 108)
    expect(plot).to_contain_text("not saved yet")
    cell.get_by_label("Name").fill("<b>trip</b> $x$")
    cell.get_by_label("Who").fill("P1")
    cell.get_by_label("A fall?").select_option(label="yes")
    button(cell, "Save label").click()
    expect(cell.locator(".falllab-saved")).to_contain_text("Saved <b>trip</b> $x$")
    expect(plot).to_contain_text("<b>trip</b> $x$")
    (row,) = falllab.load(folder / "class").index.itertuples()
    assert (row.activity, row.is_fall) == ("<b>trip</b> $x$", True)
    assert (row.start_s, row.end_s) == pytest.approx((100, 108), abs=0.1)


def test_a_click_in_the_scatter_opens_a_trial_and_a_slider_rescores(page, simulated):
    cell = run_cell(page, 1)
    table = features.table(simulated.select(subject=[1, 2], is_fall=True), ["SV", "CA"])
    highest = table["CA"].idxmax()
    trial = table["trial"][highest]
    point = cell.locator(".falllab-scatter .trace").nth(1).locator(".point").nth(highest)
    point.hover(force=True)
    expect(cell.locator(".falllab-scatter .hoverlayer")).to_contain_text(trial)
    point.click(force=True)
    expect(cell.locator(".falllab-opened")).to_contain_text(f"Open: {trial}")
    photograph(page, "scatter")

    cell.get_by_role("tab", name="Traces").click()
    reasons = cell.locator(".falllab-reasons:visible")
    expect(reasons).to_contain_text(trial)
    button(cell, "Next wrong trial").click()
    expect(reasons).not_to_contain_text(trial)
    expect(reasons).to_contain_text("Wrong")
    cell.get_by_label("Show as code").first.check()
    expect(cell.locator("pre:visible")).to_contain_text("detector='figueiredo'")
    expect(chart(cell).locator(".trace").first).to_be_attached()
    photograph(page, "wrong")

    cell.get_by_role("tab", name="Thresholds").click()
    matrix = cell.locator(".falllab-confusion")
    expect(matrix).to_contain_text("sensitivity")
    before = matrix.inner_text()
    handle = slider(cell, "CA (°)")
    handle.hover()
    box = handle.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"], steps=4)
    page.mouse.up()
    expect(reasons).to_contain_text("needs ≥ 120°")
    assert matrix.inner_text() != before
    cell.locator(".widget-select select").select_option(index=0)
    expect(reasons).to_contain_text("a missed fall")
