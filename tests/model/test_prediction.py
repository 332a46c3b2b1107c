"""The steps of prediction, against the textbook formulas of a normal distribution."""

from dataclasses import replace

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose, assert_array_equal
from samples import with_missing

from fabcv.numerics.model import conditional, covariance, neighbours
from fabcv.numerics.model.alarms import Distances
from fabcv.numerics.model.conditional import Conditional, Gaps, Normal
from fabcv.numerics.model.constants import PRIOR_CELLS
from fabcv.numerics.model.covariance import Covariance, held_out_variances
from fabcv.numerics.theory.moderation import moderate

SIZE = 6
forms = pytest.mark.parametrize("count", [SIZE, 2], ids=["whole", "two components"])


def known(count):
    """A covariance with so many components, and its matrix."""
    rng = np.random.default_rng(0)
    axes, scales = np.linalg.qr(rng.normal(size=(SIZE, SIZE)))[0], rng.uniform(0.5, 3, SIZE)
    variances = np.append(np.geomspace(9, 0.7, SIZE)[:count], [0.7] * (SIZE - count))
    matrix = axes.T * variances @ axes * np.outer(scales, scales)
    return Covariance(scales, axes[:count], variances[:count], 0.7), matrix


def gappy_lines():
    """Two have the same gaps, and one has none."""
    lines = np.random.default_rng(1).normal(size=(6, SIZE))
    for line, gaps in zip(lines, [[0, 3], [], [1, 4], [0, 3], [5], [0, 1, 2, 4]], strict=True):
        line[gaps] = np.nan
    return lines


@forms
def test_a_covariance_acts_as_its_matrix_does(count):
    (one, matrix), identity = known(count), np.eye(SIZE)
    precision, root = np.linalg.inv(matrix), one.coloured(identity)
    assert_allclose([one.dense(), root.T @ root], [matrix, matrix])
    assert_allclose([one.precision, one.pulls(identity)], [precision, precision])
    assert_allclose(one.unpredictable, 1 / np.diag(precision))
    assert one.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    doubled = one.with_diagonal(4 * np.diag(matrix))
    assert_allclose(doubled.dense(), 4 * matrix)
    without_effects = replace(one, effects=1).coloured(identity) / one.scales
    assert_allclose(without_effects @ one.basis[0], 0, atol=1e-12)


@forms
def test_missing_cells_have_their_conditional_distribution(count):
    (one, matrix), lines = known(count), gappy_lines()
    given, noise = (
        Conditional(one, Gaps(np.isnan(lines))),
        np.random.default_rng(2).normal(size=(6, 6)),
    )
    means, errors = given.means_and_errors(lines, noise)
    assert_allclose([given.means(lines), given.errors(noise)], [means, errors], atol=1e-12)
    simulated, variances, logs = (
        one.coloured(noise),
        given.variances(),
        given.log_likelihoods(lines),
    )
    own = replace(given, covariance=replace(one, effects=1)).line_variances(means)
    for at, gap in enumerate(np.isnan(lines)):
        seen, inner = lines[at, ~gap], matrix[~gap][:, ~gap]
        slopes = np.linalg.solve(inner, matrix[~gap][:, gap])
        assert_allclose(means[at, gap], seen @ slopes)
        assert_allclose(errors[at, gap], simulated[at, gap] - simulated[at, ~gap] @ slopes)
        left = matrix[gap][:, gap] - matrix[gap][:, ~gap] @ slopes
        assert_allclose(variances[at, gap], np.diag(left))
        assert not (errors[at, ~gap].any() or variances[at, ~gap].any())
        assert logs[at] == pytest.approx(scipy.stats.multivariate_normal(cov=inner).logpdf(seen))
        pulls = np.linalg.solve(inner, seen)
        assert own[at] == pytest.approx(
            (seen @ pulls + PRIOR_CELLS) / (len(seen) - 1 + PRIOR_CELLS)
        )
        assert_allclose(given.residuals(lines)[at, ~gap], pulls * one.unpredictable[~gap] ** 0.5)
    assert_array_equal(np.isnan(given.residuals(lines)), np.isnan(lines))


