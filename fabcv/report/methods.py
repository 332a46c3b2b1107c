"""A paragraph of methods, ready to paste into a paper."""

from typing import Any

import xarray as xr

from fabcv._support.wording import counted, listing
from fabcv.explain.findings import Finding, stored
from fabcv.explain.summaries.certainty import certainty, in_words, smaller_by
from fabcv.explain.summaries.prediction import imputation_of
from fabcv.numerics.confounding.methods import METHODS
from fabcv.numerics.pattern.criteria import GEOMIN_EPSILON
from fabcv.numerics.pattern.resampling import RESAMPLES
from fabcv.numerics.pattern.rotation import RANDOM_STARTS
from fabcv.numerics.published.estimators.table import ESTIMATORS
from fabcv.numerics.published.rules.table import COMPARED
from fabcv.results.grid import flat
from fabcv.results.ordinal import is_ordinal
from fabcv.results.pattern import method_of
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
    True: "For the rank alone, missing values were imputed by random draws from a factor model.",
    False: "Bi-cross-validation used the observed values alone.",
    None: "Missing values may have been imputed for it by random draws from a factor model.",
}
_SMALLER_BY = {
    "plateau": "nearly level from {rank} on, so fabcv's plateau rule",
    "standard_error": "within one standard error of that with {rank}, so a one-standard-error rule",
}
_STARTS = f"the best of {RANDOM_STARTS + 1} starts"
_ROTATIONS = {
    "geomin": f"oblique geomin (ε = {GEOMIN_EPSILON}, {_STARTS})",
    "bifactor": f"Jennrich and Bentler's orthogonal bi-quartimin ({_STARTS})",
    "target": f"oblique least squares toward a target ({_STARTS})",
}
_SET_ASIDE = {
    "empty_observations": ("observation", "with no values"),
    "empty_variables": ("variable", "with no values"),
    "constant_variables": ("variable", "that did not vary"),
    "straight_lines": ("variable", "with no noise about a straight line"),
    "rare_variables": ("variable", "seen in only a handful of observations"),
}


def _found(result: xr.Dataset) -> dict[str, Finding]:
    said = stored(result.attrs, "notes") + stored(result.attrs, "warnings")
    return {one.code: one for one in said if isinstance(one, Finding)}


def _in_turn(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _set_aside(found: dict[str, Finding]) -> list[str]:
    parts = [
        f"{counted(found[code].fields['count'], noun)} {why}"
        for code, (noun, why) in _SET_ASIDE.items()
        if code in found
    ]
    return [f"We set aside {_in_turn(parts)}."] if parts else []


def _chunks(result: xr.Dataset) -> list[str]:
    found, sentences = _found(result), []
    if sample := found.get("sampled_observations"):
        sentences.append(
            f"The data was read in chunks: the noise was modelled on a random sample of "
            f"{sample.fields['count']:,} observations, and the factors on the products of all."
        )
        if missing_of(result)["cells"]:
            sentences.append("Missing values were imputed by random draws from the sample's model.")
    if sample := found.get("sampled_variables"):
        refined = ", and its factors were refined by regression on all" * ("scores" in result)
        sentences.append(
            f"The data was read in chunks: the following steps used a random sample of "
            f"{sample.fields['count']:,} variables{refined}."
        )
    return sentences


def _is_whitened(result: xr.Dataset) -> bool:
    """By the one model of the noise, which results of formats 1 to 3 did not have."""
    return "lags" in noise_of(result)


def _used_observed_values(result: xr.Dataset) -> bool:
    imputed = _is_whitened(result) or "sampled_observations" in _found(result)
    return bool(missing_of(result)["cells"]) and not imputed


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
            "Counts were divided by median-ratio library sizes, and taken to log₂ after "
            "adding half a count."
        )
    if "tested_logs" in _found(result):
        sentences.append("The values were taken to log₂.")
    if missing := missing_of(result)["cells"]:
        sentences.append(f"The data had {counted(missing, 'missing value')}.")
    if copies := _found(result).get("copied_observations"):
        repeats = counted(copies.fields["count"], "exact repeat")
        sentences.append(
            f"We left {repeats} of earlier observations out of the noise and the rank."
        )
    return sentences + _set_aside(_found(result)) + _chunks(result)


def _scale(result: xr.Dataset) -> list[str]:
    if not (link := noise_of(result).get("counts")):
        return []
    divided = "divided by size factors and " if link["sizes"] else ""
    added = f" after adding {link['pseudocount']:.3g}" if link["pseudocount"] else ""
    chosen = settings_of(result)["noise"] != "log"
    why = ", since held-out values were likeliest on that scale" if chosen else ""
    sentences = [f"The values were {divided}taken to logs{added}{why}."]
    if "offset" in result:
        sentences.append("Expected values on the data's own scale were corrected for bias.")
    return sentences


