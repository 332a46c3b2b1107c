"""`fabcv app` in a real browser: the user's choices outlast whatever leaves them valid."""

import zipfile

import numpy as np
import psutil
import pytest
from browsing import downloaded, press, screenshot, sees, upload, wait_until
from playwright.sync_api import expect
from samples import frame, paired_study, planted

SHEET = "Upload a sample sheet"


def tick_box(page, tab, name):
    page.get_by_role("tab", name=tab, exact=True).click()
    return page.get_by_role("checkbox", name=name, exact=True).first


def script_of_a_run(page, answer):
    press(page, "Run")
    sees(page, answer)
    return zipfile.ZipFile(downloaded(page)).read("analysis.py").decode()


def kernels(server):
    return {one.pid for one in psutil.Process(server.pid).children()}


@pytest.fixture(scope="module")
def study(served, tmp_path_factory):
    """A paired analysis, with a column left out, a covariate among the columns, and controls."""
    page, folder, (genes, sheet) = served[0], tmp_path_factory.mktemp("study"), paired_study()
    genes.assign(age=np.arange(24) ** 2 % 23 + 20.5).to_csv(folder / "genes.csv")
    sheet.to_csv(folder / "sheet.csv")
    (folder / "controls.txt").write_text("\n".join(genes.columns[100:]))
    upload(page, page, folder / "genes.csv")
    sees(page, "201 variables and 24 observations")
    tick_box(page, "Variables", "g7").uncheck()
    tick_box(page, "Covariates", "age").check()
    upload(page, page, folder / "sheet.csv", SHEET)
    tick_box(page, "Covariates", "patient").check()
    press(page, "Test variables")
    page.get_by_label("respond to").select_option("visit")
    page.get_by_label("method").select_option("negative controls")
    upload(page, page, folder / "controls.txt", "Upload a list of controls")
    sees(page, "Ticked 100 controls")
    return folder, sheet


def assert_the_study_stands(page):
    script = script_of_a_run(page, "of 199 variables respond")
    for part in ("drop_sel({'variable': ['g7']})", "'age'", "'patient'", "controls=['g100', "):
        assert part in script
    return script


def test_a_reading_option_keeps_the_choices_even_after_a_mistake_in_it(page, study):
    page.get_by_role("tab", name="Reading options").click()
    for label, text, said in (
        ("Header row", "first", "is not loaded"),
        ("Header row", "1", "Loaded: genes.csv"),
        ("Missing values", "-99", "Loaded: genes.csv"),
    ):
        page.get_by_label(label).fill(text)
        page.get_by_label(label).press("Enter")
        sees(page, said)
    assert "missing=['-99']" in assert_the_study_stands(page)


def test_a_corrected_sheet_keeps_them_and_one_that_lacks_a_column_says_so(page, study):
    folder, sheet = study
    sheet.drop(columns="patient").to_csv(folder / "short.csv")
    upload(page, page, folder / "short.csv", SHEET)
    sees(page, "Dropped, as it no longer applies: allowing for 'patient'.")
    screenshot(page, "app_dropped")
    sheet[::-1].to_csv(folder / "corrected.csv")
    upload(page, page, folder / "corrected.csv", SHEET)
    sees(page, "Matched: corrected.csv")
    expect(page.get_by_text("Dropped")).to_be_hidden()
    assert "corrected.csv" in assert_the_study_stands(page)


def test_a_reload_in_an_upload_keeps_them_and_leaves_no_kernel_or_file(served, page, study):
    *_, server, folder = served
    (before,), files = kernels(server), set(folder.iterdir())
    np.save(study[0] / "large.npy", np.zeros((10**6, 20)))
    upload(page, page, study[0] / "large.npy")
    page.wait_for_function("document.querySelector('progress').value > 0")
    page.reload()
    sees(page, "Loaded: genes.csv")
    sees(page, "Matched: ")
    assert_the_study_stands(page)
    wait_until(lambda: before not in kernels(server))
    assert len(kernels(server)) == 1
    assert set(folder.iterdir()) == files


def test_a_second_export_is_loaded_with_the_choices_that_suit_it(page, tmp_path):
    survey = frame(6, 60).assign(site=[*"ns"] * 30, sex=[*"mmf"] * 20, years=range(60), arm="a")
    survey = np.exp(survey.iloc[:, :6] / 5).join(survey.iloc[:, 6:])
    survey.to_csv(tmp_path / "may.csv")
    survey.drop(columns="v0").to_csv(tmp_path / "june.csv")
    upload(page, page, tmp_path / "may.csv")
    sees(page, "7 variables and 60 observations")
    press(page, "Find factors")
    tick_box(page, "Variables", "years").uncheck()
    page.get_by_label("noise").select_option("on a log scale")
    press(page, "Run")
    sees(page, "are on the scale of natural logs")
    expect(page.get_by_role("button", name="Run", exact=True)).to_be_enabled()
    page.evaluate("""() => {
        const old = document.querySelector(".widget-image").src;
        new MutationObserver(() => {
            const image = document.querySelector(".widget-image");
            const shows = image.checkVisibility({ visibilityProperty: true }) && image.src === old;
            window.stale ||= shows && document.body.innerText.includes("Loaded: june.csv");
        }).observe(document.body, { subtree: true, attributes: true, childList: true });
    }""")
    upload(page, page, tmp_path / "june.csv")
    sees(page, "Reset for this file: the noise 'on a log scale'.")
    sees(page, "Kept from the last file: leaving out 'years'")
    sees(page, "5 variables and 60 observations")
    screenshot(page, "app_next_file")
    script = script_of_a_run(page, "chosen by bi-cross-validation")
    assert "june.csv" in script
    assert "noise=" not in script
    assert page.evaluate("window.stale") is False


def test_stop_ends_a_double_click_and_keeps_the_rotation(page, tmp_path):
    np.save(tmp_path / "long.npy", planted(60, 3000, k=8))
    page.get_by_label("rotation").select_option("oblimin")
    page.get_by_label("95% intervals").check()
    upload(page, page, tmp_path / "long.npy")
    sees(page, "60 variables and 3,000 observations")
    run = page.get_by_role("button", name="Run", exact=True)
    run.evaluate("button => { button.click(); button.click(); }")
    sees(page, "Resampling for the intervals")
    press(page, "Stop")
    sees(page, "Stopped. This is the last result")
    expect(page.get_by_label("rotation")).to_have_value("oblimin")
    script = zipfile.ZipFile(downloaded(page)).read("analysis.py").decode()  # after any second fit
    assert "fabcv.rotate(fit, 'oblimin')" in script
    sees(page, "Stopped. This is the last result")
