"""A paragraph of methods, ready to paste into a paper."""

import xarray as xr

from fabcv._support.wording import counted, listing
from fabcv.explain.findings import code_of, stored
from fabcv.explain.summaries.certainty import certainty
from fabcv.numerics.confounding.methods import METHODS
from fabcv.numerics.factors.table import ESTIMATORS
from fabcv.numerics.pattern.resampling import RESAMPLES
from fabcv.numerics.rank.rules.table import SELECTORS
from fabcv.results.grid import flat
from fabcv.results.ordinal import is_ordinal
from fabcv.results.pattern import has_components, method_of
from fabcv.results.schema import (
    chooser_of,
    curve_of,
    denoising_of,
    has_bcv,
    held_in_of,
    missing_of,
    noise_of,
    settings_of,
    shape_of,
)

CITATION = (
    "Owen, A. B. and Wang, J. (2016). Bi-cross-validation for factor analysis. Statistical "
    "Science 31, 119–139."
)

_MISSING_IN_BCV = {
    True: "For that step alone, missing values were filled by random draws from a factor model.",
    False: "It used the observed values alone.",
    None: "For that step, missing values may have been filled by random draws from a factor model.",
}


def _data(result: xr.Dataset) -> list[str]:
    settings, (n_variables, count) = settings_of(result), shape_of(result)
    what = "a covariance or correlation matrix of " * ("covariance" in result)
    what += counted(n_variables, "variable")
    steps = ["centred" if settings["center"] else "not centred"]
    steps += ["standardised"] * (settings["scale"] and "method" not in settings)
    if settings["covariates"]:
        steps.append(f"adjusted for {listing(settings['covariates'], 30)}")
    simulated = " of simulated data" * ("simulated" in result.attrs)
    sentences = [
        f"We analysed {what} in {counted(count, 'observation')}{simulated}, {' and '.join(steps)}."
    ]
    if settings.get("counts"):
        sentences.append(
            "Counts were divided by median-ratio library sizes, and taken to log₂ after adding ½."
        )
    if missing := missing_of(result)["cells"]:
        sentences.append(f"The data had {counted(missing, 'missing value')}.")
    return sentences


def _noise(result: xr.Dataset) -> list[str]:
    record, sentences = noise_of(result), []
    if is_ordinal(result):
        sentences.append(
            "Answers were taken as intervals of latent normal variables, with polychoric "
            "correlations by pairs of items. Any rule for the rank read a stand-in for those "
            "variables, an addition of fabcv."
        )
    if counts := record.get("counts"):
        logs = (
            counts["pseudocount"] and f", and taken to logs after adding {counts['pseudocount']:g}"
        )
        sentences += [f"Counts were divided by size factors{logs or ''}."] * counts["sizes"]
    done = ["differenced the series"] * record.get("trends", False)
    done += ["filtered out its persistence"] * (record.get("persists", False) and not done)
    done += ["weighted each observation by its own level of it"] * ("noisiest" in record)
    if wild := record.get("wild_cells"):
        done.append(f"limited the influence of {counted(wild, 'wild cell')}")
    if done:
        steps = " and ".join(filter(None, [", ".join(done[:-1]), done[-1]]))
        sentences.append(f"To even out the noise, fabcv {steps}; this is not in Owen and Wang.")
    return sentences


def _by_bcv(result: xr.Dataset) -> list[str]:
    settings, curve, missing = settings_of(result), curve_of(result), missing_of(result)
    rank, plausible = int(result["n_factors"]), certainty(result)[0]
    on = " in standard units" * (
        bool(noise_of(result)) and ESTIMATORS[settings["estimator"]].unit_free
    )
    on = " on the standardised residuals" if "method" in settings else on
    mixed = ", after a random rotation of the observations (an addition of fabcv)"
    sentences = [
        f"We ran bi-cross-validation (Owen and Wang, 2016){on}, up to rank {curve.ranks[-1]}, "
        f"with {counted(result.sizes['rep'], 'random partition')} that held in "
        f"{' × '.join(map(str, held_in_of(result)))} cells{mixed * settings['mix']}."
    ]
    if missing["cells"] and not is_ordinal(result):
        sentences.append(_MISSING_IN_BCV[settings["mix"] and missing["filled_for_bcv"]])
    if curve.least == rank:
        sentences.append(f"The held-out error was least with {counted(rank, 'factor')}.")
    else:
        sentences.append(
            f"The held-out error was least with {counted(curve.least, 'factor')}, but nearly level "
            f"from {rank} on, so fabcv's plateau rule, which is not Owen and Wang's, chose {rank}."
        )
    if len(plausible) > 1:
        sentences.append(f"Ranks from {plausible[0]} to {plausible[-1]} were plausible.")
    return sentences


