"""A real JupyterLab in headless Chromium, on loopback, for the explorer's test and benchmark."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import nbformat
from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 120_000
FAILURE = re.compile("Traceback|javascript error")
LAPTOP = {"width": 1366, "height": 768}
LOOPBACK_ONLY = [
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


def chromium():
    return next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)


@contextmanager
def server(folder):
    """Yields the address and the token."""
    token = secrets.token_hex()
    private = {
        f"JUPYTER_{name}_DIR": str(folder / f".{name}") for name in ["CONFIG", "DATA", "RUNTIME"]
    }
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--port=0",
        "--log-level=ERROR",
        # JupyterLab would otherwise ask other hosts for news, updates and extensions.
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    settings = folder / ".CONFIG/lab/user-settings/@jupyterlab/apputils-extension"
    settings.mkdir(parents=True)
    (settings / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}')
    environment = {**os.environ, **private, "JUPYTER_TOKEN": token}
    process = subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options], cwd=folder, env=environment
    )
    try:
        for _ in range(PATIENCE_MS // 200):
            time.sleep(0.2)
            assert process.poll() is None, "JupyterLab stopped"
            files = folder.glob(".RUNTIME/jpserver-*.json")
            if texts := [text for file in files if (text := file.read_text()).endswith("}")]:
                break
        yield f"http://127.0.0.1:{json.loads(texts[0])['port']}", token
    finally:
        process.terminate()
        process.wait(60)


@contextmanager
def notebook(folder, cells):
    """Yields a page with these cells ready to run, and the list of every address it asks for."""
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    made = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)], metadata=kernel)
    nbformat.write(made, folder / "try.ipynb")
    expect.set_options(timeout=PATIENCE_MS)
    with server(folder) as (address, token), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium(), args=LOOPBACK_ONLY)
        page = browser.new_page(viewport=LAPTOP)
        page.set_default_timeout(PATIENCE_MS)
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.on("websocket", lambda socket: asked.append(socket.url))
        page.goto(f"{address}/lab/tree/try.ipynb?token={token}")
        page.get_by_text("| Idle").wait_for()
        yield page, asked
        browser.close()


def run_cell(page, number):
    """Runs a cell that shows an explorer, and gives the cell once its chart is drawn."""
    cell = page.locator(".jp-CodeCell").nth(number)
    earlier = cell.locator(".jp-OutputArea-child").element_handles()
    cell.locator(".cm-content").first.click()
    page.keyboard.press("Control+Enter")
    for output in earlier:
        page.wait_for_function("output => !output.isConnected", arg=output)
    drawn, failed = cell.locator(".scatterlayer .js-line"), cell.get_by_text(FAILURE)
    drawn.or_(failed).first.wait_for(state="attached")
    assert not failed.count(), cell.inner_text()
    cell.locator(".jp-OutputArea").evaluate("area => area.scrollIntoView()")
    return cell


def chart(cell):
    return cell.locator(".falllab-chart:not(.falllab-scatter) .js-plotly-plot:visible")


def slider(cell, name):
    """Its handle, in ipywidgets 8 or 7."""
    whole = cell.locator(".widget-slider:visible", has_text=name)
    return whole.locator(".noUi-handle, .ui-slider-handle")


def view(plot):
    return plot.evaluate("plot => plot.layout.xaxis.range")


def place(plot, time_s):
    """Where on the screen this time lies in the top panel."""
    plot.scroll_into_view_if_needed()
    box = plot.locator(".nsewdrag[data-subplot=xy]").bounding_box()
    start_s, end_s = view(plot)
    share = (time_s - start_s) / (end_s - start_s)
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def drag(plot, start_s, end_s, release=True):
    mouse, start, end = plot.page.mouse, place(plot, start_s), place(plot, end_s)
    mouse.move(*start)
    mouse.down()
    mouse.move(*end, steps=3)
    if release:
        mouse.up()
