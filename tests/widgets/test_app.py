"""`fabcv app` in a real browser: both jobs from start to finish, with uploads only."""

import re
import sys
import zipfile

import numpy as np
import pandas as pd
import psutil
import pytest
from browsing import chromium, free_port, new_page, screenshot, serving, upload
from playwright.sync_api import expect
from samples import paired_study


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    port, folder = free_port(), tmp_path_factory.mktemp("app")
    command = [sys.executable, "-m", "fabcv", "app", "--no-browser", f"--port={port}"]
    with chromium() as browser, serving(command, port, folder) as server:
        page = new_page(browser)
        address = re.search(r"http://\S+token=\w+", (folder / "server.log").read_text())[0]
        page.goto(address)
        expect(page.get_by_text("Upload a table")).to_be_visible()
        screenshot(page, "app")
        yield page, browser, server, folder


@pytest.fixture
def page(served):
    return served[0]


def downloaded(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return download.value.path()


def test_it_listens_on_this_computer_alone_and_asks_for_its_token(served):
    page, browser, server, _ = served
    sockets = psutil.Process(server.pid).net_connections()
    assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}
    answer = browser.new_context().request.get(page.url.partition("?")[0], max_redirects=0)
    assert answer.status in (302, 403)


def test_from_a_questionnaire_to_its_table(served, page, tmp_path):
    rng = np.random.default_rng(0)
    traits = np.repeat(rng.normal(size=(300, 3)), 5, axis=1) + 0.7 * rng.normal(size=(300, 15))
    words = np.array(["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"])
    answers = pd.DataFrame(words[np.digitize(traits, [-1.5, -0.5, 0.5, 1.5])]).add_prefix("q")
    answers.iloc[4, 2] = "Don't know"
    answers.to_csv(tmp_path / "survey.csv", index_label="id")
    upload(page, page, tmp_path / "survey.csv")
    expect(page.get_by_text("use Don't know in the box 'Missing values'")).to_be_visible()
    screenshot(page, "app_reading_options")
    page.get_by_label("Missing values").fill("Don't know")
    page.get_by_label("Missing values").press("Enter")
    expect(page.get_by_text("15 variables and 300 observations")).to_be_visible()
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.get_by_text("Showing rank 3")).to_be_visible()
    expect(page.get_by_label("rotation")).to_have_value("none")
    page.get_by_label("rotation").select_option("oblimin")
    page.get_by_role("button", name="Loadings").click()
    expect(page.get_by_text("correlation with F3").first).to_be_visible()
    with downloaded(page, "Table for a paper").open("rb") as file:
        table = pd.read_excel(file, header=None, index_col=0, engine="openpyxl").loc[
            answers.columns
        ]
    leading = table.iloc[:, :3].astype(float).abs().to_numpy().argmax(axis=1).reshape(3, 5)
    assert sorted(map(set, leading.tolist()), key=min) == [{0}, {1}, {2}]
    assert not re.search(r"import |fabcv\.\w+\(", page.inner_text("body"))
    assert (served[-1] / "survey.csv").exists()
    screenshot(page, "app_questionnaire")


def test_from_an_expression_table_and_its_workbook_to_its_tests(page, tmp_path):
    genes, sheet = paired_study()
    genes.T.to_csv(tmp_path / "expression.tsv", sep="\t")
    sheet[::-1].to_excel(tmp_path / "samples.xlsx")
    pd.Series(genes.columns[100:], name="gene").to_csv(tmp_path / "controls.csv", index=False)
    upload(page, page, tmp_path / "expression.tsv")
    expect(page.get_by_text("24 variables and 200 observations")).to_be_visible()
    expect(page.get_by_label("variables are")).to_have_value("columns")
    upload(page, page, tmp_path / "samples.xlsx", "Upload a sample sheet")
    expect(page.get_by_text("200 variables and 24 observations")).to_be_visible()
    expect(page.get_by_label("variables are")).to_have_value("rows")
    page.get_by_role("button", name="Test variables").click()
    page.get_by_label("respond to").select_option("visit")
    page.get_by_role("tab", name="Covariates").click()
    page.get_by_role("checkbox", name="patient", exact=True).check()
    page.get_by_label("method").select_option("negative controls")
    upload(page, page, tmp_path / "controls.csv", "Upload a list of controls")
    expect(page.get_by_text("Ticked 100 controls")).to_be_visible()
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.get_by_text("of 200 variables respond to 'visit'")).to_be_visible()
    with zipfile.ZipFile(downloaded(page, "Download")).open("tests.csv") as file:
        found = set(pd.read_csv(file).query("q_value < 0.1")["variable"])
    assert len(found & set(genes.columns[:20])) > 15
    assert len(found) < 26
    screenshot(page, "app_tests")
