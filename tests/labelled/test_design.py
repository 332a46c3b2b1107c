"""A study's design is taken as it was meant, or we say how it was taken."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import findings, frame, paired_study

import fabcv

pytestmark = pytest.mark.filterwarnings("ignore::fabcv.FitWarning")

GENES, SHEET = paired_study()
SHUFFLED = SHEET.sample(frac=1, random_state=0)


def paired(covariates, genes=GENES, primary=SHEET["visit"]):
    return fabcv.associate(genes, primary, covariates=covariates, k=0)


RIGHT = paired(SHEET["patient"].map("P{}".format))["p_value"]


@pytest.mark.parametrize("name", ["patient", "Subject ID", "donor_no", "batch", "ward:groups"])
@pytest.mark.parametrize("dtype", [int, float])
def test_numbered_groups_get_a_level_each(name, dtype):
    tests = paired(SHEET["patient"].astype(dtype).rename(name))
    assert_allclose(tests["p_value"], RIGHT)
    assert (tests["q_value"][0, :20] < 0.1).sum() > 15
    assert ("numbered_groups" in findings(tests, "notes")) == (":" not in name)


def test_numbers_in_pairs_are_a_slope_with_a_warning_whose_advice_works():
    genes = GENES.assign(ward=SHEET["patient"])
    assert findings(paired("ward", genes))["numbers_as_slope"] == {"name": "ward", "count": 12}
    assert_allclose(paired("ward:groups", genes)["p_value"], RIGHT)
    for name in ("age", "patient:slope"):
        tests = paired(SHEET["patient"].rename(name))
        assert "numbers_as_slope" not in findings(tests) | findings(tests, "notes")
        assert_allclose(tests["p_value"], paired("ward", genes)["p_value"])


def test_numbered_groups_are_known_again_in_new_data():
    fit = fabcv.fit(GENES, 1, covariates=SHEET["patient"])
    again = fabcv.transform(fit, GENES[:6], covariates=SHEET["patient"].astype(float))
    assert_allclose(again, fabcv.transform(fit, GENES, covariates=SHEET["patient"])[:, :6])


def test_matching_by_position_is_a_warning_and_a_column_of_labels_is_used():
    sheet = SHUFFLED.reset_index()
    assert "matched_by_position" in findings(paired(None, primary=sheet["visit"]))
    tests = paired(sheet[["sample", "patient"]])
    assert_allclose(tests["p_value"], RIGHT)
    assert "matched_by_position" not in findings(tests)


@pytest.mark.parametrize(
    "respelt", [lambda label: "X" + label.replace("-", "."), "/runs/{}.sorted.bam".format]
)
def test_labels_that_a_program_respelt_are_matched(respelt):
    tests = paired(SHUFFLED["patient"], GENES.rename(index=respelt))
    assert_allclose(tests["p_value"], RIGHT)
    assert findings(tests, "notes")["respelt_labels"] == {"ours": respelt("1-a"), "theirs": "1-a"}


def test_labels_that_do_not_match_are_shown_from_both_sides():
    with pytest.raises(fabcv.InputError, match="'1-a'.*'S1-a'"):
        paired(SHEET["patient"].rename(index="S{}".format))


@pytest.mark.parametrize("blank", ["", None])
def test_a_label_that_was_merged_down_reaches_its_rows(blank):
    merged = SHEET["patient"].map("P{}".format).where(SHEET["visit"] == "a", blank)
    assert_allclose(paired(merged)["p_value"], RIGHT)


def test_other_blanks_are_one_group_with_a_warning():
    labs = pd.Series(["x", "y", ""] * 8, SHEET.index, name="lab")
    assert findings(paired(labs))["blank_level"] == {"name": "lab", "count": 8}


@pytest.mark.parametrize("library", ["polars", "pyarrow", "dask.dataframe"])
def test_other_libraries_frames_keep_their_column_names(library):
    module, table = pytest.importorskip(library), frame(6, 40).reset_index(drop=True)
    convert = getattr(module, "Table", module).from_pandas
    fit = fabcv.fit(convert(table.assign(site=["a", "b"] * 20)), 2, covariates="site")
    assert fit["variable"].values.tolist() == list(table)
    fit = fabcv.fit(convert(table), 2)
    reordered = fabcv.transform(fit, convert(table.iloc[:, ::-1]))
    assert np.allclose(reordered, fabcv.transform(fit, table))
