"""From the problem of a sample to that of all the data, whose values are not at hand."""

import math
from dataclasses import replace

import numpy as np

from fabcv.explain.findings import code_of, finding, first_of
from fabcv.labelled.input.matrix import Matrix
from fabcv.labelled.problem import Problem
from fabcv.numerics.arrays import Floats, Ints
from fabcv.numerics.data.link import Link
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.tiles import is_wide


def unread_source(
    matrix: Matrix, constants: Floats, rows: Ints, columns: Ints | None, link: Link | None
) -> Submatrix:
    """It knows what is fitted. Of the values it has only `constants`, one for each variable."""
    shape = len(constants), math.prod(matrix.data.shape[1:])
    return Submatrix(np.broadcast_to(constants[:, None], shape), rows, columns, link)


def of_all(sample: Problem, matrix: Matrix, recounted: set[str]) -> Problem:
    """With the sample's findings, but for those that are to be `recounted` in all the data."""
    notes, warnings = (
        [one for one in said if code_of(one) not in recounted]
        for said in (sample.matrix.notes, sample.warnings)
    )
    size, count = len(sample.matrix.data), math.prod(sample.matrix.data.shape[1:])
    if is_wide(matrix.data.shape):
        notes.append(finding("sampled_variables", count=size))
    else:
        notes.append(finding("sampled_observations", count=count))
    whole = replace(matrix, notes=notes)
    whole.sample = sample.matrix.sample
    return replace(sample, matrix=whole, warnings=warnings, factor_warnings=[], scoring={})


def about_observations(code: str, positions: Ints, matrix: Matrix, **more: float) -> list[str]:
    if not positions.size:
        return []
    names = first_of(map(matrix.observation_label, positions[:5]), 5)
    names += [positions.size - 5] * (positions.size > 5)
    return [finding(code, count=positions.size, names=names, **more)]
