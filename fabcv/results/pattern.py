"""`pattern` and `communality`, from what a fit holds. So a saved fit can be given them too."""

import numpy as np
import xarray as xr

from fabcv.errors import InputError
from fabcv.numerics.arrays import Bools, Floats, row_squares
from fabcv.numerics.data.bridge import seen_changes
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.parallel import workers
from fabcv.numerics.pattern.model import LEAST_UNIQUENESS, Model
from fabcv.numerics.pattern.observations import Observations
from fabcv.numerics.pattern.samples import Covariance, Sample, sample_of, spread_of, whitened
from fabcv.results.ordinal import is_ordinal, latent_of
from fabcv.results.schema import (
    fitted_observations,
    is_mostly_zero,
    is_streamed,
    lazy_of,
    noise_of,
    settings_of,
    shape_of,
)
from fabcv.results.views import (
    common_parts,
    covariates_in,
    factor_correlation,
    model_deviation,
    modelled,
    source_of,
    stored_correlation,
    unrotated,
    used_in,
)

PATTERN = ("pattern", "communality")
COMPONENTS = ("svd", "pca")


def has_components(fit: xr.Dataset) -> bool:
    """Principal components stay what their name says."""
    return settings_of(fit)["estimator"] in COMPONENTS


def in_own_units(fit: xr.Dataset) -> bool:
    """Whether its factors are the principal components of variables that were not standardised."""
    settings = settings_of(fit)
    return settings["estimator"] == "svd" and not settings["scale"]


def has_general(fit: xr.Dataset) -> bool:
    """Whether the first factor is a general one, and the others are group factors."""
    return settings_of(fit).get("rotation") == "bifactor" and fit.sizes["factor"] > 1


def method_of(fit: xr.Dataset) -> str:
    """Where the pattern comes from, in words."""
    if has_components(fit):
        method = "principal components"
    elif not _has_likelihood(fit) or (is_streamed(fit) and "data_correlation" not in fit):
        method = "weighted least squares"
    else:
        method = "maximum likelihood"
    method += " from polychoric correlations" * is_ordinal(fit)
    method += " on the series' differences" * _takes_differences(fit)
    return method + ", with less weight on noisier observations" * _needs_whitening(fit)


def is_table_at_hand(fit: xr.Dataset) -> bool:
    return "data" in fit and fit["data"].ndim == 2 and not is_streamed(fit)


def _takes_differences(fit: xr.Dataset) -> bool:
    """Series that trend are fitted by their steps, as their rank was chosen."""
    return bool(noise_of(fit).get("trends")) and is_table_at_hand(fit)


def _stepped(fit: xr.Dataset) -> Bools:
    """The observations that steps go between. As in the fit, empty ones are passed over."""
    return fit["scores"].notnull().all("factor").values


def _differences(fit: xr.Dataset) -> Floats | None:
    if not _takes_differences(fit):
        return None
    stepped = _stepped(fit)
    values = modelled(fit)[np.ix_(used_in(fit), stepped)].astype(float)
    steps, seen, times = np.diff(values), ~np.isnan(values), np.arange(values.shape[1])
    # A series of a lower frequency steps with the factors, and its own part is spread between.
    common, wanted = common_parts(fit, np.flatnonzero(used_in(fit))), seen_changes(seen)
    for row in np.flatnonzero((wanted & np.isnan(steps)).any(axis=1)).tolist():
        shared = common(row)[stepped]
        at = times[known := np.isfinite(values[row] - shared)]
        own = np.interp(times, at, (values[row] - shared)[known])
        gap = max(np.ptp(at) / max(len(at) - 1, 1), 1)
        steps[row] = np.where(wanted[row], np.diff(shared + own * np.sqrt(gap)), np.nan)
    return steps


def _deviations(fit: xr.Dataset) -> Floats:
    usual, steps = model_deviation(fit)[used_in(fit)], _differences(fit)
    if steps is None:
        return usual
    deviations = np.ma.masked_invalid(steps).std(axis=1).filled(0)
    return np.where(deviations > 0, deviations, usual)


def observations_of(fit: xr.Dataset) -> Observations:
    used = used_in(fit)
    source = source_of(fit).only(used)
    centred = int(settings_of(fit)["center"])
    terms, coefficients = np.ones((centred, source.shape[1])), fit["offset"].values[used, None]
    coefficients = coefficients[:, :centred]
    if "covariates" in fit:
        known = covariates_in(fit)
        slopes = fit["coefficients"].transpose("variable", ...).values[used]
        centre = np.nanmean(known, axis=1, keepdims=True) * centred
        terms = np.vstack([terms, np.nan_to_num(known - centre)])
        coefficients = np.hstack([coefficients + slopes @ centre, slopes])
    if (steps := _differences(fit)) is not None:
        source = Submatrix.whole(steps)
        terms = np.vstack([np.ones(len(steps.T)), np.diff(terms[:, _stepped(fit)])])
        coefficients = np.hstack(
            [np.ma.masked_invalid(steps).mean(axis=1).filled(0)[:, None], coefficients]
        )
    return Observations(source, terms, coefficients, _deviations(fit))


def _scores(fit: xr.Dataset) -> Floats:
    """Before any rotation, and as steps if the data is taken so."""
    scores = unrotated(fit)[1] @ fit["scores"].transpose("factor", ...).values
    return np.diff(scores[:, _stepped(fit)]) if _takes_differences(fit) else scores


