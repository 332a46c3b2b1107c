"""`fabcv app` in a real browser: each job from start to finish, with uploads only."""

import re
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import psutil
import tifffile
from browsing import WINDOW, downloaded, press, screenshot, sees, upload
from matplotlib.figure import Figure
from playwright.sync_api import expect
from samples import frame, paired_study

import fabcv

# What passes the window's edge, or has its text clipped. A table may scroll.
CUT_OFF = """() => [...document.querySelectorAll(".fabcv-analysis *")].filter((one) => {
    if (!one.checkVisibility() || one.closest(".fabcv-table, .noUi-target, select")) return false;
    const isClipped = one.scrollWidth > one.clientWidth + 1 && one.clientWidth > 0;
    return isClipped || one.getBoundingClientRect().right > innerWidth;
}).map((one) => `${one.className}: ${one.innerText?.slice(0, 30)}`)"""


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
    expect(page.get_by_text("3 factors, chosen by")).to_be_visible()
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


def test_controls_go_by_symbol_and_advice_names_what_is_on_the_screen(page, tmp_path):
    genes, sheet = paired_study()
    table = genes.T.rename(index=lambda name: f"ENSG{int(name[1:]):011}")
    table.insert(0, "symbol", [f"SYM{number}" for number in range(200)])
    table.to_csv(tmp_path / "annotated.csv", index_label="gene_id")
    sheet.rename(columns={"patient": "ward"}).to_csv(tmp_path / "wards.csv")
    (tmp_path / "symbols.txt").write_text("SYM150\nSYM151\nSYM152\n")
    upload(page, page, tmp_path / "annotated.csv")
    sees(page, "Loaded: annotated.csv")
    upload(page, page, tmp_path / "wards.csv", "Upload a sample sheet")
    sees(page, "Matched: wards.csv")
    press(page, "Test variables")
    page.get_by_label("respond to").select_option("visit")
    page.get_by_label("method").select_option("negative controls")
    upload(page, page, tmp_path / "symbols.txt", "Upload a list of controls")
    sees(page, "Ticked 3 controls")
    expect(page.get_by_role("checkbox", name="ENSG00000000151 SYM151").last).to_be_checked()
    press(page, "Run")
    sees(page, "can be used. Give more negative controls.")


def test_a_design_and_the_term_that_is_chosen(page, tmp_path):
    arms = np.tile(["vehicle", "low", "high"], 12)
    values = np.random.default_rng(0).normal(8, 0.2, (36, 200))
    values[arms == "high", :12] += 3
    values[arms == "low", 50:54] += 3
    design = {"arm": arms, "mouse": np.arange(12).repeat(3), "sex": np.repeat([*"fm"], 18)}
    table = pd.DataFrame(values).add_prefix("g").assign(**design).rename(index="s{}".format)
    table.to_csv(tmp_path / "doses.csv")
    upload(page, page, tmp_path / "doses.csv")
    sees(page, "Loaded: doses.csv")
    press(page, "Test variables")
    chosen = {
        "method": "robust", "respond to": "arm", "reference": "vehicle", "subjects": "mouse",
        "randomised": "yes",
    }  # fmt: skip
    for label, option in chosen.items():
        page.get_by_label(label).select_option(option)
    press(page, "Run")
    sees(page, "respond to the term 'arm=high'")
    sees(page, "The groups were assigned at random")
    sees(page, "within each of the 12 subjects of 'mouse'")
    picture = page.locator(".widget-image").get_attribute("src")
    page.get_by_label("show", exact=True).select_option("arm=low")
    sees(page, re.compile(r"^[45] of 200 variables respond to the term 'arm=low'"))
    leading = page.locator(".fabcv-table table").filter(has_text="p_value").locator("tbody th")
    assert set(leading.all_inner_texts()[:4]) == {"g50", "g51", "g52", "g53"}
    expect(page.locator(".widget-image")).not_to_have_attribute("src", picture)
    screenshot(page, "app_design")
    page.get_by_label("contrasts").fill("dose = high - low")
    press(page, "Run")
    sees(page, re.compile(r"^1[6-9] of 200 variables respond to the contrast 'dose'"))
    page.get_by_label("interaction with").select_option("sex")
    sees(page, "no longer applies: the contrasts 'dose = high - low'.")
    press(page, "Run")
    sees(page, "0 of 200 variables respond to the term 'arm=high:sex=m'")


def assert_the_script_writes_the_same_tables(page, folder):
    zipfile.ZipFile(downloaded(page)).extractall(folder)
    ran = subprocess.run(
        [sys.executable, "analysis.py"], cwd=folder, check=True, capture_output=True, text=True
    )
    again = {file.name: file.read_bytes() for file in folder.glob("analysis_results/*.csv")}
    assert again == {name: (folder / name).read_bytes() for name in again}
    return ran.stdout, set(again)