@pytest.mark.parametrize("count", [5, 8, 30])
def test_the_held_out_variances_are_ledoit_and_peches(count):
    squares = np.geomspace(50, 1, min(count, 8))
    eigenvalues, aspect = np.pad(squares, (0, 8 - len(squares))) / count, 8 / count
    for place, found in enumerate(held_out_variances(squares, count, 8)):
        apart = 4 / (len(squares) - place + abs(count - 8))
        point = eigenvalues[place] * (1 + 1j * np.hypot(count ** (-1 / 3), apart))
        stieltjes = np.mean(1 / (eigenvalues - point))
        shrunk = eigenvalues[place] / abs(1 - aspect - aspect * point * stieltjes) ** 2
        assert found == pytest.approx(shrunk * np.hypot(1, apart))


@pytest.mark.parametrize("shape", [(400, 100), (100, 100), (50, 200)], ids=str)
def test_new_lines_have_the_variances_that_the_covariance_gives_them(shape):
    (count, size), rng = shape, np.random.default_rng(0)
    term, scales = np.full((1, size), size**-0.5), rng.uniform(0.5, 3, size)
    loadings = rng.normal(size=size)
    loadings -= loadings.mean()
    truth = 2 * (np.eye(size) - term.T @ term) + np.outer(loadings, loadings)
    white = rng.normal(0, 2**0.5, shape) + np.outer(rng.normal(size=count), loadings) + 7
    found = Covariance.of((white * scales)[None], scales, count, term)
    assert_allclose(found.basis @ found.basis.T, np.eye(len(found.basis)), atol=1e-8)
    assert_allclose(found.basis[: found.effects], term)
    assert found.variances[0] == pytest.approx(covariance._UNKNOWN * found.variances[1])
    assert found.variances[1] == pytest.approx(found.basis[1] @ truth @ found.basis[1], 0.25)
    # Mahalanobis' distance of a new line, for each of its cells.
    assert np.vdot(found.precision, truth * np.outer(scales, scales)) / size == pytest.approx(
        1, 0.15
    )


def test_gaps_that_depend_on_another_variable_bias_neither_the_effects_nor_the_correlations():
    rng, (_, matrix) = np.random.default_rng(0), known(2)
    terms = np.vstack([np.ones(1500), rng.normal(size=1500)])
    noise = rng.multivariate_normal(np.zeros(SIZE), matrix, 1500).T
    values = rng.normal(0, 5, (SIZE, 2)) @ terms + noise
    effects, units = values @ np.linalg.pinv(terms), np.sqrt(np.diag(matrix))
    gappy = with_missing(values, 0.1)
    gappy[0, noise[1] > 0.5 * units[1]] = gappy[:, 0] = np.nan
    found = conditional.of_observations(gappy, terms, rng)
    assert_allclose((found.effects - effects) / units[:, None], 0, atol=0.06)
    correlations = found.covariance.with_diagonal(np.ones(SIZE)).dense()
    assert_allclose(correlations, np.corrcoef(noise), atol=0.05)
    assert_allclose(found.covariance.diagonal[1:], noise.var(axis=1)[1:], rtol=0.05)


def test_the_variables_of_wide_data_have_their_own_means_and_share_a_covariance():
    rng, (_, matrix) = np.random.default_rng(0), known(2)
    values = rng.multivariate_normal(np.zeros(SIZE), matrix, 1500)
    gappy = with_missing(values + rng.normal(0, 3, (1500, 1)), 0.1)
    gappy[0] = np.nan
    found = Normal.learned(gappy, np.ones((1, SIZE)), rng, of_variables=True).covariance.dense()
    changes = np.diff(np.eye(SIZE))
    found, expected = (changes.T @ one @ changes for one in (found, np.cov(values.T)))
    units = np.sqrt(np.diag(expected))
    assert_allclose((found - expected) / np.outer(units, units), 0, atol=0.08)