def _whitening(result: xr.Dataset) -> list[str]:
    record = noise_of(result)
    done = ["whitened the data by a noise variance for each variable and each observation"]
    if record["persists"]:
        lags = counted(record["lags"], "lag")
        done.append(f"removed autocorrelation by one autoregression with {lags} for all variables")
    if outliers := record["wild_cells"]:
        done.append(f"limited the influence of {counted(outliers, 'outlier')}")
    alone = ", for bi-cross-validation alone" * record.get("bcv_alone", False)
    sentences = [
        f"From the residuals of held-out cells, fabcv {_in_turn(done)}{alone}; this is not in "
        "Owen and Wang."
    ]
    if missing_of(result)["cells"]:
        scores = ", but the scores rest on the observed values" * ("scoring_map" in result)
        sentences.append(
            f"In the whitened data, missing values were imputed by random draws from that "
            f"model{scores}."
        )
    return _scale(result) + sentences


def _counts(counts: dict[str, Any]) -> str:
    if not counts["sizes"]:
        return "The values were taken as counts, and left on their own scale."
    logs = counts["pseudocount"] and (
        f", and taken to logs after adding {counts['pseudocount']:g}, with a correction for bias"
    )
    return f"Counts were divided by size factors{logs or ''}."


def _noise(result: xr.Dataset, evidence: xr.Dataset | None) -> list[str]:
    if _is_whitened(result):
        return _whitening(result)
    record, sentences = noise_of(result), []
    if is_ordinal(result):
        sentences.append(
            "Answers were taken as intervals of latent normal variables, with polychoric "
            "correlations by pairs of items."
        )
        if evidence is not None or chooser_of(result) != "given":
            sentences.append("The rank was sought in pseudo-data for those, an addition of fabcv.")
    # The rest describes the default of format 3.
    if counts := record.get("counts"):
        sentences.append(_counts(counts))
    trends = record.get("trends", False)
    done = ["differenced the series"] * trends
    if record.get("persists") and not trends:
        done.append("filtered out its correlation between neighbouring observations")
    lighter = ["noisier observations"] * ("noisiest" in record)
    lighter += ["variables with few non-zero values"] * record.get("by_products", False)
    if lighter:
        done.append(f"gave less weight to {' and to '.join(lighter)}")
    if outliers := record.get("wild_cells"):
        done.append(f"limited the influence of {counted(outliers, 'outlying value')}")
    if done:
        alone = " for bi-cross-validation alone" * ("bcv_alone_allowed" in _found(result))
        sentences.append(
            f"To whiten the noise{alone}, fabcv {_in_turn(done)}; this is not in Owen and Wang."
        )
    return sentences


def _choice(result: xr.Dataset) -> list[str]:
    curve, rank, plausible = curve_of(result), int(result["n_factors"]), certainty(result)[0]
    last = ", the most that were tried" * bool(0 < curve.least == curve.ranks[-1])
    text = f"The held-out error was least with {counted(curve.least, 'factor')}{last}"
    if rule := smaller_by(curve):
        reason = _SMALLER_BY[rule].format(rank=rank)
        text += f", but {reason}, which is not Owen and Wang's, chose {rank}"
    ranks = in_words(plausible, rank, curve.ranks[-1])
    return [f"{text}.", *[f"The plausible ranks were {ranks}."] * (len(plausible) > 1)]


def _by_bcv(result: xr.Dataset) -> list[str]:
    settings, record = settings_of(result), noise_of(result)
    standard = _is_whitened(result) or record.get("cautious") or settings["scale"]
    unit_free = "block" in record or ESTIMATORS[settings["estimator"]].unit_free
    on = ""
    if "method" in settings:
        on = " on the standardised residuals"
    elif record and unit_free:
        on = " in standard units" if standard else " in units of the noise"
    sentences = [
        f"We ran bi-cross-validation (Owen and Wang, 2016){on}, up to rank "
        f"{curve_of(result).ranks[-1]}, with {counted(result.sizes['rep'], 'random partition')} "
        "that held in {:,} variables × {:,} observations.".format(*held_in_of(result))
    ]
    rotated = settings["mix"] and not record.get("by_products")  # sparse data is not rotated
    added = ["the observations were first rotated at random"] * rotated
    if "block" in record:
        added = [
            f"each partition held out one in {record['folds']} of the variables, the block held "
            "in was made of random mixtures of the other variables and of the observations"
        ]
    if "block" in record or record.get("fixed_weights"):
        added.append("one estimate of the noise variances served every partition and rank")
    if added:
        sentences.append(f"Unlike in that paper, {', and '.join(added)}.")
    if _used_observed_values(result) and not is_ordinal(result):
        sentences.append(_MISSING_IN_BCV[settings["mix"] and missing_of(result)["filled_for_bcv"]])
    return sentences + _choice(result)


