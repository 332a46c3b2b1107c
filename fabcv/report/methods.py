"""A paragraph of methods, ready to paste into a paper."""

import json
import math

import xarray as xr

from fabcv._support.wording import counted, listing
from fabcv.explain.summaries.certainty import certainty
from fabcv.numerics.confounding.methods import METHODS
from fabcv.numerics.factors.table import ESTIMATORS
from fabcv.numerics.rank.rules.table import SELECTORS
from fabcv.results.grid import flat
from fabcv.results.schema import (
    chooser_of,
    denoising_of,
    has_bcv,
    held_in_of,
    observation_sizes,
    settings_of,
)

CITATION = (
    "Owen, A. B. and Wang, J. (2016). Bi-cross-validation for factor analysis. Statistical "
    "Science 31, 119–139."
)


def _data(result: xr.Dataset) -> str:
    settings, count = settings_of(result), math.prod(observation_sizes(result).values())
    what = "a covariance or correlation matrix of " * ("covariance" in result)
    steps = ["centred" if settings["center"] else "not centred"]
    steps += ["standardised"] * (settings["scale"] and "method" not in settings)
    steps += (
        [f"adjusted for {listing(settings['covariates'], 30)}"] if settings["covariates"] else []
    )
    missing = int(result["data"].isnull().sum()) if "data" in result else 0
    gaps = f" {counted(missing, 'missing value')} played no part in the fit." * bool(missing)
    counts = " Counts were divided by median-ratio library sizes, and taken to log₂ after adding ½."
    return (
        "We analysed "
        f"{what}{counted(json.loads(result.attrs['layout'])['sizes']['variable'], 'variable')} in "
        f"{counted(count, 'observation')}{' of simulated data' * ('simulated' in result.attrs)}, "
        f"{' and '.join(steps)}.{counts * bool(settings.get('counts'))}{gaps}"
    )


def _by_bcv(result: xr.Dataset) -> str:
    rank, plausible = int(result["n_factors"]), certainty(result)[0]
    mixed = ", after a random rotation of the observations" * settings_of(result)["mix"]
    doubt = f" Ranks from {plausible[0]} to {plausible[-1]} were plausible." * (len(plausible) > 1)
    return (
        f"Bi-cross-validation (Owen and Wang, 2016) chose {counted(rank, 'factor')}, from "
        f"{counted(result.sizes['rep'], 'random partition')} "
        f"that held in {' × '.join(map(str, held_in_of(result)))} cells{mixed}.{doubt}"
    )


def _rank(result: xr.Dataset, evidence: xr.Dataset | None) -> str:
    factors, chooser = counted(int(result["n_factors"]), "factor"), chooser_of(result)
    if has_bcv(result):
        return _by_bcv(result)
    if chooser == "given":
        return f"{'' if evidence is None else _by_bcv(flat(evidence)) + ' '}We kept {factors}."
    if chooser == "estimator":
        return f"We kept the {factors} that stood out from the noise."
    return f"We kept {factors}, by {SELECTORS[chooser].title}."


def _fitting(fit: xr.Dataset) -> str:
    settings, how = settings_of(fit), denoising_of(fit)
    steps = f" ({counted(settings['steps'], 'step')})" * (settings["estimator"] == "esa")
    rotated = f", and rotated by {settings['rotation']}" if "rotation" in settings else ""
    text = (
        f"The factors were estimated by {ESTIMATORS[settings['estimator']].title}{steps}{rotated}."
    )
    if how:
        law = {"gaussian": "Gaussian", "poisson": "Poisson"}.get(how["noise"], "scaled Poisson")
        along = f", and neighbours along {listing(how['neighbours'])} were used" * bool(
            how["neighbours"]
        )
        text += f" For denoising, the noise was taken to be {law}{along}."
    return text


def methods_paragraph(result: xr.Dataset, evidence: xr.Dataset | None = None) -> str:
    """`evidence` is a result of BCV, if the user then took another rank."""
    settings, sentences = settings_of(result), [_data(result)]
    if "selectors" in settings:
        titles = "; ".join(SELECTORS[name].title for name in settings["selectors"])
        sentences.append(f"We compared these rules for the number of factors: {titles}.")
    elif "method" in settings:
        sentences += [_rank(result, evidence)] * (settings["method"] != "none")
        sentences.append(
            f"Each variable was tested against {listing(settings['primary'])} by "
            f"{METHODS[settings['method']].title}, "
            "and false discovery rates are Benjamini and Hochberg's."
        )
    else:
        sentences += [_rank(result, evidence), *[_fitting(result)] * bool(result["n_factors"])]
    return " ".join(
        [
            *sentences,
            f"We used fabcv {result.attrs['fabcv_version']}, with seed {result.attrs['seed']}.",
        ]
    )