def test_a_round_draws_the_gaps_and_takes_each_scale_half_way_to_the_unpredictable(monkeypatch):
    monkeypatch.setattr(conditional, "IMPUTATIONS", 2)  # of which half follow a start
    (one, matrix), rng = known(SIZE), np.random.default_rng(0)
    lines = with_missing(rng.normal(size=(40, SIZE)) * rng.uniform(1, 5, (40, 1)), 0.1)
    start, none = Normal(one, True, np.empty(0)), np.empty((0, SIZE))
    found = Normal.learned(lines, none, np.random.default_rng(1), of_variables=True, start=start)
    given, precision = Conditional(one, Gaps(np.isnan(lines))), np.linalg.inv(matrix)
    means = given.means(lines)
    deviations = np.sqrt(given.line_variances(means))[:, None]
    errors = deviations * given.errors(np.random.default_rng(1).normal(size=lines.shape))
    residuals = (means + errors) @ precision / np.diag(precision)
    squares = np.average(residuals**2, axis=0, weights=1 / deviations[:, 0])
    scales = np.sqrt(one.scales * np.sqrt(moderate(squares, np.full(SIZE, 40.0))))
    expected = Covariance.of(np.array([means, errors]), scales, 40, none)
    assert_allclose(found.covariance.dense(), expected.dense())


@pytest.mark.parametrize("factor", [0.1, 1.1, 10])
def test_the_variances_stay_within_two_standard_errors_of_the_datas(factor, monkeypatch):
    values, rng = np.random.default_rng(0).normal(size=(SIZE, 51)), np.random.default_rng(0)
    learned = Normal(known(2)[0].with_diagonal(np.full(SIZE, factor)), False, np.zeros((SIZE, 1)))
    monkeypatch.setattr(Normal, "learned", lambda *_, **__: learned)
    found = conditional.of_observations(values, np.ones((1, 51)), rng)
    reach = np.exp(2 * (2 / 50) ** 0.5)
    expected = values.var(axis=1, ddof=1) * np.clip(factor, 1 / reach, reach)
    assert_allclose(found.covariance.diagonal, expected)
    assert not found.of_variables


def conditional_of(lines, matrix):
    variances, axes = np.linalg.eigh(matrix)
    one = Covariance(np.ones(len(matrix)), axes.T, variances, variances[0])
    return Conditional(one, Gaps(np.isnan(lines)))


def test_neighbours_give_nearly_the_conditional_means_of_the_true_series():
    rng, slope = np.random.default_rng(0), 0.9
    white = scipy.signal.lfilter([0.19**0.5], [1, -slope], rng.normal(size=(1500, 3)), axis=0)
    loadings = np.array([[1, 0.5, 0.2], [-0.3, 2, 0.4], [1, 1, 3]])
    truth, matrix = white @ loadings, loadings.T @ loadings
    lines = with_missing(truth, 0.05)
    lines[-1, 0] = lines[60:64, 1] = np.nan
    given, gap, truth = conditional_of(lines, matrix), np.isnan(lines).ravel(), truth.ravel()
    found = neighbours.with_neighbours(given, given.means(lines), (1500,)).ravel()
    middle = np.pad(np.full(1498, 1 + slope**2), 1, constant_values=1)
    in_time = scipy.sparse.diags_array(
        [-slope, middle, -slope], offsets=[-1, 0, 1], shape=(1500, 1500)
    )
    precision = scipy.sparse.kron(in_time, np.linalg.inv(matrix), "csr")[gap]
    expected = -np.linalg.solve(precision[:, gap].toarray(), precision[:, ~gap] @ truth[~gap])
    assert np.std(found[gap] - expected) < 0.3 * np.std(truth[gap] - expected)
    assert_array_equal(found[~gap], truth[~gap])


def test_the_sums_and_correlations_of_neighbours_on_a_map():
    cube = np.random.default_rng(0).normal(size=(3, 4, 2))
    sums = [scipy.ndimage.correlate1d(cube, [1, 0, 1], axis, mode="constant") for axis in (0, 1)]
    lines = cube.reshape(12, 2)
    assert_allclose(neighbours._neighbour_sums(lines, (3, 4)), np.reshape(sums, (2, 12, 2)))
    expected = (sum(sums) / 4 * cube).sum(axis=(0, 1)) / (cube**2).sum(axis=(0, 1))
    assert_allclose(neighbours._correlations(lines, (3, 4)), expected)


def test_the_field_of_a_series_has_the_precision_of_its_autoregression_even_beside_a_hole():
    slope, present = 0.8, np.arange(7) != 3
    field = neighbours._Field(
        np.full((1, 1), 2.0),
        np.full((1, 1), slope / (1 + slope**2)),
        np.full(1, (1 - slope**2) / (1 + slope**2)),
        (7,),
        present,
    )
    found = np.hstack([field.pulls(line[:, None]) for line in np.eye(7)[:3]])[:3]
    assert_allclose(
        found, 4 * np.linalg.inv(scipy.linalg.toeplitz(slope ** np.arange(3))), atol=1e-12
    )