def _needs_whitening(fit: xr.Dataset) -> bool:
    """In wide tables and in series. The pattern of a tall table stays the textbook one."""
    noise, (variables, observations) = noise_of(fit), shape_of(fit)
    if "noisiest" not in noise or not is_table_at_hand(fit) or not _has_likelihood(fit):
        return False
    return bool(noise["persists"] or observations <= variables)


def sample_in(fit: xr.Dataset, *, as_matrix: bool = False) -> Sample | None:
    """None if the fit has been parted from its data. `as_matrix` takes answers as numbers."""
    if "covariance" in fit:
        if fit.sizes["variable"] != fit.sizes["other_variable"]:
            return None
        used = used_in(fit)
        deviations = model_deviation(fit)[used]
        matrix = fit["covariance"].values[np.ix_(used, used)] / deviations / deviations[:, None]
        return Covariance(matrix, shape_of(fit)[1])
    if is_streamed(fit):
        if (correlation := stored_correlation(fit)) is None:
            return None
        return Covariance(correlation, lazy_of(fit)["observations"])
    if "data" not in fit:
        return None
    if is_ordinal(fit) and not as_matrix:
        return latent_of(fit)
    observations = observations_of(fit)
    if as_matrix or not _needs_whitening(fit):
        return sample_of(observations, as_matrix=as_matrix)
    observation_noise = fit["observation_noise"].values
    if _takes_differences(fit):
        observation_noise = observation_noise[_stepped(fit)][1:]
    return whitened(observations, observation_noise, _scores(fit))


def as_fitted(fit: xr.Dataset) -> Model:
    """The unrotated least-squares loadings, and the noise, in standard units."""
    used, loadings = used_in(fit), unrotated(fit)[0]
    if "shrinkage" in fit and not has_components(fit):
        gains = fit["shrinkage"].transpose("variable", "factor").values
        loadings = np.divide(loadings, gains, out=np.zeros_like(loadings), where=gains != 0)
    deviations, noise = _deviations(fit), fit["noise_variance"].values[used]
    if (steps := _differences(fit)) is not None and loadings.size:
        scores = _scores(fit)
        left = np.ma.masked_invalid(steps - loadings[used] @ scores).var(axis=1).filled(0)
        loadings, noise = loadings @ spread_of(scores), np.where(left > 0, left, noise)
    return Model(loadings[used] / deviations[:, None], noise / deviations**2)


def is_whole(fit: xr.Dataset) -> bool:
    """Whether it still has all its variables and factors."""
    return (fit.sizes["variable"], fit.sizes["factor"]) == (shape_of(fit)[0], fit["n_factors"])


def _has_likelihood(fit: xr.Dataset) -> bool:
    # A Gaussian likelihood would be ruled by the rarest variables of mostly zero data.
    if has_components(fit) or is_mostly_zero(fit) or not fit.sizes["factor"]:
        return False
    shares = fit["noise_variance"].values / model_deviation(fit) ** 2
    return bool(np.median(shares[used_in(fit)]) > LEAST_UNIQUENESS)


def is_likeliest(fit: xr.Dataset) -> bool:
    """Whether the pattern is a whole model, at the maximum of its likelihood."""
    return is_whole(fit) and _has_likelihood(fit)


def _most_likely(fit: xr.Dataset) -> Model:
    own = as_fitted(fit)
    if not _has_likelihood(fit) or (sample := sample_in(fit)) is None:
        return own
    # Each factor is turned to go with the fit's scores of the same number.
    scoring = own.scoring(fit["weight"].values[used_in(fit)] * _deviations(fit) ** 2)
    return sample.model(own.standardised()).facing(scoring)


def with_pattern(fit: xr.Dataset) -> xr.Dataset:
    """A flat fit, with both. A variable that was set aside has NaN."""
    if "pattern" in fit:
        return fit
    if fit.sizes["factor"] < fit["n_factors"]:
        raise InputError("This needs all the factors of a fit that an earlier version saved.")
    with workers(None):
        model = _most_likely(fit).standardised()
    pattern = np.full((fit.sizes["variable"], fit.sizes["factor"]), np.nan)
    communality = np.full(len(pattern), np.nan)
    pattern[used_in(fit)] = model.loadings @ unrotated(fit)[1]
    communality[used_in(fit)] = row_squares(model.loadings)
    return fit.assign(
        pattern=(("variable", "factor"), pattern), communality=("variable", communality)
    )


def pattern_of(fit: xr.Dataset) -> Floats:
    return with_pattern(fit)["pattern"].transpose("variable", "factor").values


def model_of(fit: xr.Dataset) -> Model:
    """Before any rotation, for the variables that were used."""
    fit, used = with_pattern(fit), used_in(fit)
    loadings = pattern_of(fit)[used] @ np.linalg.inv(unrotated(fit)[1])
    return Model(loadings, np.maximum(1 - fit["communality"].values[used], 0))


def explained_shares(fit: xr.Dataset) -> Floats:
    """Each factor's share of the standardised variance, or of the variance `in_own_units`."""
    used, between = used_in(fit), factor_correlation(fit)
    loadings = (
        fit["loadings"].transpose("variable", ...).values if in_own_units(fit) else pattern_of(fit)
    )
    explained = (between * (loadings[used].T @ loadings[used])).sum(axis=0)
    if not in_own_units(fit):
        return explained / used.sum()
    # Scores have a mean square of 1, but the noise variances allow for the known effects.
    known = settings_of(fit)["center"] + fit.sizes.get("covariate", 0)
    noise = fit["noise_variance"].values[used].sum() * (1 - known / fitted_observations(fit))
    return explained / (explained.sum() + noise)
