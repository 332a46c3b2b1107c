import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fabcv
from fabcv import paper, study
from fabcv.paper import captions, typeset
from fabcv.paper.layouts import laid_out


@pytest.fixture(scope="module")
def stored():
    return study.stored()


@pytest.mark.parametrize(
    ("number", "shape", "row", "column", "printed"),
    [
        (2, (3, 6), 0, 2, "49.61"),
        (3, (6, 3), 4, 2, "0.91 ± 0.19"),
        (4, (36, 10), 2, 1, "1.006"),
        (5, (42, 12), 4, 3, "1.3"),
        (6, (42, 8), 8, 4, "0.17"),
    ],
)
def test_numbers_stand_where_the_paper_prints_them(stored, number, shape, row, column, printed):
    cells = laid_out(number, stored).cells
    assert cells.shape == shape
    assert cells.iloc[row, column].paper == printed


def test_the_wide_csv_has_ours_and_the_papers(stored):
    wide = pd.read_csv(io.BytesIO(typeset.as_csv(laid_out(5, stored))))
    cell = wide.set_index(["Scenario", "Rule", "row"])["γ = 0.2 (200, 1000) k"]
    ranks = stored["n_factors"].sel(scenario=1, size="200x1000", noise_dispersion=1, selector="ne")
    assert cell["1: 0/6/1/1"]["NE"].tolist() == [f"{float(ranks.mean()):.1f}", "0.6", "leading"]


def test_a_part_of_the_study_gives_a_part_of_each_table(stored):
    part = stored.sel(size=["50x50", "100x20"], replicate=[0, 1])
    assert [laid_out(number, part).cells.shape[1] for number in range(2, 7)] == [6, 3, 2, 2, 2]
    assert sum(ax.axison for ax in paper.survival(part).axes) == 3


def test_a_summary_over_other_cases_is_not_set_against_the_papers(stored):
    part = stored.sel(size=["20x100", "50x50", "100x20", "5000x100"])
    for number in (2, 3):
        table = laid_out(number, part)
        assert "the 24 cases" in table.caption
        assert "cannot be compared" in table.caption
        assert not any(cell.paper or cell.cause for cell in table.cells.to_numpy().flat)
    both = paper.beside_published(study.oracle_matches(part), "oracle_matches", 100)
    assert both[["share_paper", "share_agrees"]].isna().all(axis=None)
    assert "over 24, cannot be compared" in captions.figure1(part)
    assert any(cell.cause for cell in laid_out(6, part).cells.to_numpy().flat)


def test_two_replicates_mark_no_difference(stored):
    table = laid_out(4, stored.sel(replicate=[0, 1]))
    assert all(cell.paper and not cell.cause for cell in table.cells.to_numpy().flat)
    assert "too few replicates (2)" in table.caption


def test_a_cause_is_named_only_where_mending_it_comes_nearer(stored):
    ranks = laid_out(6, stored).cells.loc[("1: 0/6/1/1", "NE")].xs("k", level=2).droplevel(0)
    assert ranks["(1000, 200)"].cause == "leading"
    assert ranks["(5000, 100)"].cause == "unknown"  # 5.8 as printed, 0.4 as inferred, and 3.9


def test_the_captions_compare_with_the_paper(stored):
    first, second = captions.figure1(stored), captions.figure2(stored)
    assert "52.4% of all data sets under ESA (the paper: 51.6%);" in first
    assert "(the paper: 75.1%, which differs by more than chance)" in first
    assert "to 16.0, and in the paper 0.0 to 6.8" in first
    assert "is 0.3 to 5.9, and in the paper 0.0 to 4.0" in second
    assert "17 leading eigenvalues" in captions.figure2(study.stored("inferred"))


def test_signs_and_clusters_are_matched_between_methods():
    fit = fabcv.fit(fabcv.example("meteorite_like")[:, :20, :30], k=2, scale=True)
    fits = {"one": fit, "turned": fit.assign(scores=-fit["scores"])}
    first, second = (ax.images[0].get_array() for ax in paper.factor_maps(fits).axes[:2])
    assert_allclose(first, second)
    found = paper.cluster(fit, 3)
    figure = paper.cluster_maps(fits, {"one": found, "turned": found % 3 + 1})
    regions = np.reshape([ax.images[0].get_array() for ax in figure.axes if ax.images], (2, 3, -1))
    assert_array_equal(regions[0], regions[1])
