"""Taking raw counts to a log scale."""

from dataclasses import replace

import numpy as np

from fabcv._support.memory import check_memory
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.explain.findings import finding
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.input.values import check_values
from fabcv.numerics.confounding import libraries
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.survey import survey


def in_logs(matrix: Matrix) -> Matrix:
    whole = Submatrix.whole(matrix.values)
    check_values(matrix, whole, survey(whole), "log", '`noise="log"`')
    data = matrix.data.copy(deep=False, data=np.log2(whole.take()).reshape(matrix.data.shape))
    return replace(matrix, data=data, notes=[*matrix.notes, finding("tested_logs")])


def normalised(matrix: Matrix) -> Matrix:
    """Variables with too few counts to test are left out, with a note."""
    counts = matrix.values
    whole = Submatrix.whole(counts)
    check_values(matrix, whole, survey(whole), "counts", "`counts=True`")
    check_memory(24 * counts.size, "Taking logs of this data", "Use a part of it.")
    if (empty := np.flatnonzero(np.nansum(counts, axis=0) == 0)).size:
        raise InputError(
            f"The observations {listing(map(matrix.observation_label, empty.tolist()))} have no "
            "counts. Drop them."
        )
    sizes = libraries.library_sizes(counts)
    values, enough = libraries.log_counts(counts, sizes)
    least, among = libraries.LEAST_COUNT, libraries.LEAST_SAMPLES
    if not enough.any():
        raise InputError(
            f"No variable reaches {least} counts in {among} observations, which a test needs."
        )
    notes: list[str] = [finding("normalised_counts", ratio=sizes.max() / sizes.min())]
    if dropped := (~enough).sum():
        notes.append(finding("too_few_counts", count=dropped, least=least, observations=among))
    data = matrix.data.copy(deep=False, data=values.reshape(matrix.data.shape))
    return replace(matrix, data=data.isel(variable=enough), notes=matrix.notes + notes)
