"""The Methods paragraph is pasted into papers, so it must say what ran."""

import numpy as np
import pytest
from samples import planted, quietly, with_missing

import fabcv
from fabcv.report.methods import methods_paragraph
from fabcv.results.schema import curve_of


def paragraph(data, **options):
    return methods_paragraph(quietly(fabcv.fit, data, **{"reps": 12, **options}))


def test_a_rank_from_the_plateau_rule_is_not_credited_to_the_paper():
    data = fabcv.simulate(np.geomspace(400, 3, 30), 200, 200)["data"]
    fit = quietly(fabcv.fit, data, reps=12)
    rank, least = int(fit["n_factors"]), curve_of(fit).least
    assert rank < least
    assert f"least with {least} factors" in methods_paragraph(fit)
    assert f"plateau rule, which is not Owen and Wang's, chose {rank}." in methods_paragraph(fit)
    assert "plateau" not in paragraph(data, k_max=30) + paragraph(planted())


@pytest.mark.parametrize(
    ("share", "options", "filled"),
    [
        (0.1, {}, "random draws"),
        (0.1, {"mix": False}, None),
        (0.4, {}, None),
        (0.1, {"k": 2}, None),
        (0.1, {"selector": "kaiser"}, "variables' means"),
    ],
)
def test_it_says_when_and_how_missing_cells_were_filled(share, options, filled):
    data = with_missing(planted(), share)
    said = paragraph(data, **options)
    assert f"{np.isnan(data).sum():,} missing values" in said
    assert filled in said if filled else "filled" not in said


def test_tests_say_so_too_and_name_the_method_that_ran():
    data, group = with_missing(planted(200, 40), 0.05), np.arange(40) % 2
    said = methods_paragraph(quietly(fabcv.associate, data, group))
    assert "random draws" in said
    assert "robust regression" in said
    assert "robust" not in methods_paragraph(quietly(fabcv.associate, data, group, k=0))


def test_a_file_that_did_not_record_the_filling_does_not_deny_it():
    fit = quietly(fabcv.fit, with_missing(planted(), 0.1), reps=12)
    del fit.attrs["missing"]
    assert "may have been filled" in methods_paragraph(fit)
