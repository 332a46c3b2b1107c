"""A real JupyterLab in a real browser, for the tests that need one."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from samples import planted

PROGRAMS = Path(sys.executable).parent
PATIENCE = int(os.environ.get("FABCV_PATIENCE", 180)) * 1000
WINDOW = {"width": 1000, "height": 1100}
expect.set_options(timeout=PATIENCE)


def free_port(count=1):
    """The first of `count` free ports in a row."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as first:
            port = first.getsockname()[1]
            try:
                for next_port in range(port + 1, port + count):
                    socket.create_server(("127.0.0.1", next_port)).close()
            except OSError:
                continue
        return port


@contextmanager
def serving(command, port, folder, **variables):
    environment = {**os.environ, "PATH": f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}", **variables}
    with (folder / "server.log").open("w") as log:
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
    try:
        deadline = time.monotonic() + PATIENCE / 1000
        while True:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            assert process.poll() is None, (folder / "server.log").read_text()
            assert time.monotonic() < deadline
            time.sleep(0.2)
        yield process
    finally:
        process.send_signal(signal.SIGTERM)
        try:
            process.wait(60)
        finally:
            process.kill()


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-quic"])
        yield browser
        browser.close()


@contextmanager
def app(folder):
    """`fabcv app`, for a user whose settings of Voilà do not suit it. Yields its address too."""
    port, settings = free_port(), folder / ".jupyter"
    settings.mkdir()
    (settings / "voila.json").write_text('{"Voila": {"open_browser": false, "ip": "localhost"}}')
    command = [sys.executable, "-m", "fabcv", "app", "--no-browser", f"--port={port}"]
    with serving(command, port, folder, JUPYTER_CONFIG_DIR=str(settings)) as server:
        log = folder / "server.log"
        wait_until(lambda: "token=" in log.read_text())
        yield server, re.search(r"http://\S+token=\w+", log.read_text())[0]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE / 1000
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def new_page(browser):
    page = browser.new_context(viewport=WINDOW).new_page()
    page.set_default_timeout(PATIENCE)
    return page


def run_all_cells(page):
    expect(
        page.locator(".jp-Notebook-ExecutionIndicator[data-status=idle]:visible")
    ).to_be_visible()
    expect(page.get_by_text("| Idle")).to_be_visible()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator('.lm-Menu [data-command="runmenu:run-all"]').click()


def screenshot(target, name):
    """Set FABCV_SCREENSHOTS to a folder to look at them."""
    if folder := os.environ.get("FABCV_SCREENSHOTS"):
        target.screenshot(path=Path(folder, f"{name}.png"))


def upload(page, cell, path, button="Upload a file"):
    with page.expect_file_chooser() as chooser:
        cell.get_by_role("button", name=button).click()
    chooser.value.set_files(path)


def press(page, button):
    page.get_by_role("button", name=button, exact=button == "Run").click()


def sees(page, text):
    expect(page.get_by_text(text).first).to_be_visible()


def downloaded(page, button="Download"):
    with page.expect_download() as download:
        press(page, button)
    return download.value.path()


def large_file(path, megabytes):
    """An array of 50 variables. Returns the number of observations."""
    np.save(path, planted(50, count := 2500 * megabytes))
    return count