def test_the_field_finds_components_that_have_their_own_autocorrelations():
    rng, slopes = np.random.default_rng(0), np.array([0.9, 0.5, 0])
    series = [
        scipy.signal.lfilter([(1 - s**2) ** 0.5], [1, -s], rng.normal(size=4000)) for s in slopes
    ]
    axes = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    found = neighbours._Field.of(np.transpose(series) @ axes, np.eye(3), axes, (4000,))
    assert_allclose(abs(axes @ found.components), np.eye(3), atol=0.4)
    assert_allclose(found.slopes[0], slopes / (1 + slopes**2), atol=0.1)
    assert_allclose(found.residual, (1 - slopes**2) / (1 + slopes**2), atol=0.12)


@pytest.mark.parametrize(("slope", "alike"), [(0, False), (0.25, True)])
def test_neighbours_are_worth_a_trial_only_if_they_go_together(slope, alike):
    rng = np.random.default_rng(0)
    lines = with_missing(
        scipy.signal.lfilter([1], [1, -slope], rng.normal(size=(200, 20)), axis=0), 0.1
    )
    given = conditional_of(lines, np.eye(20))
    assert neighbours.are_alike(given, given.means(lines), (200,)) is alike


def test_t2_is_hotellings_and_q_sums_the_squares_that_were_seen():
    rng = np.random.default_rng(0)
    own, scores = rng.normal(size=(2, 9)), rng.normal(size=(2, 3))
    residuals = np.array([[1, 2, np.nan], [3, np.nan, np.nan]])
    found = Distances.of(scores, np.column_stack([own, [np.nan, 1]]), residuals)
    t2 = np.diag(scores.T @ np.linalg.solve(own @ own.T / 9, scores))
    assert_allclose([found.t2, found.q, found.dof], [[*t2[:2], np.nan], [10, 4, np.nan], [2, 1, 1]])


def test_p_values_are_those_of_chi_squared_whatever_the_number_of_cells_that_were_seen():
    shares, levels = np.arange(1, 2000) / 2000, np.array([0.9, 0.5, 0.05, 0.01])
    chi2 = scipy.stats.chi2.isf
    held_out = Distances(chi2(shares, 3), 2 * chi2(shares, 40), np.full(1999, 40.0))
    # Wilson and Hilferty's centre is the held-out rows', which is cautious for fewer cells.
    for dof, excess in (40, 1e-3), (15, 0.25):
        new = Distances(chi2(levels, 3), 2 * chi2(levels, dof), np.full(4, dof))
        of_t2, of_q = new.p_values(held_out)
        assert_allclose(of_t2, levels, rtol=1e-6)
        assert_allclose(of_q, levels, rtol=excess)
        assert_allclose(held_out.limits(0.05, dof), [new.t2[2], new.q[2]], rtol=0.03)


def test_noise_that_differs_between_observations_is_not_put_down_to_their_gaps():
    rng, dof = np.random.default_rng(0), np.repeat([200.0, 20], 4000)
    q = rng.lognormal(0, 0.25, 8000) * rng.chisquare(dof)
    held_out, new = (
        Distances(q[part], q[part], dof[part]) for part in np.split(np.arange(8000), 2)
    )
    assert np.mean(new.p_values(held_out)[1] < 0.05) == pytest.approx(0.05, abs=0.02)


def test_past_the_largest_held_out_value_p_values_fall_as_a_pareto_tail():
    reference = np.append(np.arange(1.0, 40), np.nan) ** 3
    held_out = Distances(reference, np.ones(40), np.ones(40))
    new = Distances(np.array([0.5, 39, 43, np.nan]) ** 3, np.array([1, 9, 1, np.nan]), np.ones(4))
    of_t2, of_q = new.p_values(held_out)
    # The four largest have a mean excess of 2 over the least of them.
    assert_allclose(of_t2, [1, 1 / 40, scipy.stats.genpareto(0.1, 39, 2).sf(43) / 40, np.nan])
    assert_allclose(of_q, [1, 1, 1, np.nan])