def _rank(result: xr.Dataset, evidence: xr.Dataset | None) -> list[str]:
    factors, chooser = counted(int(result["n_factors"]), "factor"), chooser_of(result)
    if has_bcv(result):
        return _by_bcv(result)
    if chooser == "given":
        return [*([] if evidence is None else _by_bcv(flat(evidence))), f"We kept {factors}."]
    if chooser == "estimator":
        capped = any(code_of(said) == "limit_k_max" for said in stored(result.attrs, "warnings"))
        which = f"strongest {factors} of those" if capped else factors
        return [f"We kept the {which} that stood out from the noise."]
    notes = stored(result.attrs, "notes")
    incomplete = [said for said in notes if code_of(said) == "rule_on_incomplete_data"]
    return [f"We kept {factors}, by {SELECTORS[chooser].title}.", *incomplete]


def _fitting(fit: xr.Dataset) -> str:
    settings, how = settings_of(fit), denoising_of(fit)
    steps = f" ({counted(settings['steps'], 'step')})" * (settings["estimator"] == "esa")
    rotated = f", and rotated by {settings['rotation']}" if "rotation" in settings else ""
    seen = " from the observed values" * bool(missing_of(fit)["cells"])
    title = ESTIMATORS[settings["estimator"]].title
    text = f"The factors were estimated{seen} by {title}{steps}{rotated}."
    text += " Scores and loadings were shrunk by empirical Bayes." * ("scoring_map" in fit)
    if is_ordinal(fit):
        text = f"The factors were estimated by {method_of(fit)}{rotated}."
    elif not has_components(fit):
        text += f" The standardised loadings that we report are by {method_of(fit)}."
    if settings.get("intervals"):
        text += f" Their intervals are from {RESAMPLES} bootstrap resamples, allowing for bias."
    if how:
        law = {"gaussian": "Gaussian", "poisson": "Poisson"}.get(how["noise"], "scaled Poisson")
        along = f", and neighbours along {listing(how['neighbours'])} were used" * bool(
            how["neighbours"]
        )
        text += f" For denoising, the noise was taken to be {law}{along}."
    return text


def methods_paragraph(result: xr.Dataset, evidence: xr.Dataset | None = None) -> str:
    """`evidence` is a result of BCV, if the user then took another rank."""
    settings, sentences = settings_of(result), _data(result) + _noise(result)
    if "selectors" in settings:
        titles = "; ".join(SELECTORS[name].title for name in settings["selectors"])
        sentences.append(f"We compared these rules for the number of factors: {titles}.")
        if (missing := missing_of(result))["cells"] and not is_ordinal(result):
            filled = "bi-cross-validation filled them by random draws from a factor model, and "
            sentences.append(
                f"As for missing values, {filled * bool(missing['filled_for_bcv'])}rules that need "
                "complete data used the complete observations or the variables' means."
            )
    elif "method" in settings:
        sentences += _rank(result, evidence) * (settings["method"] != "none")
        method = METHODS[settings["method"] if result["n_factors"] else "none"]
        sentences.append(
            f"Each variable was tested against {listing(settings['primary'])} by {method.title}, "
            "and false discovery rates are Benjamini and Hochberg's."
        )
    else:
        sentences += _rank(result, evidence) + [_fitting(result)] * bool(result["n_factors"])
    sentences.append(
        f"We used fabcv {result.attrs['fabcv_version']}, with seed {result.attrs['seed']}."
    )
    return " ".join(sentences)
