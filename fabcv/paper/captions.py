"""What Figures 1 and 2 show, and how that compares with the paper."""

import pandas as pd
import xarray as xr

from fabcv.paper.causes import no_comparison
from fabcv.paper.published import beside_published, published
from fabcv.results.schema import settings_of
from fabcv.study import tables

_NE = {
    "printed": "NE follows the printed formula, which can take noisy variables for factors.",
    "inferred": "NE sums over the 17 leading eigenvalues alone, as we infer that the authors did.",
}


def _on_ne(results: xr.Dataset, where: str) -> str:
    """Tables 5 and 6 give the paper's ranks for the very cases that a figure shows."""
    ours = tables.rank_selection(results).query(f"method == 'ne' and {where}")
    both = ours.merge(published("rank_selection"), on=[*tables.CASE_COLUMNS, "method"])
    here, there = (f"{k.min():.1f} to {k.max():.1f}" for k in (both["mean_k_x"], both["mean_k_y"]))
    return (
        f"{_NE[settings_of(results).get('reading', 'printed')]} Its mean rank in these cases is "
        f"{here}, and in the paper {there}. Neither reading reproduces the paper's NE throughout."
    )


def _on_matches(results: xr.Dataset) -> str:
    both = beside_published(
        tables.oracle_matches(results), "oracle_matches", results.sizes["replicate"]
    )
    shares = []
    for row in both.itertuples():
        differs = pd.notna(row.share_agrees) and not row.share_agrees
        verdict = ", which differs by more than chance" if differs else ""
        paper = "" if pd.isna(row.share_paper) else f" (the paper: {row.share_paper:.1%}{verdict})"
        sets, estimator = row.panel.split(", ")
        shares.append(f"{row.share:.1%} of {sets.lower()} under {estimator}{paper}")
    said = f"BCV finds the best rank in {'; '.join(shares)}."
    return said if tables.has_the_papers_cases(results) else f"{said} {no_comparison(results)}"


def figure1(results: xr.Dataset) -> str:
    return (
        "The share of data sets on which each rule's REE exceeds a given level. Lower is better. "
        "REE is the error at the chosen rank over that at the best rank, minus 1. "
        f"{_on_matches(results)} {_on_ne(results, 'noise_dispersion == 1')}"
    )


def figure2(results: xr.Dataset) -> str:
    return (
        "How often each rule picks each rank. A good rule's column looks like the oracle's. "
        f"{_on_ne(results, 'n_variables == 5000')}"
    )
