"""A chosen rank, and what the result holds of how it was chosen."""

from dataclasses import dataclass

import numpy as np

from fabcv.errors import InputError
from fabcv.explain.checks.rank import at_limit, bcv_limit
from fabcv.explain.findings import Said
from fabcv.labelled.result import Part
from fabcv.labelled.table import Table
from fabcv.numerics.arrays import Ints
from fabcv.numerics.data.interface import Data
from fabcv.numerics.published.bcv.curve import predicted_share
from fabcv.numerics.published.bcv.search import CrossValidation


@dataclass(frozen=True)
class Rank:
    k: int | None  # None if the estimator finds its own
    part: Part
    search: CrossValidation | None = None
    filled: Data | None = None  # the data with draws in its missing cells, if BCV ran on that


def given(k: int | None, shape: tuple[int, int]) -> Rank:
    if k is not None and k >= min(shape):
        raise InputError(
            f"k={k} is impossible with {shape[0]} usable variables and {shape[1]} degrees of "
            f"freedom in the observations. It can be at most {min(shape) - 1}."
        )
    return Rank(k, Part())


def by_search(
    found: CrossValidation, table: Table, part: Part, filled: Data | None = None,
    columns: Ints | None = None,
) -> Rank:  # fmt: skip
    """`columns` are the input's positions of the observations that were partitioned."""
    observations = found.partitions.observations
    variables = {
        "rep": np.arange(len(found.errors)),
        "k": np.arange(found.errors.shape[1]),
        "bcv_error": (("rep", "k"), found.errors),
        "predicted_share": ("k", predicted_share(found.curve.by_rank(len(found.support)))),
        "k_support": ("k", found.support),
        "held_in_variables": (("rep", "variable_slot"), table.rows[found.partitions.variables]),
        "held_in_observations": (
            ("rep", "observation_slot"),
            observations if columns is None else columns[observations],
        ),
    }
    if found.by_variable is not None:
        cube = table.in_input_places(found.by_variable)
        variables["bcv_error_by_variable"] = ("rep", "k", "variable"), cube
    said = Said([], at_limit(bcv_limit(found, table.settings)))
    return Rank(found.rank, part + Part(variables, said), found, filled)