def test_maps_come_as_several_files_or_a_zip_and_what_was_removed_is_judged(page, tmp_path):
    (y, x), rng = np.mgrid[:40, :40], np.random.default_rng(0)
    files = [tmp_path / f"{element}.tif" for element in ("Al", "Ca", "Fe", "Mg", "Si")]
    with zipfile.ZipFile(tmp_path / "four.zip", "w") as archive:
        for at, file in enumerate(files):
            rate = 30 + 25 * np.sin(x / (3 + at)) * np.cos(y / (4 + at % 3))
            tifffile.imwrite(file, rng.poisson(rate).astype(np.uint16))
            archive.write(file, f"maps/{'.' * (at == 0)}{file.name}")
    upload(page, page, tmp_path / "four.zip")
    sees(page, "4 variables and 1,600 observations")
    upload(page, page, files)
    sees(page, "5 variables and 1,600 observations")
    press(page, "Denoise")
    press(page, "Run")
    sees(page, "The denoised data are in the data's own units.")
    press(page, "Residuals")
    sees(page, "what denoising removed")
    screenshot(page, "app_residuals")
    denoised = fabcv.load(zipfile.ZipFile(downloaded(page)).extract("fit.nc", tmp_path))
    assert (denoised["data"].sel(variable="Fe") == tifffile.imread(files[2])).all()
    panels = fabcv.plot.residuals(denoised, ax=Figure().add_subplot())
    assert panels[0].get_title("left") == "Removed: no sign of lost signal"
    panels = fabcv.plot.residuals(
        denoised.assign(detail=0 * denoised["detail"]), ax=Figure().add_subplot()
    )
    assert panels[0].get_title("left") == "Removed: it may hold signal"


def test_gaps_are_filled(page, tmp_path):
    whole = frame(12, 80)
    gaps = whole.where(np.random.default_rng(0).random(whole.shape) > 0.1)
    gaps.to_csv(tmp_path / "filled.csv")  # which is also the name of a result
    upload(page, page, tmp_path / "filled.csv")
    sees(page, "12 variables and 80 observations")
    press(page, "Fill gaps")
    page.get_by_label("draws").fill("2")
    press(page, "Run")
    sees(page, f"Imputed {gaps.isna().sum().sum()} missing cells.")
    screenshot(page, "app_filled")
    _, tables = assert_the_script_writes_the_same_tables(page, tmp_path / "out")
    assert tables == {"filled.csv", "standard_errors.csv", "draws.csv"}
    filled = pd.read_csv(tmp_path / "out" / "filled.csv", index_col=0)
    assert ((filled - whole) ** 2).mean(axis=None) < 0.02 * whole.var().mean()


def test_weak_traits_with_long_names_on_a_phone(page, tmp_path):
    rng = np.random.default_rng(0)
    answers = 0.45 * np.repeat(rng.normal(size=(400, 7)), 4, axis=1) + rng.normal(size=(400, 28))
    names = [
        f"How much do you agree with this statement about your work: item {n}" for n in range(28)
    ]
    pd.DataFrame(answers, columns=names).to_csv(tmp_path / "traits.csv", index=False)
    page.set_viewport_size({"width": 390, "height": 800})
    upload(page, page, tmp_path / "traits.csv")
    sees(page, "28 variables and 400 observations")
    expect(page.get_by_role("columnheader", name="…3", exact=True)).to_be_visible()
    page.get_by_role("tab", name="Variables").click()
    expect(page.get_by_role("checkbox", name="…27", exact=True).first).to_be_checked()
    press(page, "Find factors")
    press(page, "Run")
    press(page, "Take 7 factors")
    sees(page, re.compile(r"^7 factors, as given. Bi-cross-validation chose \d.$"))
    rotations = page.get_by_label("rotation").locator("option").all_inner_texts()
    assert rotations == ["none", "varimax", "promax", "oblimin", "geomin", "bifactor"]
    page.get_by_label("rotation").select_option("geomin")
    press(page, "Loadings")
    sees(page, "correlation with F7")
    page.locator(".fabcv-table").last.scroll_into_view_if_needed()
    screenshot(page, "app_phone")
    assert page.evaluate(CUT_OFF) == []
    press(page, "Other rules")
    sees(page, "Useful factors, which")
    printed, tables = assert_the_script_writes_the_same_tables(page, tmp_path / "out")
    assert printed.startswith("7 factors, as given.")
    assert {"ranks.csv", "standardised_loadings.csv", "scores.csv"} < tables
    fit = fabcv.load(tmp_path / "out" / "fit.nc")
    drawn = {text.get_text() for text in fabcv.plot.diagram(fit, ax=Figure().add_subplot()).texts}
    assert {f"…{number}" for number in range(28)} < drawn
    press(page, "Test variables")
    page.get_by_role("tab", name="Reading options").click()
    sees(page, "If that is right, press Run")
    screenshot(page, "app_phone_tests")
    assert page.evaluate(CUT_OFF) == []
    page.set_viewport_size(WINDOW)
