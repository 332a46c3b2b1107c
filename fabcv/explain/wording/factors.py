"""Of the rank and the factors, also those of ordinal items."""

_CHOOSE = "choose the rank yourself, with `k`"
# What can stop a search for the rank, and what to do about it.
LIMITS = {
    "shape": ("the variables or observations are too few", f"Add some, or {_CHOOSE}"),
    "k_max": ("the search stops there", "Raise `k_max`"),
    "guard": (
        "noise variances collapse beyond it",
        f"Leave out variables that repeat others, or {_CHOOSE}",
    ),
    "rule": (
        "this rule looks at no more than a tenth of the eigenvalues, and only those above the mean",
        'Use another, such as `selector="bcv"`',
    ),
}
_BOTH_COUNTS = (
    "Keep {rank} to recover the signal; to find traits, as in a questionnaire, keep the {count} "
    "that can be detected, since the model fits badly without them (TLI {tli:z.2f}, where 0.95 is "
    "good). "
)
IN_A_WIDGET = {"both_counts": _BOTH_COUNTS + "For those, press 'Take {count} factors'."}

WORDING = {
    "looks_ordinal": (
        "These look like answers on a scale, whose steps weaken the loadings. For polychoric "
        'correlations, which allow for that, use `noise="ordinal"`.'
    ),
    "difficulty_factor": (
        "Items of unequal difficulty, such as yes/no items with rare answers, make false factors: "
        '{rank:#factor} would explain these answers. Use `noise="ordinal"`.'
    ),
    "rare_items": (
        "Fewer than {few} people gave any but the commonest answer to {names}, so chance decides "
        "{count:1?its|their} loadings and intervals. Leave {count:1?it|them} out."
    ),
    "ordinal_items": (
        "Took {count:#variable} as ordinal{others:?, and these as continuous: {others}|}."
    ),
    "empty_cells": (
        "In {count:#pair} of items an empty cell leaves the correlation open, so the other pairs "
        "helped to fix it."
    ),
    "indefinite": (
        "The polychoric correlations had a negative eigenvalue ({value:.2g}), and were smoothed."
    ),
    **{
        f"limit_{cause}": (
            f"Rank {{rank}} is the largest that could be tried, because {reason}, so there may "
            f"be more factors. {remedy}."
        )
        for cause, (reason, remedy) in LIMITS.items()
    },
    "few_null_draws": (
        "With {draws:#null draw}, parallel analysis ({rules}) finds a factor in about {level:.0%} "
        "of data sets of pure noise, not 5%. Raise `reps` to {enough} or more."
    ),
    "no_factors": (
        "BCV keeps no factor, yet the first eigenvalue of the correlations is {ratio:.1f} times "
        'what noise would give. Outliers or large units may hide factors, so try `noise="auto"`.'
    ),
    "large_units": (
        "{share:.0%} of the held-out error comes from {count} of {total} variables, on a much "
        "larger scale than the rest, so they decide the rank: {names}. Use `scale=True` to let "
        "every variable count equally."
    ),
    "rule_on_incomplete_data": "The selector {name!r} needs complete data, so it {done}.",
    "two_features": "Two features are too few to find a factor, so none is kept. Set n_components.",
    "empty_embedding": (
        "No factor was kept, so the embedding has no columns. To force some, set `k`."
    ),
    "seed": "The seed is {seed}.",
    "clear_choice": "The choice is clear: no other count predicts held-out values as well.",
    "also_plausible": "{count:1?Rank {ranks} is|Ranks {ranks} are} also plausible.",
    "many_plausible": "The count is not sharp: the plausible ranks are {ranks}.",
    "main_factors": (
        "The first {main:1?factor carries|{main} factors carry} {share:.0%} of what can be "
        "predicted."
    ),
    "detectable_factors": (
        "{main:?The first {main} can predict nearly as much, and "
        'about|About} {count} can be detected. To count even weak traits, use `selector="pa"`.'
    ),
    "both_counts": _BOTH_COUNTS + 'Fit those with `k={count}`{noise:? and `noise="{noise}"`|}.',
    "support": (
        "With seed {seed}, {share:.0%} of resampled sets of the {repeats:#repeat} pick rank {rank}."
    ),
    "plateau": (
        "The least error is at rank {least}, on a plateau that starts at {rank}. The lowest point "
        "of a plateau is mostly chance, so its start is taken."
    ),
    "standard_error": (
        "The least error is at rank {least}, but that at {rank} is within one standard error of "
        "it, so the smaller rank is taken."
    ),
    "few_held_out": (
        "Only {count:,} of the {total:,} variables were ever held out, so the rank suits those "
        "alone. Leave `reps` unset to score them all."
    ),
    "bcv_chose": "Bi-cross-validation chose {rank}.",
    "bcv_alone_allowed": (
        'Only BCV allowed for that, so other rules may count noise. `noise="auto"` makes them '
        "allow for it too."
    ),
    "rules_grouped": "They answer different questions, and are grouped by those.",
    "rules_set_apart": (
        "Some variables have about {ratio:,.0f} times the noise variance of others, which misleads "
        "the rules that are set apart."
    ),
    "estimated_by": "Estimated by {estimator}{pattern:?, and the reported loadings by {pattern}|}.",
    "rotated_by": "Rotated by {rotation}{general:?: F1 is the general factor|}.",
    "no_scores": "A matrix holds no observations, so there are no scores.",
    "heywood": (
        "In the estimate of the signal, the noise variance of {names} collapsed toward 0 (a "
        "Heywood case), so a factor's scores may be no more than one variable. Leave out variables "
        "that repeat others, or take fewer factors, with `k`."
    ),
    "heywood_pattern": (
        "The factors leave {names} next to no variance of {count:1?its|their} own (a Heywood "
        "case), so {count:1?its communality is|their communalities are} at the upper limit. Before "
        "you report the loadings, take fewer factors, with `k`, or leave out near copies."
    ),
    "heywood_noted": (
        "The {count:1?communality|communalities} of {names} {count:1?is|are} at the upper limit "
        "(a Heywood case)."
    ),
    "unidentified": (
        "{variables} variables can determine the loadings of no more than {most:#factor}, so these "
        "are one of many sets that fit equally well."
    ),
    "scores_unlike_pattern": (
        "Do not interpret {names}, whose scores follow other variables than the loadings show."
    ),
    "rotated_earlier": (
        "An earlier version chose this rotation, and understated any correlations between factors. "
        "Choose it anew, with `fabcv.rotate`."
    ),
    "single_variable_factor": (
        "{count:1?A factor is|Some factors are} nearly a single variable ({names}): the factors "
        "explain {communality:.0%} of {worst!r}, but the other variables predict only "
        "{predicted:.0%}. Take fewer factors, with `k`, or leave the variable out."
    ),
    "single_variable_scores": (
        "The scores of {count:1?a factor|some factors} follow little but {names}, whose noise so "
        "stays in the estimate of the signal. For a cleaner signal, take fewer factors, with `k`."
    ),
    "qmle_not_converged": (
        "QMLE had not converged after {iterations:,} iterations, as happens when a noise variance "
        'drifts toward 0. Take fewer factors, with `k`, or use `estimator="esa"`.'
    ),
    "rotation_not_converged": (
        "The {method} rotation did not converge. The signal is unaffected; try fewer factors."
    ),
    "unstable_factors": (
        "{count:1?A factor does|Some factors do} not come back when the observations are "
        "resampled: {parts}. Do not interpret {count:1?it|them}: take fewer factors, with `k`, or "
        "gather more observations."
    ),
    "came_back": "{name} returns in {share:.0%} of the resamples",
}
