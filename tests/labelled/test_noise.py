"""The noise model, on simulated noise of each kind that it allows for."""

import numpy as np
import pandas as pd
import pytest
import scipy
import xarray as xr
from samples import findings, limit

import fabcv
from fabcv.labelled.default import factors
from fabcv.numerics.published.bcv.curve import Curve
from fabcv.paper import real_noise


def allowed(result):
    lines = [
        said for said in fabcv.summary(result).notes if getattr(said, "code", "") == "noise_allowed"
    ]
    return {part.code: part.fields for line in lines for part in line.fields["parts"]}


def rank(data, **options):
    return int(fabcv.bcv(data, **options)["n_factors"])


def planted(noise, seed=0):
    signal = real_noise.signal_for(noise, real_noise.CLEAR, np.random.default_rng(seed))
    return noise + signal, signal


def error(fit, signal):
    return float((((np.asarray(fabcv.reconstruct(fit)) - signal) / signal.std(axis=0)) ** 2).sum())


def uneven(shape=(60, 300), seed=1):
    rng = np.random.default_rng(seed)
    levels = np.exp(0.5 * rng.standard_normal(shape[0]))
    levels[[3, 17]] = 30, 12
    return rng.standard_normal(shape) * np.sqrt(levels)[:, None] * rng.uniform(
        1, 3, shape[1]
    ), levels


def persistent(shape, correlation, seed=2):
    shocks = np.random.default_rng(seed).standard_normal(shape)
    return scipy.signal.lfilter([1], [1, -correlation], shocks, axis=0)


def with_gaps(values, share=0.1):
    return np.where(np.random.default_rng(5).random(values.shape) < share, np.nan, values)


def trending(seed=3):
    rng = np.random.default_rng(seed)
    changes = rng.standard_normal((120, 2)) @ rng.standard_normal((2, 40))
    changes += rng.standard_normal((120, 40)) + rng.uniform(0, 1, 40)
    return pd.DataFrame(changes.cumsum(axis=0), pd.date_range("1990", periods=120, freq="QS"))


def counts(k, depth, shape=(150, 400), seed=4):
    rng = np.random.default_rng(seed)
    sizes, means = np.exp(0.5 * rng.standard_normal(shape[0])), depth * rng.lognormal(size=shape[1])
    logs = 0.3 * rng.standard_normal((shape[0], k)) @ rng.standard_normal((k, shape[1]))
    rates = np.outer(sizes, means) * np.exp(logs)
    return rng.poisson(rates), rates, sizes


@pytest.mark.parametrize("shape", [(60, 300), (300, 40)])
@pytest.mark.parametrize("missing", [0, 0.1])
def test_noisy_observations_are_no_factors_and_count_for_less(shape, missing):
    noise, levels = uneven(shape)
    data, signal = planted(noise)
    fit = fabcv.fit(with_gaps(data, missing))
    assert (rank(with_gaps(noise, missing)), int(fit["n_factors"])) == (0, 3)
    assert error(fit, signal) < 0.85 * error(fabcv.fit(with_gaps(data, missing), k=3), signal)
    ratios = fit["observation_noise"].values / (levels / np.median(levels))
    assert np.abs(np.log(ratios)).mean() < 0.22
    assert allowed(fit)["of_levels"]["name"] == "3"
    assert not fabcv.summary(fit).warnings


def test_the_papers_model_is_fooled_by_them_and_says_that_auto_would_differ():
    fit = fabcv.fit(planted(uneven()[0])[0], noise="paper")
    assert fit["n_factors"] > 3
    assert "observation_noise" not in fit
    assert "misfit" in [said.code for said in fabcv.summary(fit).warnings]


@pytest.mark.parametrize(
    ("options", "auto"),
    [
        ({}, True), ({"k_max": 5}, True), ({"reps": 6}, True), ({"k": 2, "noise": "auto"}, True),
        ({"k": 2}, False), ({"selector": "ed"}, False), ({"estimator": "pca"}, False),
        ({"mix": False}, False), ({"k_max": 5, "reps": 6}, False),
    ],
)  # fmt: skip
def test_a_call_that_names_an_algorithm_gets_the_papers_noise(options, auto):
    data = np.random.default_rng(0).standard_normal((30, 20))
    assert ("observation_noise" in fabcv.fit(data, **options)) == auto


