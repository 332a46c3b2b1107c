"""The filter of series and maps, against its definition and against noise of a known kind."""

import literal_default as literal
import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose, assert_array_equal

from fabcv.numerics.data.design import Design
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.survey import known_effects
from fabcv.numerics.model import autocorrelation
from fabcv.numerics.model.autocorrelation import Autocorrelation, Spectrum, sort_keys
from fabcv.numerics.model.constants import GAIN_PER_CELL, GAIN_PER_LAG, MOST_LAGS
from fabcv.numerics.model.noise import Noise, filtered_terms
from fabcv.numerics.model.residuals import Decomposition

FIRST_ORDER = Autocorrelation(np.array([[0], [1]]), np.array([2.0, -1.6]))
OF_A_MAP = Autocorrelation(
    np.array([[0, 0], [0, 1], [1, 0], [1, -1]]), np.array([2, -1, -0.5, 0.3])
)


def series(shape, slope):
    return scipy.signal.lfilter([1], [1, -slope], np.random.default_rng(0).normal(size=shape))


def noise_of(values, sides=(), **options):
    source, design = Submatrix.whole(values, sides), Design.of(values.shape[1], center=True)
    removed = known_effects(source, design, values.mean(axis=1))
    return Noise.estimate(source, design, removed, 0, **options)


def power_of(slope, length):
    return 1 / abs(1 - slope * np.exp(1j * np.pi * np.arange(length) / length)) ** 2


def test_the_keys_of_a_sorted_table_are_found_in_turn():
    rows = [[1, 2, 3, 1, 2, 3], [9, 9, 9, 4, 4, 4], [3, 1, 2, 2, 1, 3], [5, 5, 5, 5, 5, 5]]
    assert sort_keys(np.array(rows, float)).tolist() == [True, True, False, False]


def test_copies_of_a_variable_add_no_independent_cells():
    rows = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 8)))[0].T
    assert autocorrelation._independent_cells(rows) == 8 * 40
    copies = np.tile(rows[:2], (4, 1))
    assert autocorrelation._independent_cells(copies) == pytest.approx(40 * 40 / (40 / 2 - 1))


def test_the_neighbours_are_the_nearest_that_come_before():
    assert_array_equal(autocorrelation._neighbours((200,))[:, 0], np.arange(MOST_LAGS + 1))
    assert autocorrelation._neighbours((4, 7)).tolist() == [[0, 0], [0, 1], [1, 0], [1, -1], [1, 1]]
    lags = autocorrelation._neighbours((40, 40))
    assert (len(lags), (lags**2).sum(axis=1).max()) == (MOST_LAGS + 1, 16)


