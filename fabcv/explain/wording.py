"""The words of every finding, by its code.

Each is a format string over the finding's fields, with four additions:

    {count:#factor}     "1 factor", or "2 factors"
    {ratio:~}           "2.5", or "1,183"
    {count:1?is|are}    the first if the field is 1, and else the second
    {flag:?yes|no}      the first if the field is true, and else the second

A list of labels is quoted, and a list of findings is joined by semicolons. A remedy is written in
Python between backticks, and `remedies` gives it for the shell and the widget. A finding that is
a part of another has no remedy of its own.
"""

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

# Notes that a printed summary leaves to the report.
FOR_THE_REPORT = {"support", "plateau", "standard_error", "estimated_by", "rules_grouped", "seed"}

# Where the advice is a line of Python that no control stands for.
IN_A_WIDGET = {
    "long_table": (
        "The table is long: a row for each {rows!r} and {columns!r}. Make it wide first, with a "
        "spreadsheet's pivot table of {values!r}."
    ),
    "numbered_groups": (
        "The numbers in {name!r} were taken as the names of {count:,} groups. For one slope, "
        "choose '{name}:slope'."
    ),
    "numbers_as_slope": (
        "{name!r} was taken as a quantity, with one slope. If its {count:,} numbers only name "
        "groups, choose '{name}:groups'."
    ),
}

