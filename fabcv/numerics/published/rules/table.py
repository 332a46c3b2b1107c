"""The table of rank rules. `fit`, `compare`, the study, the widgets and the shell all read it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from fabcv.numerics.published.rules import (
    adaptive,
    classical,
    conditional,
    dynamic,
    econometric,
    parallel_analysis,
    useful,
    white_noise,
)
from fabcv.numerics.published.rules.choice import Choice, Limit, Request
from fabcv.numerics.published.rules.spectra import Spectra

SelectorName = Literal[
    "bcv", "threshold", "pa", "horn", "ed", "er", "ic1", "ne", "kaiser", "map", "mdl", "bartlett",
    "ic2", "ic3", "gr", "kn", "gd", "signflip", "dpa", "screenot", "dyson", "abc", "oc", "ne_real",
    "csv",
]  # fmt: skip


@dataclass(frozen=True)
class Selector:
    title: str
    counts: str  # strong, detectable, useful or dynamic factors
    curve: str  # what its curve shows
    rule: Callable[[Spectra, Request], Choice] | None  # None if it reads no spectrum
    draws: bool = False  # it simulates null data, `reps` times
    white: bool = False  # it assumes one noise variance for all variables


SELECTORS = {
    "bcv": Selector("bi-cross-validation", "useful", "held-out error", None),
    "threshold": Selector(
        "usefulness after whitening", "useful", "distance to denoised", useful.nearest_to_denoised
    ),
    "pa": Selector(
        "parallel analysis by permutation",
        "detectable",
        "correlation eigenvalue",
        parallel_analysis.permutation,
        draws=True,
    ),
    "horn": Selector(
        "Horn's parallel analysis",
        "detectable",
        "correlation eigenvalue",
        parallel_analysis.horn,
        draws=True,
    ),
    "ed": Selector(
        "Onatski's eigenvalue difference",
        "detectable",
        "eigenvalue gap",
        econometric.eigenvalue_difference,
    ),
    "er": Selector(
        "Ahn and Horenstein's eigenvalue ratio",
        "strong",
        "eigenvalue ratio",
        econometric.eigenvalue_ratio,
    ),
    "ic1": Selector("Bai and Ng's IC1", "strong", "criterion", econometric.ic1),
    "ne": Selector(
        "Nadakuditi and Edelman's criterion",
        "detectable",
        "criterion",
        white_noise.nadakuditi_edelman,
        white=True,
    ),
    "kaiser": Selector(
        "Kaiser's rule", "strong", "correlation eigenvalue", parallel_analysis.kaiser
    ),
    "map": Selector(
        "Velicer's minimum average partial",
        "strong",
        "mean squared partial r",
        classical.minimum_average_partial,
    ),
    "mdl": Selector(
        "Wax and Kailath's description length",
        "detectable",
        "criterion",
        classical.minimum_description_length,
        white=True,
    ),
    "bartlett": Selector(
        "the Bartlett–Lawley test",
        "detectable",
        "test statistic",
        classical.bartlett_lawley,
        white=True,
    ),
    "ic2": Selector("Bai and Ng's IC2", "strong", "criterion", econometric.ic2),
    "ic3": Selector("Bai and Ng's IC3", "strong", "criterion", econometric.ic3),
    "gr": Selector(
        "Ahn and Horenstein's growth ratio", "strong", "growth ratio", econometric.growth_ratio
    ),
    "kn": Selector(
        "Kritchman and Nadler's tests",
        "detectable",
        "eigenvalue",
        white_noise.kritchman_nadler,
        white=True,
    ),
    "gd": Selector(
        "Gavish and Donoho's threshold",
        "useful",
        "eigenvalue",
        white_noise.gavish_donoho,
        white=True,
    ),
    "signflip": Selector(
        "sign-flip parallel analysis",
        "detectable",
        "eigenvalue",
        parallel_analysis.sign_flip,
        draws=True,
    ),
    "dpa": Selector(
        "deterministic parallel analysis",
        "detectable",
        "eigenvalue",
        parallel_analysis.deterministic,
    ),
    "screenot": Selector("ScreeNOT", "useful", "singular value", adaptive.screenot),
    "dyson": Selector(
        "the Dyson equalizer", "detectable", "equalized singular value", adaptive.dyson_equalizer
    ),
    "abc": Selector(
        "Alessi, Barigozzi and Capasso's tuned IC1",
        "strong",
        "criterion",
        econometric.tuned_criterion,
    ),
    "oc": Selector(
        "Cattell's scree, by optimal coordinates",
        "strong",
        "correlation eigenvalue",
        classical.optimal_coordinates,
    ),
    "ne_real": Selector(
        "Nadakuditi and Edelman's, for real data",
        "detectable",
        "criterion",
        partial(white_noise.nadakuditi_edelman, weight=1 / 4),
        white=True,
    ),
    "csv": Selector(
        "Choi, Taylor and Tibshirani's test",
        "detectable",
        "p-value",
        conditional.conditional_singular_values,
        white=True,
    ),
}

# For `compare` alone: a fit needs as many static factors as these shocks and their lags make.
DynamicName = Literal["aw", "hl"]
DYNAMIC = {"aw": dynamic.amengual_watson, "hl": dynamic.hallin_liska}
COMPARED = SELECTORS | {
    "aw": Selector("Amengual and Watson's criterion", "dynamic", "criterion", None),
    "hl": Selector("Hallin and Liška's criterion", "dynamic", "criterion", None),
}


def choose(name: str, spectra: Spectra, request: Request) -> Choice:
    """Apply a rule, and hold its rank to `k_max` and to what can be fitted."""
    rule = SELECTORS[name].rule
    assert rule is not None
    choice = rule(spectra, request)
    limits = [Limit(spectra.size - 1, "shape"), choice.limit]
    limits += [] if request.k_max is None else [Limit(request.k_max, "k_max")]
    limit = min(filter(None, limits), key=lambda one: one.rank)
    return replace(choice, rank=min(choice.rank, limit.rank), limit=limit)
