"""Of reading and preparing the data, and of what is wrong with it."""

# Where the advice is a line of Python that no control stands for.
IN_A_WIDGET = {
    "long_frame": (
        "The table is long: a row for each {rows!r} and {columns!r}. Make it wide first, with a "
        "pivot table of {values!r}."
    ),
    "cycle": (
        "Factor {factor} is mostly a {yearly:?yearly|weekly} cycle. To look beyond it, tick "
        "'time.{part}' in the tab 'Covariates'."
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
    "read_as": (
        "Read as {variables:,} variables{variables_in:? ({variables_in})|} and {observations:,} "
        "observations ({observations_in}){center:?|, not centred}{scale:?, standardised|}"
        "{covariates:?, adjusted for {covariates}|}{missing:?, with {missing:#missing value}|}."
    ),
    "simulated": "The data is simulated.",
    "left_out": "Left out as asked: {names}.",
    "long_table": (
        "The table is long: a row for each {rows!r} and {columns!r}. To make it wide, use "
        '`long=["{rows}", "{columns}", "{values}"]`: observations, variables and values.'
    ),
    "widened": (
        "Made wide: the values of {values!r}, with an observation for each {rows!r} and a variable "
        "for each {columns!r}.{lost:? Not used: {lost}.|}"
    ),
    "long_frame": (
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
    "spelt_alike": (
        "In {name!r}, {rare!r} (as at {where!r}) and {common!r} were taken as different. If they "
        "are one, spell them alike."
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
    "rows_may_be_an_axis": (
        "The rows follow an axis from {first:g} to {last:g}, as a spectrum's do, but were taken as "
        'the observations. If the columns are the samples, use `variables="rows"`, with that axis '
        "as the rows' labels."
    ),
    "peaks_as_observations": (
        "The rows have masses and retention times, {names}, but were taken as the observations. "
        'If the columns are the samples, make those two the index, and use `variables="rows"`.'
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
    "unknown_formula": (
        "The formula of the axis {name!r} cannot be worked out, so its places are numbered from 0. "
        "In HyperSpy, call convert_to_non_uniform_axis() on it, and save again."
    ),
    "unequal_pixels": (
        "The maps declare different pixel sizes, so none was kept. Check that they show one area."
    ),
    "sample_sheet": "The sample sheet matched the file's {side}, so those are the observations.",
    "unknown_time_zone": "The time zone {name!r} is not known, so times are in UTC.",
    "coded_categories": "Coded the ordered categories of {names}: {order}.",
    "repeated_names": "Repeated variable names were numbered: {names}.",
    "from_covariance": "Made from a covariance or correlation matrix of {count:,} observations.",
    "rounded_eigenvalue": "An eigenvalue of {value:.2g} was taken for rounding, and set to 0.",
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
        "{count:1?was|were} scored but not counted again: {names}. If that is a slip, correct "
        "the data."
    ),
    "counted_copies": (
        "{count:#observation} {count:1?repeats an earlier one|repeat earlier ones} exactly, so "
        "their noise can pass for a factor: {names}. Leave the copies out."
    ),
    "limit_observations": (
        "{names} {count:1?lies|lie} below the other observations in nearly every variable, as "
        "detection limits and blanks do. Leave out what is no sample."
    ),
    "limit_rows": (
        "{names} {count:1?lies|lie} below the other rows in nearly every column, as detection "
        "limits and blanks do. To leave {count:1?it|them} out, use `skip_rows=[{rows}]`."
    ),
    "constant_sum": (
        "The {count} variables from {first!r} to {last!r} are parts of a constant sum, about "
        "{total:,.3g}, so one must fall as another rises, and that can pass for a factor. Leave "
        "one out, or fit the logarithms of the others' ratios to it."
    ),
    "many_parts": (
        "The {count:,} variables are parts of a constant sum, about {total:,.0f}, so a change in a "
        "large one moves all the others. If you have the counts behind them, fit those."
    ),
    "cycle": (
        "Factor {factor} is mostly a {yearly:?yearly|weekly} cycle. To look beyond it, use "
        '`covariates="time.{part}"`.'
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
        "{value:?The value {value:.10g} looks|Exact zeros look} like a code for a missing value: "
        "{share:.1%} of the cells, where the other values of {name:?{name!r}|a variable} run from "
        "{low:.4g} to {high:.4g}. If so, read the file with `missing=[{value:.10g}]`, or make "
        "those cells NaN."
    ),
    "wild_variable": (
        "{name!r} varies {ratio:,.0f} times as widely as any other variable. If it is an id, a "
        "position or a time, leave it out{decides:?; if it is data, use `scale=True`|}."
    ),
}