WORDING = {
    # Reading and preparing
    "read_as": (
        "Read as {variables:,} variables{variables_in:? ({variables_in})|} and {observations:,} "
        "observations ({observations_in}){center:?|, not centred}{scale:?, standardised|}"
        "{covariates:?, adjusted for {covariates}|}{missing:?, with {missing:#missing value}|}."
    ),
    "simulated": "The data is simulated.",
    "left_out": "Left out as asked: {names}.",
    "long_table": (
        "The table is long: a row for each {rows!r} and {columns!r}. Make it wide first, in pandas "
        "with table.pivot(index={rows!r}, columns={columns!r}, values={values!r})."
    ),
    "mostly_text": (
        "Most columns are text and were left out, which leaves {kept:#variable}: {names}. If they "
        "are answers, give their numbers in `codes`, or else say so with `drop`."
    ),
    "false_footer": (
        "Row {row} is labelled {label!r}, but does not summarise the rows above, so it was read as "
        "data. If it is not data, use `skip_rows=[{row}]`."
    ),
    "dates": "The labels are dates{first:?, with the {first} first|}: {example!r} is {date}.",
    "ambiguous_dates": (
        "Dates such as {example!r} could have the day or the month first, so they stay text. For "
        "dates, write them as 2021-12-31."
    ),
    "respelt_labels": (
        "Labels that are spelt in two ways were matched, such as {ours!r} with {theirs!r}."
    ),
    "matched_by_column": (
        "The known effects were matched to the observations by their column {name!r}."
    ),
    "matched_by_position": (
        "The observations have labels, such as {labels}, but were matched to the known effects by "
        "position. To match by name, index those by the same labels, as in "
        "sheet.set_index('sample')."
    ),
    "numbered_groups": (
        "The numbers in {name!r} were taken as the names of {count:,} groups. For one slope, call "
        "it '{name}:slope'."
    ),
    "numbers_as_slope": (
        "{name!r} was taken as a quantity, with one slope. If its {count:,} numbers only name "
        "groups, call it '{name}:groups'."
    ),
    "blank_level": (
        "{name!r} is blank in {count:#observation}, which were taken as one group. If they are "
        "not, fill them in."
    ),
    "filled_down": "{count:#blank cell} of {name!r} took the label above, as merged cells do.",
    "turned": (
        "The file's rows, such as {labels}, are the variables, and its columns the samples. If "
        'not, use `variables="columns"`.'
    ),
    "rows_may_be_variables": (
        "The {count:,} rows, such as {labels}, look like genes or other features, but were taken "
        'as the observations. If the columns are the samples, use `variables="rows"`.'
    ),
    "odd_samples": (
        "{names} {count:1?was taken as a sample, but is|were taken as samples, but are} on another "
        "scale than the other columns. Leave out any that is no sample, with `drop`."
    ),
    "may_be_classes": (
        "Row {row}, {label!r}, was read as data, but looks like the classes of samples. If so, "
        'use `variables="rows"`, and name it as a covariate or leave it out with '
        "`skip_rows=[{row}]`."
    ),
    "tallies": "Left out the tallies of reads that belong to no gene: {names}.",
    "export": (
        "This is a table from {program}, so the values are in the columns {names}"
        "{missing:?, where {missing} is missing|}. To take others, name the columns."
    ),
    "rejected_rows": "Left out {count:#row} marked in {names}.",
    "joined_header": "The header's rows were joined into names such as {names}.",
    "label_rows": "Only labels stand in {rows}, so the values there are missing.",
    "flags_dropped": "Read {count:#number} without the flags beside them: {flags}.",
    "bracketed_negatives": "Numbers in parentheses were read as negative, in {names}.",
    "own_numbers": "The answers in {names} carry their numbers: {example!r} is {value:g}.",
    "off_the_scale": (
        "These answers lie apart from the scale, but were read as their numbers: {answers}. If "
        "they mean that there is no answer, use `missing=[{codes}]`."
    ),
    "feature_types": (
        "The variables are of several kinds, which the coordinate 'feature_type' tells apart: "
        "{kinds}."
    ),
    "lists_do_not_fit": (
        "The matrix is {rows:,} × {columns:,}, but the lists beside it name {genes:,} genes and "
        "{cells:,} cells, so they were not used. If the genes are in its rows, use "
        '`variables="rows"`.'
    ),
    "sample_sheet": "The sample sheet matched the file's {side}, so those are the observations.",
    "unknown_time_zone": "The time zone {name!r} is not known, so times are in UTC.",
    "coded_categories": "Coded the ordered categories of {names}: {order}.",
    "repeated_names": "Repeated variable names were numbered: {names}.",
    "from_covariance": "Made from a covariance or correlation matrix of {count:,} observations.",
    "rounded_eigenvalue": "An eigenvalue of {value:.2g} was taken for rounding, and set to 0.",
    "normalised_counts": (
        "Counts were divided by library sizes, which differ by a factor of {ratio:.1f}, and taken "
        "to log₂. An effect of 1 is a doubling."
    ),
    "tested_logs": "The values were taken to log₂. An effect of 1 is a doubling.",
    "too_few_counts": (
        "Left out {count:#variable} without {least} counts in {observations} observations."
    ),
    "empty_variables": (
        "Set aside {count:#empty variable}, whose results are NaN: {names}. Check how "
        "{count:1?it was|they were} read, or leave {count:1?it|them} out."
    ),
    "empty_observations": "Set aside {count:#empty observation}, whose scores are NaN: {names}.",
    "constant_variables": (
        "Set aside {count:#variable} as constant{covariates:? or explained by the covariates|}, "
        "{tested:?whose results are NaN|with loadings and noise variance 0}: {names}. Check how "
        "{count:1?it was|they were} read, or leave {count:1?it|them} out."
    ),
    "copied_observations": (
        "{count:#observation} {count:1?repeats an earlier one|repeat earlier ones} exactly, and "
        "{count:1?was|were} scored but not counted again: {names}."
    ),
    "redundant_covariate": "The covariate {name!r} repeats others; its coefficients are 0.",
    "sampled_observations": (
        "Read in chunks: the noise was modelled on a sample of {count:,} observations, and the "
        "factors on all."
    ),
    "sampled_variables": (
        "Read in chunks: the rank and the noise model come from a sample of {count:,} variables, "
        "and the factors were refined on all."
    ),
    # The data
    "redundant_variables": (
        "Some variables repeat others, so the noise that they share can pass for a factor: "
        "{parts}. Leave the redundant ones out."
    ),
    "copies": "{names} are copies or multiples of each other",
    "total": "{name!r} is the total or the mean of the others",
    "combination": "{name!r} is a combination of {others}",
    "outliers": (
        "{count:1?One observation lies|{count} observations lie} far out, with {share:.0%} of the "
        "standardised variance, and can make or hide a factor: {names}. Correct or remove what "
        "is wrong."
    ),
    "skewed_counts": (
        'The values look like skewed counts, so the largest dominate. `noise="auto"` allows for '
        "that, and may give another answer."
    ),
    "missing_code": (
        "{value:?The value {value:.7g} looks|Exact zeros look} like a code for a missing value: "
        "{share:.1%} of the cells, where a variable's other values run from {low:.4g} to "
        "{high:.4g}. If so, read the file with `missing=[{value:.7g}]`, or make those cells NaN."
    ),
    "wild_variable": (
        "{name!r} varies {ratio:,.0f} times as widely as any other variable. If it is an id, a "
        "position or a time, leave it out{decides:?; if it is data, use `scale=True`|}."
    ),
    # Ordinal items
    "looks_ordinal": (
        "These look like answers on a scale, whose steps weaken the loadings. For polychoric "
        'correlations, which allow for that, use `noise="ordinal"`.'
    ),
    "difficulty_factor": (
        "Items of unequal difficulty, such as yes/no items with rare answers, make false factors: "
        '{rank:#factor} would explain these answers. Use `noise="ordinal"`.'
    ),
    "ordinal_items": (
        "Took {count:#variable} as ordinal{others:?, and these as continuous: {others}|}."
    ),
    "empty_cells": (
        "In {count:#pair} of items an empty cell leaves the correlation open, so the other pairs "
        "helped to settle it."
    ),
    "indefinite": (
        "The polychoric correlations had a negative eigenvalue ({value:.2g}), and were smoothed."
    ),
    # The rank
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
    # The factors
    "estimated_by": "Estimated by {estimator}.",
    "rotated_by": "Rotated by {rotation}.",
    "no_scores": "A matrix holds no observations, so there are no scores.",
    "heywood": (
        "The noise variance of {names} collapsed toward 0 (a Heywood case), so a factor may be no "
        "more than one variable. Leave out variables that repeat others, or take fewer factors, "
        "with `k`."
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
    # The noise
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
    # The residuals
    "exact_fit": "The fit is exact: the data has no noise.",
    "plain_noise": "The noise looks independent, and about equal between observations.",
    "even_noise": "The noise looks about equal between observations.",
    "misfit": (
        'The noise is not as the paper assumes, and can pass for factors: {parts}. `noise="auto"` '
        "allows for that, and may give another answer."
    ),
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
    # Denoising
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
    # Tests
    "false_discoveries": (
        "Expect up to about {level:.0%} of such discoveries to be false. Effects are "
        "{meaning}.{joint:? The term 'any' tests them all at once.|}"
    ),
    "adjusted": (
        "Allowed for {count:#hidden factor}, {chosen}. Without that, {unadjusted:,} would seem to "
        "respond."
    ),
    "tested_by": "The method is {method}, with seed {seed}.",
    "most_confounded": (
        "{factor} goes most with the primary variable, with a correlation of {correlation:.2f} in "
        "size."
    ),
    "unadjusted": "These are moderated t-tests, which allow for no hidden factors.",
    "no_hidden_factors": "No hidden factors were kept ({chosen}), so these are moderated t-tests.",
    "mostly_confounded": (
        "The hidden factors explain {share:.0%} of the primary variable, so real effects will be "
        "missed. Look for a batch that goes with it, and add samples that tell the two apart."
    ),
    "untested": (
        "{count:#variable} had too few values to be tested, so the results are NaN: {names}."
    ),
    "many_respond": (
        "A large share of the variables go with the primary variable, even after adjustment: "
        "either many respond, or a hidden factor coincides with it and the p-values are wrong. "
        "{has_controls:?Check that the controls do not respond|If some variables are known not to "
        'respond, use `method="controls"`}.'
    ),
}
