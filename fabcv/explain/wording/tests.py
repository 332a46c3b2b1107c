"""Of adjusted tests."""

WORDING = {
    "normalised_counts": (
        "Counts were divided by library sizes, which differ by a factor of {ratio:.1f}, and taken "
        "to log₂. An effect of 1 is a doubling."
    ),
    "tested_logs": "The values were taken to log₂. An effect of 1 is a doubling.",
    "too_few_counts": (
        "Left out {count:#variable} without {least} counts in {observations} observations."
    ),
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
