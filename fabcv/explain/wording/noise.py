"""Of the noise, the residuals and denoising."""

_COUNTS = (
    "The data are counts, but giving `k` took the paper's noise, which can make the error of their "
    "signal many times larger. "
)
IN_A_WIDGET = {"counts_with_k": _COUNTS + 'To allow for counts, take `noise="auto"`.'}

WORDING = {
    "noise_allowed": "Allowed for {parts}.",
    "on_log_scale": (
        "Fitted on a log scale: log(value{sizes:? / size factor|}"
        "{pseudocount:? + {pseudocount:.3g}|})"
        "{chosen:?, which predicts held-out values clearly better. For the data's own scale, use "
        '`noise="gaussian"`|}.'
    ),
    "over_sizes": "Fitted after dividing each observation by its size factor.",
    "of_levels": "noisier observations (up to {level:~} times the usual variance, in {name!r})",
    "of_wild_cells": "{count:#outlier}",
    "of_persistence": "autocorrelated noise",
    "of_trends": "trends, by filtering each series before the factors were counted",
    "undated_trends": (
        "The variables trend from one observation to the next, as series in levels do, but there "
        "are no dates. If they are in order of time, fit their differences, with "
        "`numpy.diff(data, axis=0)`."
    ),
    "exact_fit": "The fit is exact: the data has no noise.",
    "plain_noise": "The noise looks independent, and about equal between observations.",
    "even_noise": "The noise looks about equal between observations.",
    "misfit": (
        'The noise is not as the paper assumes, and can pass for factors: {parts}. `noise="auto"` '
        "allows for that, and may give another answer."
    ),
    "counts_with_k": _COUNTS + 'To allow for counts, call fabcv.fit(data, {k}, noise="auto").',
    "correlated_observations": (
        "neighbouring observations along {dim!r} have correlated noise (r = {r:.2f})"
    ),
    "unequal_observations": (
        "observations have very unequal noise (their noise variances differ with a relative "
        "standard deviation of {deviation:.1f})"
    ),
    "high_leverage": (
        "observation {name!r}, an outlier or one of very unequal noise, is nearly a factor of its "
        "own (leverage {leverage:.2f})"
    ),
    "noise_law": (
        "The noise was taken to be {law}, and {neighbours:?neighbours along {neighbours}|no "
        "neighbours} were used."
    ),
    "gaussian": "Gaussian, of one size in each variable",
    "poisson": "that of Poisson counts",
    "scaled counts": "that of counts, with a gain of {gain:.3g} and an offset of {offset:.3g}",
    "neighbours_share_noise": (
        "Neighbours are alike, but so is their noise, which must not be kept as detail."
    ),
    "noise_removed": (
        "About {share:.0%} of the average variable's noise variance was removed, as measured on a "
        "part of the data."
    ),
    "more_than_fit": (
        "Denoising keeps weak factors too, and shrinks them, so `fabcv.fit` may count fewer."
    ),
    "no_detail": (
        "With neither counts nor neighbours to go by, a variable's own signal cannot be told from "
        "its noise, and is removed with it. So how much noise went cannot be known."
    ),
    "little_denoised": (
        "Denoising kept {count} of the {possible} possible factors, so it changed the data very "
        "little. To keep only those that predict held-out values, use `fabcv.fit`."
    ),
}