def _rank(result: xr.Dataset, evidence: xr.Dataset | None) -> list[str]:
    factors, chooser = counted(int(result["n_factors"]), "factor"), chooser_of(result)
    if has_bcv(result):
        return _by_bcv(result)
    if chooser == "given":
        return [*([] if evidence is None else _by_bcv(flat(evidence))), f"We kept {factors}."]
    if chooser == "estimator":
        capped = "limit_k_max" in _found(result)
        which = f"strongest {factors} of those" if capped else factors
        return [f"We kept the {which} that stood out from the noise."]
    incomplete = _found(result).get("rule_on_incomplete_data", "")
    return [f"We kept {factors}, by {COMPARED[chooser].title}. {incomplete}".strip()]


def _fitting(fit: xr.Dataset) -> str:
    settings, how = settings_of(fit), denoising_of(fit)
    floor = ", with a floor under each noise variance" * noise_of(fit).get("floor", False)
    steps = f" ({counted(settings['steps'], 'step')}{floor})" * (settings["estimator"] == "esa")
    seen = " from the observed values" * _used_observed_values(fit)
    title = ESTIMATORS[settings["estimator"]].title
    what = "scores and the fitted values" if "scores" in fit else "loadings in the data's units"
    shrunk = ", and shrunk by empirical Bayes" * ("scoring_map" in fit)
    text = f"The {what} were estimated{seen} by {title}{steps}{shrunk}."
    if is_ordinal(fit):
        text = f"The factors were estimated by {method_of(fit)}."
    else:
        text += " The communalities and standardised loadings that we report are by "
        text += f"{method_of(fit)}."
    if rotation := settings.get("rotation"):
        text += f" The factors were rotated by {_ROTATIONS.get(rotation, rotation)}."
    if settings.get("intervals"):
        text += f" Their intervals are from {RESAMPLES} bootstrap resamples, allowing for bias."
    if how:
        kind = {"gaussian": "Gaussian", "poisson": "Poisson"}.get(how["noise"], "scaled Poisson")
        dims = how["neighbours"]
        along = f", and neighbours along {listing(dims)} were used" if dims else ""
        text += f" For denoising, the noise was taken to be {kind}{along}."
    return text


def _testing(settings: dict[str, Any], *, weighted: bool) -> list[str]:
    block = settings.get("block", {})
    said = {
        "The tested terms were those of their interaction.": settings.get("interaction"),
        "Each subject had its own level.": block and not block["nested"],
        "Each subject's samples were averaged first.": block and block["nested"],
        "Counts had precision weights from the trend of their variance with their mean.": (
            weighted and settings.get("counts") and "randomised" in settings
        ),
        "The groups were taken to be randomised, so the factors' slopes on them were shrunk to "
        "what chance allows.": settings.get("taken_as_randomised"),
    }
    return [sentence for sentence, applies in said.items() if applies]


def _imputing(result: xr.Dataset) -> list[str]:
    record, (size, count) = imputation_of(result), shape_of(result)
    logs = "" if record["pseudocount"] is None else " of the logarithms"
    sentences = [
        f"Of {size:,} variables in {count:,} observations, "
        f"{counted(missing_of(result)['cells'], 'missing value')} got their conditional means "
        f"under a normal model{logs}, whose covariance was estimated by stochastic EM with "
        "nonlinear shrinkage (Ledoit and Péché, 2011)."
    ]
    sentences += ["Neighbouring values were used too."] * record["neighbours"]
    hidden = f"{record['hidden']:,} values that were hidden in the pattern of the missing ones"
    return sentences + [f"Standard errors were calibrated on {hidden}."] * bool(record["hidden"])


def methods_paragraph(result: xr.Dataset, evidence: xr.Dataset | None = None) -> str:
    """`evidence` is a result of BCV, if the user then took another rank."""
    settings, sentences = settings_of(result), _data(result) + _noise(result, evidence)
    if "filled" in result:
        sentences = _imputing(result)
    elif "selectors" in settings:
        titles = "; ".join(COMPARED[name].title for name in settings["selectors"])
        sentences.append(f"We compared these rules for the number of factors: {titles}.")
        missing, whitened = missing_of(result), _is_whitened(result)
        as_they_came = noise_of(result).get("bcv_alone", not whitened)
        if missing["cells"] and as_they_came and not is_ordinal(result):
            by_bcv = "bi-cross-validation imputed them by random draws from a factor model, and "
            by_bcv *= bool(missing["filled_for_bcv"]) and not whitened
            sentences.append(
                f"As for missing values, {by_bcv}rules that need complete data used the complete "
                "observations or the variables' means."
            )
    elif "method" in settings:
        sentences += _rank(result, evidence) * (settings["method"] != "none")
        method = METHODS[settings["method"] if result["n_factors"] else "none"]
        sentences.append(
            f"Each variable was tested against {listing(settings['primary'])} by {method.title}, "
            "and false discovery rates are Benjamini and Hochberg's."
        )
        sentences += _testing(settings, weighted=bool(noise_of(result)))
    else:
        sentences += _rank(result, evidence) + [_fitting(result)] * bool(result["n_factors"])
    sentences.append(
        f"We used fabcv {result.attrs['fabcv_version']}, with seed {result.attrs['seed']}."
    )
    return " ".join(sentences)
