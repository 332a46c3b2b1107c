"""Telling raw counts from measurements, and taking them to a log scale."""

from dataclasses import replace

import numpy as np

from fabcv._support.wording import counted, listing
from fabcv.errors import InputError
from fabcv.labelled.matrix import Matrix
from fabcv.labelled.memory import check_memory
from fabcv.numerics.confounding import libraries


def look_like_counts(matrix: Matrix, skew: float) -> bool:
    """Whole numbers, of which the largest hundredth are `skew` times the median."""
    if np.nan_to_num(matrix.sample[0] % 1).any():  # most data is settled by one row
        return False
    seen = matrix.sample[~np.isnan(matrix.sample)]
    if not seen.size or seen.min() < 0 or seen.max() < 100 or (seen % 1).any():
        return False
    return bool(np.quantile(seen, 0.99) >= skew * max(np.median(seen), 1))


def normalised(matrix: Matrix) -> Matrix:
    """Variables with too few counts to test are left out, with a note."""
    counts = matrix.values
    if np.nanmin(counts) < 0 or np.isinf(np.nanmax(counts)):
        raise InputError(
            "`counts=True` needs counts, and this data has negative or infinite values."
        )
    check_memory(24 * counts.size, "Taking logs of this data", "Use a part of it.")
    if (empty := np.flatnonzero(np.nansum(counts, axis=0) == 0)).size:
        raise InputError(
            f"The observations {listing(map(matrix.observation_label, empty.tolist()))} have no "
            "counts. "
            "Drop them."
        )
    sizes = libraries.library_sizes(counts)
    values, enough = libraries.log_counts(counts, sizes)
    rule = f"{libraries.LEAST_COUNT} counts in {libraries.LEAST_SAMPLES} observations"
    if not enough.any():
        raise InputError(f"No variable reaches {rule}, which a test needs.")
    notes = [
        "Counts were divided by library sizes, which differ by a factor of "
        f"{sizes.max() / sizes.min():.1f}, and taken to log₂. An effect of 1 is a doubling."
    ]
    if not enough.all():
        notes.append(f"Left out {counted((~enough).sum(), 'variable')} without {rule}.")
    data = matrix.data.copy(deep=False, data=values.reshape(matrix.data.shape))
    return replace(matrix, data=data.isel(variable=enough), notes=matrix.notes + notes)
