"""What a referee asks for: whether the data suits a factor model, and how well this one fits."""

from dataclasses import dataclass

import numpy as np
import scipy

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, leading_run
from fabcv.numerics.pattern.model import Model, degrees_of_freedom
from fabcv.numerics.theory import spikes

_SINGULAR = 1e-10


@dataclass(frozen=True)
class Misfit:
    """Deviances for each observation, beyond that of the sample's own covariance."""

    covariance: Floats
    unrelated: float  # of the model with no factors
    factors: float
    rmsr: float


def correlation_of(covariance: Floats) -> Floats:
    deviations = np.sqrt(np.diag(covariance))
    return covariance / deviations / deviations[:, None]


def is_singular(covariance: Floats) -> bool:
    return bool(linalg.eigvalsh(correlation_of(covariance))[-1] < _SINGULAR)


def rmsr(covariance: Floats, model: Model) -> float:
    """The root mean square of the residual correlations."""
    residual = correlation_of(covariance) - model.covariance
    return float(np.sqrt(np.mean(residual[np.triu_indices(len(residual), 1)] ** 2)))


def misfit_of(covariance: Floats, model: Model) -> Misfit | None:
    """Of a standardised model. None if the matrix is singular."""
    if is_singular(covariance):
        return None
    correlation = correlation_of(covariance)
    ratio = np.linalg.solve(model.covariance, correlation)
    deviance = np.trace(ratio) - np.linalg.slogdet(ratio)[1] - len(ratio)
    return Misfit(
        covariance, -np.linalg.slogdet(correlation)[1], max(deviance, 0), rmsr(covariance, model)
    )


def kmo(covariance: Floats) -> tuple[float, Floats]:
    """Kaiser, Meyer and Olkin's measure, overall and for each variable."""
    correlation, others = correlation_of(covariance), ~np.eye(len(covariance), dtype=bool)
    plain = (correlation**2).sum(axis=1, where=others)
    partial = (correlation_of(np.linalg.inv(correlation)) ** 2).sum(axis=1, where=others)
    total = np.maximum(plain + partial, 1e-300)
    return float(plain.sum() / total.sum()), plain / total


def _noncentrality(chi2: float, df: int, share_below: float) -> float:
    def excess(shift: float) -> float:
        if df + shift > 1e6:  # the exact series is slow there, and the distribution is normal
            standard = (chi2 - df - shift) / np.sqrt(2 * df + 4 * shift)
            return float(scipy.special.ndtr(standard)) - share_below
        return float(scipy.special.chndtr(chi2, df, shift)) - share_below

    return 0.0 if excess(0) <= 0 else scipy.optimize.brentq(excess, 0, 2 * chi2 + 100)


def indices(misfit: Misfit, model: Model, count: int, *, likeliest: bool) -> dict[str, float]:
    """With Bartlett's corrections. The tests of the model need it to be the `likeliest`."""
    size, k = model.loadings.shape
    pairs, multiplier = size * (size - 1) // 2, count - 1 - (2 * size + 5) / 6
    sphericity = multiplier * misfit.unrelated
    found = {
        "kmo": kmo(misfit.covariance)[0],
        "bartlett_chi2": sphericity,
        "bartlett_df": pairs,
        "bartlett_p": scipy.special.chdtrc(pairs, max(sphericity, 0)),
    }
    df, multiplier = degrees_of_freedom(size, k), multiplier - 2 * k / 3
    if likeliest and df > 0 and multiplier > 1:
        chi2, baseline = multiplier * misfit.factors, multiplier * misfit.unrelated / pairs
        low, high = (_noncentrality(chi2, df, share) / (df * (count - 1)) for share in (0.95, 0.05))
        # The CFI is as in lavaan, whose χ² has no correction.
        excess = max(count * misfit.factors - df, 0)
        found |= {
            "chi2": chi2,
            "df": df,
            "p": scipy.special.chdtrc(df, chi2),
            "rmsea": np.sqrt(max(chi2 / (df * count) - 1 / (count - 1), 0)),
            "rmsea_low": np.sqrt(low),
            "rmsea_high": np.sqrt(high),
            **({"tli": (baseline - chi2 / df) / (baseline - 1)} if baseline > 1 else {}),
            "cfi": 1 - excess / max(count * misfit.unrelated - pairs, excess, 1e-300),
            "bic": chi2 - df * np.log(count),
        }
    return found | {"rmsr": misfit.rmsr}


def detectable(covariance: Floats, count: int) -> int:
    """The empirical Kaiser criterion (Braeken and van Assen, 2017).

    Parallel analysis misses weak factors beside a general one, which leaves them less variance.
    """
    values = linalg.eigvalsh(correlation_of(covariance))
    left = np.cumsum(values[::-1])[::-1] / np.arange(len(values), 0, -1)
    return leading_run(values > np.maximum(left * spikes.bulk_edge(len(values) / count), 1))
