"""Rules that the docs promise of every result, seen from the public calls."""

import numpy as np
import pytest
import scipy
import xarray as xr
from samples import planted

import fabcv

pytestmark = pytest.mark.filterwarnings("ignore::fabcv.FitWarning")


def fading_factors():
    rng = np.random.default_rng(1)
    scores = rng.normal(size=(150, 30)) * np.geomspace(1, 0.12, 30)
    return scores @ rng.normal(size=(30, 150)) + rng.normal(size=(150, 150))


@pytest.mark.parametrize("verb", [fabcv.bcv, fabcv.fit])
@pytest.mark.parametrize("options", [{"reps": 16}, {"reps": 16, "mix": False}, {"k_max": 28}])
def test_the_start_of_a_plateau_is_taken(verb, options):
    found = verb(fading_factors(), **options)
    errors, rank = found["bcv_error"].mean("rep"), int(found["n_factors"])
    assert 12 < rank < errors.idxmin() - 1
    assert errors.sel(k=rank) < 1.06 * errors.min()
    assert rank in fabcv.summary(found).plausible_ranks


def test_the_papers_own_procedure_takes_the_least_error():
    found = fabcv.bcv(fading_factors(), reps=16, k_max=28)
    assert found["n_factors"] == found["bcv_error"].mean("rep").idxmin() > 18


def assert_largest_loadings_are_positive(fit):
    loadings = (fit["loadings"] / fit["data"].std("observation")).values
    lowest, highest = loadings.min(axis=0), loadings.max(axis=0)
    assert (highest > -0.95 * lowest).all()  # the model's deviations are only near the data's


@pytest.mark.parametrize("method", ["varimax", "promax", "oblimin"])
@pytest.mark.parametrize("seed", range(3))
def test_rotated_factors_have_positive_leading_loadings(method, seed):
    rng = np.random.default_rng(seed)
    pattern = np.kron(np.eye(5), [2, 1.5, 1, 0.7]) * rng.choice([-1, 1], (5, 1))
    data = rng.normal(size=(400, 5)) @ pattern + rng.normal(size=(400, 20))
    rotated = fabcv.rotate(fabcv.fit(data * 10 ** rng.uniform(-2, 2, 20), 5), method)
    assert_largest_loadings_are_positive(rotated)


@pytest.mark.parametrize("estimator", ["esa", "svd", "pca", "qmle", "shrink", "optshrink"])
def test_signs_come_from_the_loadings_and_not_from_the_solver(estimator):
    data = planted(12, 200, 4, size=1)
    fit, mirrored = (fabcv.fit(one, 4, estimator=estimator) for one in (data, -data))
    assert_largest_loadings_are_positive(fit)
    xr.testing.assert_allclose(mirrored["loadings"], fit["loadings"], atol=1e-6)
    xr.testing.assert_allclose(mirrored["scores"], -fit["scores"], atol=1e-6)


def smooth_maps():
    fields = scipy.ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=(6, 48, 56)), (0, 6, 6)
    )
    return 60 + 4 * fields / fields.std()


@pytest.mark.parametrize("noise", ["counts", "gaussian"])
@pytest.mark.parametrize(("width", "change"), [(1, -50), (2, -35), (1, 60), (2, 45)])
def test_denoising_keeps_a_pit_as_it_keeps_a_grain(noise, width, change):
    truth, spot = smooth_maps(), np.s_[5, 20 : 20 + width, 30 : 30 + width]
    truth[spot] += change
    rng = np.random.default_rng(1)
    values = rng.poisson(truth) if noise == "counts" else rng.normal(truth, 6)
    maps = xr.DataArray(values, dims=("variable", "y", "x"))
    signal = fabcv.reconstruct(fabcv.denoise(maps, noise=noise, neighbours=["y", "x"])).values
    assert abs(signal[spot].mean() - values[spot].mean()) < 0.2 * abs(change)
    assert np.mean((signal - truth) ** 2) < 0.3 * np.mean((values - truth) ** 2)
