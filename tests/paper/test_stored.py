import json

import pytest
from numpy.testing import assert_allclose

from fabcv import study
from fabcv.numerics.published.rules.table import SELECTORS
from fabcv.paper.comparisons import experiments, methods
from fabcv.paper.published import beside_published
from fabcv.study.measure import Case, Measurement


@pytest.fixture(scope="module")
def stored():
    return study.stored()


def test_the_stored_run_is_whole(stored):
    assert stored["data_seed"].shape == (6, 10, 3, 100)
    assert stored["replicate"].values.tolist() == json.loads(stored.attrs["settings"])["replicates"]
    assert stored["error"].notnull().all()
    assert stored["best_error"].notnull().all()
    assert stored["n_factors"].drop_sel(selector="bcv_svd").notnull().all()
    assert stored["n_factors"].sel(noise_dispersion=1).notnull().all()


@pytest.mark.parametrize(
    "cell",
    [
        (1, 20, 100, 1, 0),
        (4, 50, 50, 0, 99),
        (6, 1000, 20, 10, 77),
        (3, 100, 5000, 1, 62),
        (2, 500, 500, 10, 5),
    ],
)
def test_entries_follow_from_their_seeds(stored, cell):
    case = Case(*cell, study_seed=0)
    entry = stored.sel(
        scenario=cell[0], size=f"{cell[1]}x{cell[2]}", noise_dispersion=cell[3], replicate=cell[4]
    ).dropna("selector", subset=["n_factors"])
    names = dict.fromkeys(entry["selector"].values.tolist())
    again = Measurement(names, k_max=16, reps=12, early_stopping=True)(case)
    assert entry["data_seed"] == case.seed
    assert entry["n_factors"].values.tolist() == again["n_factors"]
    assert_allclose(entry["error"], again["error"], rtol=1e-4)
    assert_allclose(entry["best_error"], again["best_error"], rtol=1e-3)


def test_the_inferred_run_follows_from_its_seed():
    cells = {"scenarios": [1, 3], "sizes": [(20, 100), (100, 20)], "noise_dispersions": [1]}
    again = study.run(**cells, replicates=2, reading="inferred", seed=1503, n_jobs=1)
    inferred = study.stored("inferred")
    assert inferred["data_seed"].shape == (6, 10, 3, 100)
    same = inferred.sel({dim: again[dim] for dim in again["n_factors"].dims})
    assert (same["n_factors"] == again["n_factors"]).all()
    assert_allclose(same["error"], again["error"], rtol=1e-4)


def test_entries_beyond_the_paper_follow_from_their_seeds(stored):
    parts = experiments.at_scale("stored")
    cell = {"scenario": 5, "size": "100x20", "noise_dispersion": 1, "replicate": 1}
    assert set(SELECTORS) <= set(parts["race"]["approach"].values)
    names = ("denoise", "threshold", "signflip", "dyson package", "kn", "csv")
    scores = methods.OnPaperCase(names)(Case(5, 100, 20, 1, 1, 0))["scores"]
    entry = parts["race"].sel(cell).sel(approach=list(names))
    assert entry["n_factors"].values.tolist() == [rank for rank, _ in scores]
    oracle = float(stored["error"].sel(cell).sel(estimator="esa").min())
    assert float(parts["cases"]["ratio"].sel(cell)[0]) == pytest.approx(scores[0][1] / oracle, 1e-4)
    again = methods.under_other_noise(("AR(1)", Case(2, 50, 50, 1, 3, 0)))
    entry = parts["noises"].sel(noise="AR(1)", size="50x50", replicate=3)
    assert_allclose(
        entry["ratio"] * again["oracle"], [error for _, error in again["scores"]], rtol=1e-4
    )


def test_agreement_allows_rounding_and_two_standard_errors():
    ours = study.published("worst_case").assign(worst_mean_ree_se=0.01)
    allowed = 0.005 + 2 * 0.01 * 2**0.5
    for shift, agrees in ((allowed - 1e-4, True), (allowed + 1e-4, False)):
        shifted = ours.assign(worst_mean_ree=ours["worst_mean_ree"] + shift)
        assert (
            beside_published(shifted, "worst_case", 100)["worst_mean_ree_agrees"] == agrees
        ).all()
