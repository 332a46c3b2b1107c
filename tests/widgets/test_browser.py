import re
import secrets
import sys
import zipfile

import nbformat
import numpy as np
import pytest
from browsing import (
    chromium,
    free_port,
    large_file,
    new_page,
    run_all_cells,
    screenshot,
    serving,
    upload,
)
from playwright.sync_api import expect
from samples import frame, planted

NAMES = ("scenario_explorer", "esa_explorer", "holdout_explorer", "analyze")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("lab")


@pytest.fixture(scope="module")
def page(folder):
    port, token = free_port(), secrets.token_hex()
    cells = [nbformat.v4.new_code_cell(f"import fabcv; fabcv.widgets.{name}()") for name in NAMES]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), folder / "try.ipynb")
    command = [
        sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1",
        f"--port={port}", "--LabApp.news_url=None", "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]  # fmt: skip
    own = {name: str(folder / name) for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR")}
    with chromium() as browser, serving(command, port, folder, JUPYTER_TOKEN=token, **own):
        page = new_page(browser)
        page.goto(f"http://127.0.0.1:{port}/lab/tree/try.ipynb?token={token}")
        run_all_cells(page)
        expect(page.get_by_text("Upload a table")).to_be_attached()
        yield page


def widget(page, name):
    cell = page.locator(".jp-CodeCell").filter(has_text=f"widgets.{name}(")
    cell.evaluate("cell => cell.scrollIntoView()")
    return cell


def slide(cell, label, key):
    slider = cell.locator(".widget-slider").filter(has_text=label)
    slider.locator(".noUi-handle").press(key)


@pytest.mark.parametrize(
    ("name", "before", "act", "after"),
    [
        (
            NAMES[0],
            "The best rank is 6",
            lambda c: c.locator("select").select_option("Scenario 6"),
            "The best rank is [01],",
        ),
        (NAMES[1], ", 0 are under", lambda c: slide(c, "steps", "End"), ", [1-9] are under"),
        (
            NAMES[2],
            "held in, BCV picks [34]",
            lambda c: slide(c, "held in", "Home"),
            "With 2%.*picks [0-2]",
        ),
    ],
    ids=NAMES[:3],
)
def test_a_control_changes_the_picture_and_the_answer(page, name, before, act, after):
    cell = widget(page, name)
    expect(cell).to_contain_text(re.compile(before))
    picture = cell.locator("img").get_attribute("src")
    screenshot(page, name)
    act(cell)
    expect(cell).to_contain_text(re.compile(after))
    expect(cell.locator("img")).not_to_have_attribute("src", picture)
    expect(cell.locator("img")).to_have_count(1)
    screenshot(page, f"{name}_changed")


def test_from_a_survey_to_a_rotated_table_and_its_download(page, tmp_path):
    frame(30, 60, k=3).rename(columns={"v0": "<i>$a$"}).to_csv(tmp_path / "survey.csv")
    cell = widget(page, "analyze")
    upload(page, cell, tmp_path / "survey.csv")
    expect(cell).to_contain_text("30 variables and 60 observations")
    cell.get_by_role("tab", name="Variables").click()
    expect(cell.get_by_role("checkbox", name="<i>$a$").first).to_be_checked()
    cell.get_by_placeholder("search").first.fill("v29")
    cell.get_by_role("checkbox", name="v29").first.uncheck()
    expect(cell).to_contain_text("29 variables and 60 observations")
    cell.get_by_role("button", name="Run", exact=True).click()
    expect(cell).to_contain_text("3 factors, chosen by")
    cell.get_by_label("rotation").select_option("varimax")
    cell.get_by_role("button", name="Loadings").click()
    expect(cell).to_contain_text("communality")
    picture = cell.locator("img").get_attribute("src")
    slide(cell, "rank", "ArrowRight")
    expect(cell).to_contain_text("fabcv.fit(data, k=4, noise='auto')")
    expect(cell.locator("img")).not_to_have_attribute("src", picture)
    with page.expect_download() as download:
        cell.get_by_role("button", name="Download").click()
    assert "standardised_loadings.csv" in zipfile.ZipFile(download.value.path()).namelist()
    assert cell.locator(".jp-OutputArea-output").evaluate("e => e.scrollWidth <= e.clientWidth")
    screenshot(widget(page, "analyze").page, "analyze")


def test_an_upload_beyond_the_servers_limit_on_messages_and_one_after_it(page, folder, tmp_path):
    cell = widget(page, "analyze")
    for name, megabytes in (("large.npy", 15), ("small.npy", 1)):
        count = large_file(tmp_path / name, megabytes)
        upload(page, cell, tmp_path / name)
        expect(cell).to_contain_text(f"Loaded: {name} ({megabytes} MB)")
        expect(cell).to_contain_text(f"50 variables and {count:,} observations")
        assert (folder / name).read_bytes() == (tmp_path / name).read_bytes()


def test_stop_ends_a_long_fit_and_keeps_the_last_result(page, tmp_path):
    np.save(tmp_path / "long.npy", planted(60, 3000, k=8))
    cell = widget(page, "analyze")
    upload(page, cell, tmp_path / "long.npy")
    expect(cell).to_contain_text("60 variables and 3,000 observations")
    expect(cell.get_by_label("variables are")).to_have_value("columns")  # after another upload
    cell.get_by_label("rotation").select_option("none", force=True)
    cell.get_by_role("button", name="Run", exact=True).click()
    expect(cell).to_contain_text("8 factors, chosen by")
    cell.get_by_label("rotation").select_option("oblimin")
    expect(cell).to_contain_text("fabcv.rotate(fit, 'oblimin')")
    cell.get_by_label("95% intervals").check()
    expect(cell).to_contain_text(re.compile(r"Resampling for the intervals, \d+ resamples"))
    screenshot(page, "analyze_running")
    cell.get_by_role("button", name="Stop").click()
    expect(cell).to_contain_text("Stopped. This is the last result")
    expect(cell.get_by_label("95% intervals")).not_to_be_checked()
    expect(cell.locator("img")).to_be_visible()
    expect(cell.get_by_role("button", name="Stop")).to_be_hidden()
    screenshot(page, "analyze_stopped")