@pytest.mark.parametrize(("seed", "size"), [(0, (20, 200)), (1, (200, 20)), (2, (50, 50))])
def test_plain_noise_needs_no_allowance_and_gives_no_heywood_case(seed, size):
    fit = fabcv.fit(fabcv.simulate(2, *size, seed=seed))
    assert not allowed(fit)
    assert "heywood" not in findings(fit)


@pytest.mark.parametrize(
    ("scenario", "seed", "missing"), [(4, 7190, 0), (3, 8250, 0), (4, 7190, 0.02)]
)
def test_a_noisy_variable_does_not_become_a_factor(scenario, seed, missing):
    simulated = fabcv.simulate(scenario, 200, 1000, noise_dispersion=10, seed=seed)
    data = simulated["data"].where(np.random.default_rng(0).random((200, 1000)) >= missing)
    fit = fabcv.fit(data)
    papers = fabcv.fit(data, int(fit["n_factors"]))
    ours, theirs = (
        ((fabcv.reconstruct(f) - simulated["signal"]) ** 2).sum() for f in (fit, papers)
    )
    assert ours < 0.5 * theirs
    np.testing.assert_allclose(fit["noise_variance"], simulated["noise_variance"], rtol=0.3)


def test_wild_cells_move_neither_the_rank_nor_the_signal():
    rng = np.random.default_rng(6)
    clean, signal = planted(rng.standard_normal((200, 60)))
    data = clean.copy()
    data[rng.permutation(200)[:10], rng.permutation(60)[:10]] = 500
    fit = fabcv.fit(data)
    assert fit["n_factors"] == 3
    assert allowed(fit)["of_wild_cells"]["count"] == 10
    assert error(fit, signal) < 1.1 * error(fabcv.fit(clean, k=3), signal)


def test_a_small_group_that_shares_a_pattern_is_a_factor_and_not_noise():
    rng = np.random.default_rng(7)
    data = rng.standard_normal((300, 60))
    data[:5] += 4 * rng.standard_normal(60)
    fit = fabcv.fit(data)
    assert fit["n_factors"] == 1
    assert fit["observation_noise"].max() < 2


def test_units_move_nothing():
    data, units = planted(uneven()[0])[0], 10.0 ** np.linspace(-4, 4, 300)
    fit, other = fabcv.fit(data), fabcv.fit(data * units)
    np.testing.assert_allclose(other["bcv_error"], fit["bcv_error"], rtol=1e-6)
    np.testing.assert_allclose(other["loadings"] / units[:, None], fit["loadings"], atol=1e-6)


@pytest.mark.parametrize(
    ("shape", "correlation"),
    [((200, 60), 0.9), ((60, 400), 0.7), ((3000, 20), 0.995), ((24, 1000), 0.5), ((16, 2000), 0.5)],
)
@pytest.mark.parametrize("missing", [0, 0.1])
def test_persistent_noise_is_no_factor(shape, correlation, missing):
    noise = persistent(shape, correlation)
    noise = real_noise.labelled(noise).assign_coords(axis_0=pd.date_range("2000", periods=shape[0]))
    fit = fabcv.fit(noise.copy(data=with_gaps(planted(noise.values)[0], missing)))
    assert (rank(noise.copy(data=with_gaps(noise.values, missing))), fit["n_factors"]) == (0, 3)
    assert {"of_persistence", "of_trends"} & set(allowed(fit))


@pytest.mark.parametrize("shape", [(240, 260), (180, 36), (50, 450)])
def test_trends_that_are_out_of_step_are_no_factors_though_each_series_is_also_rough(shape):
    rng = np.random.default_rng(11)
    series = np.linspace(0, 4, shape[0])[:, None] + rng.standard_normal(shape)
    noise = real_noise.shifted(series, rng)
    assert [rank(one) for one in (noise, planted(noise)[0])] == [0, 3]


