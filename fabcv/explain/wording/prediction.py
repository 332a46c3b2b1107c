"""Of imputation, the covariance and new observations."""

WORDING = {
    "checked_on_hidden": (
        "In {count:#cell} that were hidden in the shape of the gaps, the squared error was "
        "{error:.2g} times that of the variables' means. Those cells set the standard errors."
    ),
    "not_checked": (
        "Too few cells could be hidden to check the imputation, so the standard errors are the "
        "model's own."
    ),
    "used_neighbours": "Neighbours in the order of the data helped, and were used.",
    "outliers_unused": (
        "Gross outliers, which no other values predict, stay as they are and were not used to "
        "fill the gaps. There are some in {names}."
    ),
    "no_better_than_mean": "For {count:#variable} it did no better than the mean: {names}.",
    "worse_than_mean": (
        "In hidden cells, {names} {count:1?was|were} imputed clearly worse than by "
        "{count:1?its mean|their means}. Do not rely on those values."
    ),
    "left_empty": (
        "{count:#variable} {count:1?has|have} no value at all, and {count:1?stays|stay} empty: "
        "{names}."
    ),
    "rows_left_empty": (
        "{count:#observation} {count:1?has|have} no value at all, and {count:1?stays|stay} empty: "
        "{names}."
    ),
    "filled_as_constant": (
        "Nothing is known of how {names} {count:1?varies|vary}, so any gaps get the one value that "
        "was seen, with an error of 0."
    ),
    "not_in_covariance": "Left out {count:#constant or empty variable}: {names}.",
    "not_evaluated": (
        "{count:#observation} {count:1?has|have} no value at all, so the results are NaN: {names}."
    ),
    "alarms_by_chance": (
        "An alarm is a p-value under {level:.1%} for T² or for Q, among {held_out:,} held-out "
        "observations of the fit. Chance alone would raise about {expected:,g}."
    ),
}
