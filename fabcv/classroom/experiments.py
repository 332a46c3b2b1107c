"""Small experiments on one simulated data set, for the widgets to show."""

import numpy as np
import xarray as xr

from fabcv._support.progress import progress_bar
from fabcv.numerics.linalg.eigenvalues import accurate_eigenvalues
from fabcv.numerics.parallel import workers
from fabcv.numerics.published.bcv.complete import CompleteScorer
from fabcv.numerics.published.bcv.partitions import held_in_fraction, held_in_shape
from fabcv.numerics.published.bcv.search import cross_validate
from fabcv.numerics.published.rules import table as rules
from fabcv.numerics.published.rules.choice import NotApplicable, Request
from fabcv.numerics.published.rules.spectra import Spectra
from fabcv.numerics.sampler import Sample
from fabcv.study.readings import READINGS
from fabcv.study.truth import Truth

RULES = ("bcv", "threshold", "pa", "ed", "er", "ic1", "ne")
STEPS = 30
SHARES = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7)


def _truth(simulated: xr.Dataset, largest_rank: int) -> Truth:
    """The signal's own SVD gives it the factored form that `Truth` works from."""
    signal, count = simulated["signal"].values, simulated.sizes["factor"]
    sketch = np.random.default_rng(0).standard_normal((count, len(signal))) @ signal
    basis = np.linalg.qr(sketch.T)[0].T
    sample = Sample(
        simulated["data"].values, signal @ basis.T, basis, simulated["noise_variance"].values
    )
    return Truth(sample, largest_rank)


def _largest_rank(simulated: xr.Dataset, extra: int) -> int:
    return min(simulated.sizes["factor"] + extra, min(simulated["data"].shape) - 1)


def _with_true_error(simulated: xr.Dataset, truth: Truth) -> xr.Dataset:
    errors = truth.esa_by_rank / simulated["data"].size
    return simulated.assign(
        k=np.arange(len(errors)), true_error=("k", errors), oracle_rank=errors.argmin()
    )


def rank_choices(simulated: xr.Dataset) -> xr.Dataset:
    """Adds the whitened spectrum, the true and held-out errors, and each rule's rank and REE."""
    largest, seed = _largest_rank(simulated, 6), int(simulated.attrs["seed"])
    with workers(None), progress_bar(False, "", "", total=len(RULES) + 1) as bar:
        truth = _truth(simulated, largest)
        result, spectra = _with_true_error(simulated, truth), Spectra(truth.prepared)
        bar.update()
        found = cross_validate(CompleteScorer(truth.prepared, 3), k_max=largest, reps=12, seed=seed)
        ranks = [float(found.rank)]
        request = Request(largest, READINGS["printed"].permutations, seed)
        for name in RULES[1:]:
            bar.update()
            try:
                ranks.append(rules.choose(name, spectra, request).rank)
            except NotApplicable:
                ranks.append(np.nan)
        scales = simulated["noise_variance"].values ** -0.5
        spectrum = accurate_eigenvalues(truth.prepared.compact, scales, truth.prepared.dof)
    errors = result["true_error"].values
    chosen = np.array([np.nan if np.isnan(k) else errors[int(k)] for k in ranks])
    with np.errstate(divide="ignore", invalid="ignore"):  # with no signal the best error is 0
        ree = np.where(chosen == errors.min(), 0, chosen / errors.min() - 1)
    return result.assign(
        selector=list(RULES),
        eigenvalue=("component", spectrum[: largest + 6]),
        held_out_error=("k", found.curve.by_rank(len(errors))),
        n_factors=("selector", ranks),
        ree=("selector", ree),
        at_limit=("selector", np.equal(ranks, largest)),
    )


def esa_paths(simulated: xr.Dataset) -> xr.Dataset:
    """Adds ESA's error and noise variances after each number of steps, at each rank."""
    ranks = np.arange(1, max(_largest_rank(simulated, 2), 1) + 1)
    errors, variances = [], []
    with workers(None), progress_bar(False, "", "", total=STEPS) as bar:
        truth = _truth(simulated, int(ranks[-1]))
        for step in truth.steps(STEPS):
            errors.append(truth.step_error(step) / simulated["data"].size)
            variances.append(step.variance[0])
            bar.update()
    return simulated.assign(
        steps=np.arange(1, STEPS + 1),
        k=ranks,
        true_error=(("steps", "k"), errors),
        fitted_variance=(("steps", "k", "variable"), variances),
    )


def holdout_sizes(simulated: xr.Dataset) -> xr.Dataset:
    """Adds BCV's curve and rank for several held-in shares, Perry's among them."""
    shape, largest = simulated["data"].shape, _largest_rank(simulated, 3)
    perry, seed = held_in_fraction(*shape), int(simulated.attrs["seed"])
    shares = sorted({perry, *(share for share in SHARES if abs(np.log(share / perry)) > 0.2)})
    blocks, curves = [held_in_shape(shape[0], shape[1], share) for share in shares], []
    with workers(None), progress_bar(False, "", "", total=len(shares)) as bar:
        truth = _truth(simulated, largest)
        for block in blocks:
            scorer = CompleteScorer(truth.prepared, 3, held_in=block)
            found = cross_validate(scorer, k_max=largest, reps=8, seed=seed)
            curves.append(found.curve.by_rank(largest + 1))
            bar.update()
        result = _with_true_error(simulated, truth)
    return result.assign(
        share=shares,
        perry_share=perry,
        n_held_in_variables=("share", [block[0] for block in blocks]),
        n_held_in_observations=("share", [block[1] for block in blocks]),
        held_out_error=(("share", "k"), curves),
        rank_by_share=("share", np.nanargmin(curves, axis=1)),
    )


def at_step(paths: xr.Dataset, steps: int, k: int) -> xr.Dataset:
    """Adds one fit of `esa_paths`: its error, its variances, and which of them have collapsed."""
    one = paths.sel(steps=steps, k=k, drop=True)
    return paths.assign(
        n_factors=k,
        n_steps=steps,
        error=one["true_error"],
        estimated_variance=one["fitted_variance"],
        collapsed=one["fitted_variance"] < 0.01 * paths["noise_variance"],
    )
