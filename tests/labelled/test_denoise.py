"""Denoising by the distribution of the noise and by neighbours."""

from functools import partial

import numpy as np
import pytest
import real_data as real
import scipy
import thinning
import xarray as xr
from numpy.testing import assert_allclose
from samples import findings, planted, with_missing

import fabcv
from fabcv.cli import main
from fabcv.numerics.denoising.patches import _tiles
from fabcv.results.schema import denoising_of

pytestmark = pytest.mark.filterwarnings("ignore::fabcv.FitWarning")


def labelled(values):
    return xr.DataArray(values, dims=("variable", *("z", "y", "x")[4 - values.ndim :]))


def rates(shape=(48, 56), n_variables=6, seed=0):
    """Two shared phases, and a pattern of its own in each variable."""
    rng = np.random.default_rng(seed)
    fields = scipy.ndimage.gaussian_filter(
        rng.normal(size=(n_variables + 2, *shape)), (0, *[4] * len(shape))
    )
    phases = 1 / (1 + np.exp(-4 * fields / fields.std()))
    return 3 + 25 * (np.tensordot(rng.random((n_variables, 2)), phases[:2], 1) + phases[2:])


def denoised(values, **options):
    """The fit, how it was made, and its signal."""
    fit = fabcv.denoise(labelled(values), **options)
    return fit, denoising_of(fit), fabcv.reconstruct(fit).values


def error(signal, raw, truth):
    """The worst variable's, over the raw data's."""
    axes = tuple(range(1, truth.ndim))
    return (np.nanmean((signal - truth) ** 2, axes) / np.nanmean((raw - truth) ** 2, axes)).max()


RNG = partial(np.random.default_rng, 1)


@pytest.mark.parametrize(
    "shape", [(48, 56), (1500,), (12, 14, 16)], ids=["map", "series", "volume"]
)
def test_counts_with_neighbours(shape):
    truth = rates(shape)
    counts = RNG().poisson(truth)
    fit, how, signal = denoised(counts)
    assert (how["noise"], how["neighbours"]) == ("poisson", list(fit["data"].dims[1:]))
    assert error(signal, counts, truth) < 0.4
    assert error(fabcv.reconstruct(fit, detail=False).values, counts, truth) > 1
    assert_allclose(fabcv.reconstruct(fit, detail=False) + fit["detail"], signal, atol=1e-9)
    true_share = 1 - np.mean((signal - truth) ** 2) / truth.mean()
    assert how["removed"] == pytest.approx(true_share, abs=0.12)


@pytest.mark.parametrize("readout", [0, 1.5])
def test_a_detectors_gain_and_offset(readout):
    truth = rates((70, 70)) - 2.8
    values = 100 + 4 * RNG().poisson(truth) + readout * RNG().normal(size=truth.shape)
    _, how, signal = denoised(values, noise="counts")
    assert (how["noise"], how["gain"]) == ("scaled counts", pytest.approx(4, rel=0.25))
    assert error(signal, values, 100 + 4 * truth) < 0.4
    assert denoised(values)[1]["noise"] == "scaled counts"


@pytest.mark.parametrize("n_variables", [6, 40])
def test_gaussian_noise_with_a_mask_and_missing_cells(n_variables):
    truth = rates(n_variables=n_variables)
    values = with_missing(
        truth + RNG().normal(size=truth.shape) * np.linspace(2, 6, n_variables)[:, None, None], 0.05
    )
    values[:, :12, :20] = values[0] = np.nan
    _, how, signal = denoised(values)
    assert (how["noise"], how["neighbours"]) == ("gaussian", ["y", "x"])
    assert error(signal[1:], values[1:], truth[1:]) < 0.6
    assert np.isnan(signal[:, :12, :20]).all() and np.isnan(signal[0]).all()
    filled = np.isnan(values) & ~np.isnan(signal)
    assert filled.sum() > 400
    assert np.mean((signal - truth)[filled] ** 2) < 0.3 * truth.var()


def test_shuffled_rows_get_no_neighbours_and_are_not_harmed():
    truth = RNG().permutation(rates().reshape(6, -1), axis=1)
    counts = RNG().poisson(truth)
    _, how, signal = denoised(counts, noise="counts")
    assert how["neighbours"] == []
    assert error(signal, counts, truth) < 1


