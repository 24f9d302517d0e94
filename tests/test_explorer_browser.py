"""The panels in a real JupyterLab, in headless Chromium, on loopback."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 120_000
CELL = 'import falllab\nfalllab.explore(falllab.load("simulated"), panel="thresholds")'


@pytest.fixture(scope="module")
def chromium(unavailable):
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    return found or unavailable("browser", "Chromium is not on the PATH")


@pytest.fixture(scope="module")
def notebook_address(chromium, simulated, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)], metadata=kernel)
    nbformat.write(notebook, folder / "try.ipynb")
    token = secrets.token_hex()
    private = {
        f"JUPYTER_{name}_DIR": str(folder / f".{name}") for name in ["CONFIG", "DATA", "RUNTIME"]
    }
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        # JupyterLab would otherwise ask other hosts for news, updates and extensions.
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    environment = {**os.environ, **private, "JUPYTER_TOKEN": token}
    server = subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options], cwd=folder, env=environment
    )
    try:
        for _ in range(600):
            time.sleep(0.2)
            assert server.poll() is None, "JupyterLab stopped"
            if texts := [
                text for p in folder.glob(".RUNTIME/jpserver-*.json") if (text := p.read_text())
            ]:
                break
        yield f"http://127.0.0.1:{json.loads(texts[0])['port']}/lab/tree/try.ipynb?token={token}"
    finally:
        server.terminate()
        server.wait(60)


def test_a_slider_changes_the_numbers_and_a_wrong_trial_opens(chromium, notebook_address):
    expect.set_options(timeout=PATIENCE_MS)
    loopback_only = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=[loopback_only])
        page = browser.new_page(viewport={"width": 1500, "height": 1200})
        page.set_default_timeout(PATIENCE_MS)
        page.goto(notebook_address)
        page.get_by_text("| Idle").wait_for()
        page.locator(".jp-CodeCell .cm-content").first.click()
        page.keyboard.press("Control+Enter")

        matrix = page.locator(".falllab-confusion")
        expect(matrix).to_contain_text("sensitivity")
        before = matrix.inner_text()
        handle = page.locator(".widget-slider", has_text="CA (°)").locator(".noUi-handle")
        handle.hover()
        box = handle.bounding_box()
        page.mouse.down()
        page.mouse.move(box["x"] + 400, box["y"], steps=4)
        page.mouse.up()
        expect(page.locator("code:visible", has_text="figueiredo")).to_contain_text(
            "ca_threshold_deg=120"
        )
        assert matrix.inner_text() != before

        picture = page.locator("img.widget-image:visible")
        expect(picture).to_have_count(0)
        page.locator(".widget-select select").select_option(index=0)
        expect(picture).to_have_js_property("naturalWidth", 900)

        page.locator(".jupyter-widget-tab").get_by_text("Traces").click()
        page.get_by_label("AV", exact=True).check()
        expect(page.locator("code:visible", has_text="explore")).to_contain_text("features=['AV']")
        browser.close()