def test_a_few_slow_swings_that_are_out_of_step_are_no_factors():
    rng, time = np.random.default_rng(11), np.arange(400)[:, None] / 400
    swings = np.sin(6 * np.pi * time) * (time < 0.67) * rng.lognormal(sigma=0.7, size=60)
    noise = real_noise.shifted(swings + rng.standard_normal((400, 60)), rng)
    assert [rank(one) for one in (noise, planted(noise)[0])] == [0, 3]


@pytest.mark.parametrize("shape", [(24, 1000), (60, 300), (200, 100)])
@pytest.mark.parametrize(
    ("correlation", "strengths"),
    [(0, (4, 3, 2)), pytest.param(0.3, (8, 6, 4), marks=limit("a filter damps smooth factors"))],
)
@pytest.mark.parametrize("kind", ["sorted groups", "seasons and a trend"])
def test_weak_smooth_factors_are_not_taken_for_persistence(shape, correlation, strengths, kind):
    steps, noise = np.arange(shape[0]), persistent(shape, correlation)
    scores = np.column_stack([np.sin(steps * np.pi / 2), np.cos(steps * np.pi / 2), steps])
    if kind == "sorted groups":
        scores = np.eye(4)[steps * 4 // shape[0], 1:]
    loadings = np.random.default_rng(12).standard_normal((shape[1], 3))
    left, right = (np.linalg.qr(one - one.mean(axis=0))[0] for one in (scores, loadings))
    assert rank(noise + left * np.linalg.norm(noise, 2) * np.sqrt(strengths) @ right.T) == 3


def test_strong_factors_do_not_hide_the_persistence_of_a_few_long_series():
    noise = persistent((400, 8), 0.97)
    assert {"of_persistence", "of_trends"} & set(allowed(fabcv.fit(planted(noise)[0])))


def test_smooth_noise_in_a_map_is_no_factor_though_a_part_of_it_is_masked():
    white = np.random.default_rng(8).standard_normal((40, 40, 30))
    noise = scipy.ndimage.gaussian_filter(white, (4, 4, 0)) + 0.02 * white[::-1, :, ::-1]
    data = planted(noise)[0]
    data[:10, :10] = noise[:10, :10] = np.nan
    assert [rank(real_noise.labelled(one)) for one in (noise, data)] == [0, 3]
    assert rank(real_noise.labelled(noise), noise="paper") > 3


def test_a_missing_cell_of_a_persistent_series_is_told_by_its_neighbours():
    data = planted(persistent((200, 60), 0.9))[0]
    gappy = with_gaps(data)
    fit, hidden = fabcv.fit(gappy), np.isnan(gappy)
    with_neighbours, without = (
        np.mean((fabcv.reconstruct(fit, detail=detail).values - data)[hidden] ** 2)
        for detail in (True, False)
    )
    assert with_neighbours < 0.25 * without


def test_dated_trends_are_allowed_for_without_a_warning():
    fit = fabcv.fit(trending())
    assert fit["n_factors"] == 2
    assert "of_trends" in allowed(fit)
    assert not fabcv.summary(fit).warnings


def test_undated_trends_get_a_warning_whose_advice_works():
    data = trending().to_numpy()
    with pytest.warns(fabcv.FitWarning, match=r"numpy\.diff\(data, axis=0\)"):
        fabcv.fit(data)
    followed = fabcv.fit(np.diff(data, axis=0))
    assert (followed["n_factors"], fabcv.summary(followed).warnings) == (2, [])


@pytest.mark.parametrize("depth", [0.5, 100])
@pytest.mark.parametrize("k", [0, 3])
def test_raw_counts_need_no_logs_and_their_sizes_are_no_factor(k, depth):
    data, rates, sizes = counts(k, depth)
    fit = fabcv.fit(data)
    assert fit["n_factors"] == k
    assert np.std(np.log(fit["size_factor"].values / sizes)) < 0.15
    assert np.mean((fabcv.reconstruct(fit).values - rates) ** 2 / rates) < 0.25  # the data's is 1
    assert "on_log_scale" in findings(fit, "notes")


def test_whole_numbers_with_even_noise_are_no_counts_unless_they_are_said_to_be():
    data = np.round(60 + 8 * planted(np.random.default_rng(9).standard_normal((100, 60)))[0] / 2)
    assert "on_log_scale" not in findings(fabcv.fit(data), "notes")
    assert "on_log_scale" in findings(fabcv.fit(data, noise="counts"), "notes")
    assert "on_log_scale" not in findings(fabcv.fit(counts(0, 5)[0], noise="gaussian"), "notes")
    with pytest.raises(fabcv.InputError, match="negative"):
        fabcv.fit(-data, noise="counts")


CASES = {
    "levels": lambda: planted(uneven()[0])[0],
    "counts": lambda: counts(3, 5)[0],
    "trends": lambda: trending().to_numpy(),
}


@pytest.mark.filterwarnings("ignore:The variables trend")
@pytest.mark.parametrize("missing", [0, 0.1])
@pytest.mark.parametrize("case", CASES)
def test_transform_scores_as_the_saved_and_rotated_fit_did(case, missing, tmp_path):
    data = with_gaps(CASES[case](), missing)
    known = pd.DataFrame({"batch": np.where(np.arange(len(data)) % 3, "a", "b")})
    fit = fabcv.fit(data, covariates=known)
    scores = fit["scores"].values
    np.testing.assert_allclose(scores @ scores.T / len(data), np.eye(len(scores)), atol=1e-8)
    fabcv.save(fabcv.rotate(fit, "promax"), tmp_path / "fit.nc")
    fit = fabcv.load(tmp_path / "fit.nc")
    some = slice(None) if case == "trends" and missing else slice(10, 14)
    again = fabcv.transform(fit, data[some], covariates=known[some])
    np.testing.assert_allclose(again, fit["scores"].values[:, some], atol=1e-6)


def test_covariates_are_estimated_with_the_weights():
    noise, _ = uneven()
    dose = np.arange(60.0) % 2
    fits = [
        fabcv.fit(noise + 2 * dose[:, None], 0, noise=name, covariates=dose)
        for name in ("auto", "paper")
    ]
    weighted, plain = (float(((fit["coefficients"] - 2) ** 2).mean()) for fit in fits)
    assert weighted < 0.8 * plain


def test_denoise_counts_no_false_factor_where_real_noise_reaches_past_the_gaussian_edge():
    rng = np.random.default_rng(10)
    # Each half of the variables is noisy in its own observations, which no level evens out.
    noise = np.repeat(np.exp(rng.standard_normal((2, 600, 2))), 20, axis=2) * rng.standard_normal(
        (2, 600, 40)
    )
    assert [int(fabcv.denoise(one)["n_factors"]) for one in (noise[0], planted(noise[1])[0])] == [
        0,
        3,
    ]


def test_associate_weights_noisy_samples_and_keeps_its_level():
    noise, group = uneven((24, 2000))[0], np.arange(24) % 2
    noise *= np.linspace(0.4, 1.6, 24)[:, None]
    noise[:, :100] += 4 * group[:, None]
    auto, paper = (
        fabcv.associate(noise, group, noise=name).squeeze("term") for name in (None, "paper")
    )
    found = [int((one["q_value"][:100] < 0.1).sum()) for one in (auto, paper)]
    assert found[0] > max(found[1], 80)
    assert scipy.stats.kstest(auto["p_value"][100:], "uniform").pvalue > 0.01
    assert abs(auto["effect"][:100].mean() - 4) < 0.3


def test_the_plot_names_the_noisiest():
    labels = [f"${n}$" for n in range(60)]
    data = xr.DataArray(uneven()[0], {"sample": labels}, ("sample", "variable"))
    names = fabcv.plot.observation_noise(fabcv.fit(data)).get_legend().get_texts()
    assert [text.get_text() for text in names[:2]] == [r"\$3\$", r"\$17\$"]


@pytest.mark.parametrize(("size", "missing"), [(1, 0), (10, 0), (10, 0.05)])
def test_levels_are_found_among_very_many_variables_under_a_strong_signal(size, missing):
    rng = np.random.default_rng(10)
    deviations = np.exp(rng.normal(0, 0.5, (30, 1)))
    signal = size * rng.normal(size=(30, 3)) @ rng.normal(size=(3, 6000))
    fit = fabcv.fit(with_gaps(signal + deviations * rng.normal(size=signal.shape), missing))
    assert fit["n_factors"] == 3
    assert np.std(np.log(fit["observation_noise"].values / deviations[:, 0] ** 2)) < 0.1


@pytest.mark.parametrize(("shape", "seed"), [((40, 700), 2), ((50, 6000), 1)])
def test_a_strong_signal_in_wide_data_does_not_hide_its_noise(shape, seed):
    rng = np.random.default_rng([*shape, seed])
    signal = (
        15
        * rng.normal(size=(shape[0], 3))
        @ (rng.normal(size=(3, shape[1])) * [[1], [0.75], [0.5]])
    )
    noise = rng.normal(size=shape)
    if shape[1] < 1000:
        noise = with_gaps(noise * np.exp(rng.normal(0, 0.6, (shape[0], 1))))
    else:
        noise = scipy.signal.lfilter([0.7], [1, -0.7], noise, axis=0)
    assert rank(signal + noise * np.exp(rng.normal(0, 0.4, shape[1]))) == 3


def test_variances_are_found_among_very_many_observations():
    rng = np.random.default_rng(0)
    deviations = np.exp(rng.normal(0, 0.5, (38, 1)))
    signal = rng.standard_normal((38, 3)) * [1, 0.6, 0.4] @ rng.standard_normal((3, 12_000))
    fit = fabcv.fit((signal + deviations * rng.standard_normal(signal.shape)).T)
    assert fit["n_factors"] == 3
    ratios = fit["noise_variance"].values / deviations[:, 0] ** 2
    assert np.quantile(ratios, [0, 0.95]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("gain", "expected"), [(0.005, 1), (0.02, 2)])
def test_a_factor_must_gain_more_than_its_standard_error(gain, expected):
    chance = np.tile([-0.1, 0.1], 50)  # whose mean has a standard error of 0.01
    errors = np.array([3.0, 2.0, 2 - gain, 2.5]) + np.outer(chance, [0, 0, 1, 0])
    assert Curve.of(errors, (50, 50)).rank == 2
    curve = Curve.of(errors, (50, 50), cautious=True)
    assert curve.rank == expected
    assert curve.support(2, np.random.default_rng(0))[expected] == 1


def test_estimated_counts_are_counts_too():
    rng = np.random.default_rng(0)
    logs = 5 + rng.normal(size=300) + 0.5 * rng.normal(size=(16, 2)) @ rng.normal(size=(2, 300))
    counts = rng.poisson(np.exp(logs + rng.normal(0, 0.4, (16, 1)))).astype(float)
    counts[:, ::2] *= rng.uniform(0.98, 1, (16, 150))
    found = fabcv.fit(counts)
    assert "size_factor" in found
    assert int(found["n_factors"]) == 2


def test_the_sizes_of_very_low_counts_are_no_factor():
    rng = np.random.default_rng(0)
    rates = np.exp(rng.normal(-2, 1, 300) + rng.normal(0, 0.3, (400, 1)))
    assert rank(counts := rng.poisson(rates)) == 0
    assert rank(counts, noise="gaussian") == 1


def test_dividing_by_sizes_does_not_make_a_variable_seem_redundant():
    rng = np.random.default_rng(0)
    fit = fabcv.fit(rng.poisson(60 * np.exp(rng.normal(0, 0.5, (200, 1))), (200, 40)))
    assert "size_factor" in fit
    assert not fabcv.summary(fit).warnings


@pytest.mark.parametrize("missing", [0, 0.1])
def test_a_spike_in_otherwise_quiet_variables_does_not_reach_the_scores(missing):
    rng = np.random.default_rng(5)
    noise = rng.standard_normal((800, 60))
    noise[7, :4], noise[300, 4] = (400, -400, 400, 400), 400
    data, signal = planted(noise)
    data[(rng.random(data.shape) < missing) & (np.abs(noise) < 100)] = np.nan
    errors = (fabcv.reconstruct(fabcv.fit(data, 3, noise="auto")).values - signal) / noise.std(0)
    by_observation = (errors**2).sum(axis=1)
    assert by_observation[[7, 300]].max() < signal.var(axis=0) @ noise.std(axis=0) ** -2


def test_wide_data_may_have_observations_that_are_all_zero():
    data = planted(np.random.default_rng(0).standard_normal((12, 150)))[0]
    data[:8] = 0
    assert np.isfinite(fabcv.fit(data, center=False)["noise_variance"]).all()


def test_some_persistent_series_may_be_seen_only_at_every_other_step():
    data = 1e6 * planted(persistent((200, 60), 0.9))[0]
    data[::2, ::6] = np.nan
    assert rank(data) == 3


def of_mixed_frequency(every):
    data = trending()
    data.iloc[np.arange(len(data)) % every > 0, ::5] = np.nan
    return data


@pytest.mark.parametrize("every", [2, 3])
def test_trending_series_of_mixed_frequency_keep_their_rank(every):
    fit = fabcv.fit(of_mixed_frequency(every))
    assert (fit["n_factors"], "of_trends" in allowed(fit)) == (2, True)


@pytest.mark.parametrize("every", [2, 3])
def test_trending_series_of_mixed_frequency_keep_their_loadings(every):
    fit = fabcv.fit(of_mixed_frequency(every))
    whole = fabcv.fit(trending())
    assert scipy.linalg.subspace_angles(fit["loadings"], whole["loadings"]).max() < 0.2
    assert abs(fit["communality"] - whole["communality"])[::5].mean() < 0.08


@pytest.mark.parametrize("correlation", [0, 0.7])
@pytest.mark.parametrize(
    ("shape", "missing"), [((2000, 12), 0.8), ((300, 60), 0.8), ((60, 400), 0.6)]
)
def test_a_variable_that_is_mostly_missing_keeps_its_signal(shape, missing, correlation):
    rng = np.random.default_rng(7)
    signal = rng.standard_normal((shape[0], 3)) @ rng.standard_normal((3, shape[1]))
    data = signal + persistent(shape, correlation) * (1 - correlation**2) ** 0.5
    data[:, ::4] = with_gaps(data[:, ::4], missing)
    fit = fabcv.fit(data)
    found, signal = fabcv.reconstruct(fit, detail=False).values[:, ::4], signal[:, ::4]
    assert np.sum(found * signal) / np.sum(found**2) == pytest.approx(1, abs=0.08)
    assert 2 / 3 < fit["noise_variance"][::4].median() < 3 / 2


def test_the_noise_variances_of_a_few_series_are_not_too_low():
    rng = np.random.default_rng(7)
    signal = rng.standard_normal((1000, 3)) @ rng.standard_normal((3, 12))
    fit = fabcv.fit(signal + 0.6 * persistent(signal.shape, 0.8))
    assert fit["noise_variance"].mean() == pytest.approx(1, abs=0.1)


def test_empty_rows_between_trending_ones_change_no_loading():
    """As when quarterly series come on a monthly index."""
    data = trending()
    spaced = fabcv.fit(data.reindex(pd.date_range(*data.index[[0, -1]], freq="MS")))
    np.testing.assert_allclose(spaced["pattern"], fabcv.fit(data)["pattern"], atol=1e-6)


@pytest.mark.filterwarnings("ignore::fabcv.FitWarning")
def test_a_row_of_constants_alone_does_not_shift_the_others_noise_variances(monkeypatch):
    noise, variances = uneven((200, 30))
    data = np.column_stack([with_gaps(planted(noise)[0], 0.3), np.ones(200)])
    data[0, :-1], given = np.nan, []
    refitted = factors.refitted
    monkeypatch.setattr(factors, "refitted", lambda *a: given.append(a[6]) or refitted(*a))
    fabcv.fit(data)
    assert given[0].argmax() == variances[1:].argmax()
