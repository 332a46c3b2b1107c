"""Of adjusted tests."""

WORDING = {
    "normalised_counts": (
        "Counts were divided by library sizes, which differ by a factor of {ratio:.1f}, and taken "
        "to log₂. An effect of 1 is a doubling."
    ),
    "tested_logs": (
        "The values{added:? plus {added:.3g}|} were taken to log₂. An effect of 1 is a doubling."
    ),
    "unlogged_counts": "The values were log(1 + count), and were taken back to counts first.",
    "logged_counts": (
        "The values are logs of counts, and were not divided by library sizes. Give the counts "
        "themselves, with `counts=True`."
    ),
    "group_of_one": (
        "In {name!r}, only {where!r} is in the group {level!r}. If that is a slip, correct it."
    ),
    "group_sizes": "The groups of {name!r} have these sizes: {sizes}.",
    "within_subjects": "Groups were compared within each of the {count:,} subjects of {name!r}.",
    "between_subjects": (
        "Each of the {count:,} subjects of {name!r} is in one group, so their means were tested."
    ),
    "few_effects": (
        "{told:?Few variables were assumed|Few variables seem} to respond, so whatever follows the "
        "hidden factors was put down to those. If the groups were assigned at random, "
        "`randomised=True` keeps such effects."
    ),
    "many_effects": (
        "Many variables respond, so the groups were assumed to be assigned at random, and hidden "
        "factors to go with them only by chance. If that is so, say `randomised=True`."
    ),
    "as_randomised": (
        "The groups were assigned at random, so hidden factors were taken to go with them only by "
        "chance."
    ),
    "too_few_counts": (
        "Left out {count:#variable} without {least:g} counts in {observations} observations."
    ),
    "false_discoveries": (
        "Expect up to about {level:.0%} of such discoveries to be false. Effects are {meaning}, in "
        "{units}.{joint:? The term 'any' tests them all at once.|}"
    ),
    "adjusted": (
        "Allowed for {count:#hidden factor}, {chosen}. Tests that do not allow for them find "
        "{unadjusted:,}."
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
        "either many respond, or a hidden factor coincides with it and many discoveries are false. "
        "{has_controls:?Check that the controls do not respond|If some variables are known not to "
        'respond, use `method="controls"`}.'
    ),
}