@pytest.mark.parametrize("masked", [[], [0, 1, 13], [0, 1, 2, 3, 4, 5]])
def test_the_innovations_of_a_map_are_those_of_its_neighbours(masked):
    cube = np.random.default_rng(0).normal(size=(2, 4, 5))
    present = np.setdiff1d(np.arange(20), masked)
    grid, rows = Grid((4, 5), present if masked else None), cube.reshape(2, -1)[:, present]
    cube, inner = grid.spread(rows), [at for at in present if at // 5 and at % 5]
    expected = [
        cube[:, at // 5 - OF_A_MAP.lags[:, 0], np.minimum(at % 5 - OF_A_MAP.lags[:, 1], 4)]
        @ OF_A_MAP.taps
        for at in inner
    ]
    assert_allclose(OF_A_MAP.remove(rows, grid).T, expected)
    assert_array_equal(present[OF_A_MAP.places(grid, len(present))[0]], inner)


def test_innovations_are_missing_at_a_gap_and_just_after_it_along_each_filtered_axis():
    values = series((1, 64), 0.8)
    gappy = np.where(np.arange(64) == 27, np.nan, values)
    found, whole = (FIRST_ORDER.remove(one, Grid())[0] for one in (gappy, values))
    assert_allclose(found, np.where(np.isin(np.arange(1, 64), [27, 28]), np.nan, whole))
    along_rows = Autocorrelation(np.array([[0, 0], [0, 1]]), FIRST_ORDER.taps)
    found = along_rows.remove(gappy, Grid((4, 16))).reshape(4, 15)
    assert np.argwhere(np.isnan(found)).tolist() == [[1, 10], [1, 11]]


def test_the_first_observation_stands_for_all_that_came_before_it():
    values, taps = series((2, 9), 0), np.array([1, -0.5, 0.3, -0.2, 0.1])
    found = Autocorrelation(np.arange(5)[:, None], taps).remove(values, Grid())
    assert_allclose(found, literal.innovations(values, taps))


def test_a_later_lag_takes_a_missing_cell_from_its_neighbours():
    values = np.sin(np.arange(60.0) / 10)[None]
    second_order = Autocorrelation(np.arange(3)[:, None], np.array([1, -0.5, -0.4]))
    found = second_order.remove(np.where(np.arange(60) == 15, np.nan, values), Grid())
    assert found[0, 16] == pytest.approx(second_order.remove(values, Grid())[0, 16], abs=0.01)


@pytest.mark.parametrize("center", [False, True])
def test_known_effects_are_filtered_as_the_data_is_and_the_intercept_stays(center):
    covariates = series((2, 20), 0)
    found = filtered_terms(Design.of(20, center=center, covariates=covariates), FIRST_ORDER, Grid())
    expected = literal.innovations(covariates, FIRST_ORDER.taps)
    assert_allclose(found, np.vstack([np.ones((int(center), 19)), expected]))
    assert filtered_terms(Design.of(20, center=False), FIRST_ORDER, Grid()).shape == (0, 19)


def test_a_filter_that_leaves_white_noise_is_found_again():
    found = FIRST_ORDER.refitted(Spectrum(np.ones(400), 10**4, 10**4), 1)
    assert_allclose(found.taps, np.array([1, -0.8]) / 0.6, rtol=0.01)


def test_each_axis_of_a_map_gets_its_own_slope():
    power = np.outer(power_of(0.3, 40), power_of(0.7, 60))
    found = Autocorrelation().refitted(Spectrum(power, 10**4, 10**4), 1)
    slopes = dict(zip(map(tuple, found.lags), -found.taps / found.taps[0], strict=True))
    # The cosine transform cannot tell the two diagonals apart.
    assert_allclose([slopes[0, 1], slopes[1, 0], slopes[1, 1]], [0.7, 0.3, -0.21], atol=0.02)
    again = found.refitted(Spectrum(np.ones(power.shape), 10**4, 10**4), 1)
    assert_allclose(again.taps, found.taps, atol=0.05)


def test_a_lag_must_gain_its_price_in_independent_cells():
    power = power_of(0.2, 400)
    enough = GAIN_PER_LAG / (-np.log(1 - 0.2**2) / 2 - GAIN_PER_CELL)
    for share, lags in (0.97, 0), (1.03, 1):
        assert len(Autocorrelation().refitted(Spectrum(power, 10**6, share * enough), 1)) == lags


def test_with_more_than_enough_observations_the_filter_is_milder():
    power = power_of(0.9, 400)
    found = Autocorrelation().refitted(Spectrum(power, 10**4, 10**4), 0.2)
    tempered = power + literal.tempering(power, 4)  # 20 for each of 4 variables is a fifth of 400
    assert_allclose(found.taps, literal.autoregression(tempered, 10**4, 10**4), rtol=1e-6)


def test_the_noise_of_a_series_fades_over_its_time_constant():
    assert FIRST_ORDER.fading() == pytest.approx(1 / (1 - 0.8))
    assert OF_A_MAP.fading() == Autocorrelation().fading() == 0


def test_the_spectrum_less_the_components_gives_their_frequencies_the_mean_power():
    rng, term = np.random.default_rng(0), np.full((1, 30), 30**-0.5)
    z = rng.normal(size=(12, 30)) + 5 * np.outer(rng.normal(size=12), np.sin(np.arange(30) / 3))
    z, counted = literal.without(term[0], z), np.arange(12) > 0
    parts = Decomposition.of(z, term)
    found = Spectrum.of(parts, Grid(), counted, held_out=False)
    basis = np.vstack([term, np.linalg.svd(z)[2][: len(parts.gains)]])
    power = (scipy.fft.dct((z - z @ basis.T @ basis)[counted], norm="ortho") ** 2).sum(axis=0)
    taken = (scipy.fft.dct(basis, norm="ortho") ** 2).sum(axis=0)
    assert_allclose(found.power, power + taken * power.sum() / (30 - len(basis)))
    assert found.cells == found.worth == 11 * 30


@pytest.mark.parametrize("shape", [(20, 100), (100, 40)])
def test_the_slope_of_a_series_is_found_unless_the_order_means_nothing(shape):
    found = noise_of(values := series(shape, 0.7))
    taps = found.autocorrelation.taps
    assert_allclose(-taps[1:] / taps[0], [0.7], atol=0.07)
    assert found.limit == pytest.approx(16 * taps[0] ** 2)
    assert not noise_of(values, in_order=False).autocorrelation


def test_a_map_that_is_smooth_down_its_columns_is_filtered_along_those():
    cube = series((12, 10, 12), 0.7).transpose(0, 2, 1)
    found = noise_of(cube.reshape(12, -1), (12, 10)).autocorrelation
    assert found.lags[found.taps.argmin()].tolist() == [1, 0]


def test_neither_a_sorted_column_nor_a_smooth_factor_is_autocorrelation():
    values = series((4, 200), 0)
    values[:2] = np.arange(200) // 20, np.arange(200) % 20
    assert not noise_of(values).autocorrelation
    smooth = np.outer(np.linspace(-1, 1, 30), np.sin(np.arange(100) / 5))
    assert not noise_of(series((30, 100), 0) + 1.5 * smooth).autocorrelation
