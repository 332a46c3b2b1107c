"""t and F tests of the primary variable, with the hidden factors as further terms."""

from dataclasses import dataclass

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.confounding.methods import Method
from fabcv.numerics.confounding.precisions import Precisions
from fabcv.numerics.confounding.regression import regress_all
from fabcv.numerics.confounding.split import Adjustment
from fabcv.numerics.data.design import basis_of, independent
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.theory.moderation import posterior_variances

_CENTRE = 0.99  # of the null's mass; statistics beyond it are not used to find its width
_FEWEST_TO_CALIBRATE = 100
# Widths, over the null's. With no effect, those of real expression data seldom pass these.
_WIDER, _BY_SAMPLES = 1.1, 0.8
_SCALE_ERROR = 1.25  # over √N: the standard error of that width's logarithm


@dataclass
class Tests:
    """By (term, variable). With several terms, a last statistic and p-value test them all."""

    effect: Floats
    standard_error: Floats
    statistic: Floats
    p_value: Floats
    loadings: Floats  # (variable, factor)
    variance: Floats
    dof: Floats
    widths: Floats  # of each term's statistics near 0, over the null's, before any rescaling


def are_many(plain: Tests, adjusted: Tests, dof: int) -> bool:
    """Whether most variables respond, so that even the smallest statistics are too large.

    A hidden factor widens only the plain ones. Chance widens both, the more the fewer the samples.
    """
    before, after = plain.widths.max(), adjusted.widths.max()
    by_chance = _WIDER * (1 + 2 / np.sqrt(len(plain.dof)))
    return bool(after > by_chance and np.sqrt(before * after) > by_chance + _BY_SAMPLES / dof**0.5)


@dataclass(frozen=True)
class Question:
    """What is asked of every variable. Values and terms are over their observations' deviations."""

    source: Submatrix
    known: Floats
    primary: Floats
    contrasts: Floats  # (term, row of `primary`)
    shapes: Floats  # (term, observation): what each term is high in
    precisions: Precisions | None = None


def null_width(statistics: Floats, dof: float) -> float:
    """The scale at which the t distribution's centre fits the statistics' centre."""
    sizes = np.abs(statistics[np.isfinite(statistics)])
    if len(sizes) < _FEWEST_TO_CALIBRATE:
        return 1.0
    edge, middle = scipy.special.stdtrit(dof, [0.5 + _CENTRE / 2, 0.5 + _CENTRE / 4])
    # From below, so that many real effects cannot draw the edge out past themselves.
    width = np.quantile(sizes, 0.2) / scipy.special.stdtrit(dof, 0.6)
    for _ in range(20):
        width = np.median(sizes[sizes <= edge * width]) / middle
    return float(width) or 1.0


def _calibration(widths: Floats, count: int, narrowest: float) -> Floats:
    """A narrow centre is believed only as far as its upper bound."""
    bound = np.clip(widths * np.exp(_SCALE_ERROR / np.sqrt(count)), narrowest, 1)
    return np.maximum(widths, bound)


def adjusted_tests(
    question: Question, adjustment: Adjustment, method: Method, axes: Floats | None = None
) -> Tests:
    """`axes` are the rows `Split.primary`, in which the adjustment's `rest` is given."""
    source, known, primary, contrasts, _, precisions = vars(question).values()
    count, k, rest = len(primary), len(adjustment.scores), adjustment.rest
    if rest is not None:
        assert axes is not None
        rest = np.linalg.solve(axes @ primary.T, rest)
    terms = np.vstack([known, adjustment.scores, primary])
    found = regress_all(source, terms, count, rest, precisions and precisions.weights)
    effect, loadings = found.coefficients[:, -count:], found.coefficients[:, len(known) : -count]
    variance, dof = found.variance, found.dof
    if (unknown := adjustment.unknown_slopes) is not None:
        # With no slope known, this is the variance of a test that has no factors.
        variance = variance * (1 - unknown.sum()) + loadings**2 @ unknown
        dof = dof + unknown.sum() * (dof + k)
    if method.moderated:
        trend = 1 if precisions is None else precisions.variances
        variance, dof = posterior_variances(variance / trend, dof)
        variance = variance * trend
    variance = np.where((dof > 0) & (variance > 0), variance, np.nan)
    total, covariance = variance, found.covariance
    if rest is not None:
        effect, covariance = effect - found.along, covariance + rest @ rest.T
    if adjustment.slope_covariance is not None:
        total = variance + ((loadings @ adjustment.slope_covariance) * loadings).sum(axis=1)
    effect, covariance = effect @ contrasts.T, contrasts @ covariance @ contrasts.T
    errors = np.sqrt(total[:, None] * np.einsum("...ii->...i", covariance))
    widths = np.array([null_width(one, float(np.median(dof))) for one in (effect / errors).T])
    if method.calibrated:
        errors *= _calibration(widths, len(effect), method.narrowest)
    statistic = effect / errors
    p_value = 2 * scipy.special.stdtr(dof[:, None], -np.abs(statistic))
    if len(contrasts) > 1:
        some = independent(contrasts)
        joint = _joint_statistic(statistic[:, some], covariance[:, some][:, :, some])
        statistic = np.column_stack([statistic, joint])
        p_value = np.column_stack([p_value, scipy.special.fdtrc(len(some), dof, joint)])
    effect = np.where(np.isnan(errors), np.nan, effect)
    return Tests(effect.T, errors.T, statistic.T, p_value.T, loadings, variance, dof, widths)


def _joint_statistic(statistics: Floats, covariance: Floats) -> Floats:
    joint, usable = np.full(len(statistics), np.nan), np.isfinite(statistics).all(axis=1)
    roots = np.sqrt(np.einsum("...ii->...i", covariance[usable]))
    scaled = (statistics[usable] * roots)[..., None]
    joint[usable] = (scaled * np.linalg.solve(covariance[usable], scaled)).mean(axis=(1, 2))
    return joint


def q_values(p_values: Floats) -> Floats:
    """Benjamini and Hochberg's, for each row, over the variables that were tested."""
    found = np.full(p_values.shape, np.nan)
    for row, values in zip(found, p_values, strict=True):
        tested = ~np.isnan(values)
        row[tested] = scipy.stats.false_discovery_control(values[tested])
    return found


def _residual_rows(rows: Floats, known: Floats) -> Floats:
    rows = rows - rows @ linalg.pinv(known) @ known
    return rows / np.sqrt(row_squares(rows))[:, None]


def confounding(question: Question, scores: Floats) -> tuple[Floats, float]:
    """Correlations (term, factor), and the largest share of a contrast that the factors explain.

    With several terms, a last row holds the multiple correlations.
    """
    primary = question.shapes
    if not len(scores):
        return np.empty((len(primary) + (len(primary) > 1), 0)), 0.0
    known = np.linalg.qr(question.known.T)[0].T
    terms, scores = _residual_rows(primary, known), _residual_rows(scores, known)
    axes, correlations = basis_of(terms), terms @ scores.T
    if len(terms) > 1:
        correlations = np.vstack([correlations, np.sqrt(row_squares(scores @ axes.T))])
    return correlations, float(linalg.svd(axes @ np.linalg.qr(scores.T)[0])[1][0] ** 2)