def test_only_the_axis_that_helps_is_used():
    truth = np.stack([rates((200,), seed=seed) for seed in range(10)], axis=1)
    truth -= truth.mean(axis=2, keepdims=True)
    assert denoised(truth + 4 * RNG().normal(size=truth.shape))[1]["neighbours"] == ["x"]


@pytest.mark.parametrize("blur", [0.7, 1.5])
def test_correlated_noise_is_not_kept_as_detail(blur):
    truth = np.tensordot(RNG().normal(size=(12, 2)), rates((64, 64))[:2], 1)
    noise = scipy.ndimage.gaussian_filter(RNG().normal(size=truth.shape), (0, blur, blur))
    fit, how, _ = denoised(truth + 4 * noise / noise.std())
    assert how["correlated"]
    assert not fit["detail"].any()
    assert "neighbours_share_noise" in findings(fit, "notes")


@pytest.mark.parametrize(("width", "added"), [(1, 40), (2, 15), (2, 60), (3, 10)])
def test_a_grain_in_one_element_keeps_its_counts(width, added):
    truth, grain = rates(), np.s_[5, 20 : 20 + width, 30 : 30 + width]
    truth[5] = 4
    truth[grain] += added
    counts = RNG().poisson(truth)
    signal = denoised(counts)[2]
    assert abs(signal[grain].sum() - counts[grain].sum()) < 1.5 * np.sqrt(counts[grain].sum())


def test_rates_are_never_negative_and_the_result_is_a_fit_for_any_n_jobs(tmp_path):
    counts = RNG().poisson((rates() - 3) / 60)
    fit, how, signal = denoised(counts, n_jobs=1)
    assert how["noise"] == "poisson"
    assert signal.min() >= 0
    xr.testing.assert_identical(denoised(counts, n_jobs=2)[0], fit)
    assert_allclose(fabcv.reconstruct(fabcv.rotate(fit, "promax")), signal, atol=1e-9)
    assert_allclose(fabcv.transform(fit, fit["data"]), fit["scores"], atol=1e-7)
    fabcv.save(fit, tmp_path / "fit.nc")
    xr.testing.assert_identical(fabcv.load(tmp_path / "fit.nc"), fit)


def test_tiles_leave_no_seam(monkeypatch):
    truth = rates((64, 64))
    counts = RNG().poisson(truth)
    monkeypatch.setattr("fabcv.numerics.denoising.patches._TILE_PIXELS", 1500)
    squares = ((denoised(counts)[2] - truth) ** 2 / truth).mean(axis=0)
    assert [cut.stop for cut, _ in _tiles((64, 64), 0)] == [26, 26, 64, 64]
    assert max(squares[26:38].mean(), squares[:, 26:38].mean()) < 1.25 * squares.mean() < 0.4


def test_a_large_field_loses_little_by_its_fewer_passes(monkeypatch):
    truth = rates((64, 64))
    counts = RNG().poisson(truth)
    thorough = error(denoised(counts)[2], counts, truth)
    monkeypatch.setattr("fabcv.numerics.denoising.patches._LARGE", 1500)
    assert thorough < error(denoised(counts)[2], counts, truth) < 1.1 * thorough


@pytest.mark.parametrize(
    "table",
    [
        np.clip(np.round(planted(size=0.6) + 3), 1, 5),
        np.clip(np.round(planted(size=0.6) + 1), 0, 4),
        np.round(1000 + 20 * planted()),
        np.round(1000 + 90 * planted()),
    ],
    ids=["1 to 5", "0 to 4", "quiet sensor", "noisy sensor"],
)
def test_whole_numbers_are_not_always_counts(table):
    fit = fabcv.denoise(table)
    assert denoising_of(fit)["noise"] == "gaussian"
    assert "no_detail" in findings(fit, "notes")


def test_a_table_of_counts_keeps_each_variables_own_signal():
    rng = RNG()
    truth = np.exp(
        rng.normal(2, 1.5, 300) + 0.2 * planted(300, 60, size=1) * np.tile([0.3, 1], 150)
    ).T
    counts = with_missing(rng.poisson(truth), 0.02)
    _, how, signal = denoised(counts)
    assert (how["noise"], how["neighbours"]) == ("poisson", [])
    ratios = np.nanmean((signal - truth) ** 2 + 0 * counts, axis=1) / truth.mean(axis=1)
    assert ratios.mean() < 0.7
    assert np.isfinite(signal).all()


