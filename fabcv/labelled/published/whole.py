"""From the table of a sample to that of all the data, whose values are not at hand."""

import math
from dataclasses import replace

import numpy as np

from fabcv.explain.findings import Said, code_of, finding
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.table import Table
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.tiles import is_wide


def unread_source(matrix: Matrix, constants: Floats, rows: Ints, columns: Ints | None) -> Submatrix:
    """It knows what is fitted. Of the values it has only `constants`, one for each variable."""
    shape = len(constants), math.prod(matrix.data.shape[1:])
    return Submatrix(np.broadcast_to(constants[:, None], shape), rows, columns)


def of_all(sample: Table, matrix: Matrix, recounted: set[str]) -> Table:
    """With the sample's findings, but for those that are to be `recounted` in all the data."""
    notes, warnings = (
        [one for one in said if code_of(one) not in recounted]
        for said in (sample.said.notes, sample.said.warnings)
    )
    if is_wide(matrix.data.shape):
        notes.append(finding("sampled_variables", count=sample.matrix.shape[0]))
    else:
        notes.append(finding("sampled_observations", count=sample.matrix.shape[1]))
    whole = replace(matrix)
    whole.sample = sample.matrix.sample
    return replace(sample, matrix=whole, said=Said(notes, warnings))