def test_options_are_obeyed_and_checked():
    counts = RNG().poisson(rates())
    assert denoised(counts, noise="gaussian", neighbours="x")[1]["neighbours"] == ["x"]
    assert not denoised(counts, noise="gaussian", neighbours=False)[0]["detail"].any()
    for options, cause in (
        ({"noise": "poisson"}, "noise must be"),
        ({"neighbours": "t"}, "'y', 'x'; not 't'"),
    ):
        with pytest.raises(fabcv.InputError, match=cause):
            denoised(counts, **options)


def test_the_picture_is_on_one_scale():
    fit, _, signal = denoised(RNG().poisson(rates()))
    raw, kept, removed = (ax.images[0] for ax in fabcv.plot.denoising(fit, [2])[0])
    assert_allclose(kept.get_array(), signal[2])
    assert_allclose(kept.get_array() + removed.get_array(), raw.get_array())
    assert raw.get_clim() == kept.get_clim()
    assert np.ptp(removed.get_clim()) == pytest.approx(np.ptp(raw.get_clim()))
    with pytest.raises(fabcv.InputError, match="fabcv.denoise"):
        fabcv.plot.denoising(fabcv.fit(planted(), 1))


def test_the_shell_writes_maps(tmp_path, capsys):
    maps = labelled(RNG().poisson(rates())).assign_coords(variable=["Fe", "fe", "../x", *"abc"])
    maps.to_dataset(name="counts").to_netcdf(tmp_path / "in.nc", engine="h5netcdf")
    flags = ["--out", str(tmp_path / "out"), "--noise", "counts", "--neighbours", "y,x"]
    assert main(["denoise", str(tmp_path / "in.nc"), *flags]) == 0
    assert "neighbours along 'y', 'x'" in capsys.readouterr().out
    signal = fabcv.reconstruct(fabcv.load(tmp_path / "out" / "fit.nc"))
    assert_allclose(fabcv.read(tmp_path / "out" / "signal.nc"), signal)
    tiffs = fabcv.read(tmp_path / "out" / "signal_maps")
    assert_allclose(tiffs.sel(variable=["Fe", "fe_", "___x"]), signal[:3], rtol=1e-6)


def test_the_rock_gains_in_every_element():
    counts = fabcv.example("rock").values[:, :120, :130]
    errors = thinning.errors(counts, lambda kept: denoised(kept)[2], 0.5, seed=0)[0]
    assert errors.mean() < 0.3
    assert errors.max() < 0.7


def test_real_genes_gain_and_real_arrays_say_that_they_do_not(real_data):
    counts = real.load("hapmap_rnaseq").T
    counts = counts[counts.mean(axis=1) > 1][::20]
    assert thinning.errors(counts, lambda kept: denoised(kept)[2], 0.5, seed=0)[0].mean() < 0.78
    arrays = fabcv.denoise(real.load("agemap_muscle"), noise="paper")
    kept = findings(arrays)["little_denoised"]
    assert (kept["count"], kept["possible"]) == (arrays.sizes["factor"], 39)
    assert denoising_of(fabcv.denoise(real.load("bfi")))["noise"] == "gaussian"


def test_real_genes_are_still_counts_at_a_fiftieth_of_their_depth(real_data):
    kept = thinning.split(real.load("hapmap_rnaseq").T[::4], 0.02, seed=0)[0]
    assert denoised(kept)[1]["noise"] == "poisson"


@pytest.mark.parametrize("coefficient", [0.3, 0.5, 0.85])
def test_autoregressive_noise_is_not_kept_either(coefficient):
    truth = RNG().normal(size=(20, 2)) @ rates((800,))[:2]
    noise = scipy.signal.lfilter([3], [1, -coefficient], RNG().normal(size=truth.shape))
    assert not denoised(truth + noise)[0]["detail"].any()


@pytest.mark.parametrize("noise", [0.3, 1, 3])
def test_a_smooth_signal_of_each_variables_own_is_kept_however_low_the_noise(noise):
    truth = rates()
    values = truth + noise * RNG().normal(size=truth.shape)
    assert error(denoised(values)[2], values, truth) < 0.8
