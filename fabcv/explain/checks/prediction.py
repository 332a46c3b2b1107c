"""What to say of an imputation."""

from typing import TYPE_CHECKING

import numpy as np

from fabcv.explain.findings import Finding, Said, code_of, finding, first_of
from fabcv.numerics.arrays import Ints

if TYPE_CHECKING:
    from fabcv.labelled.table import Table

_RENAMED = {
    "empty_variables": lambda fields: finding("left_empty", **fields),
    "empty_observations": lambda fields: finding("rows_left_empty", **fields),
    "constant_variables": lambda fields: finding("filled_as_constant", **fields),
}
_OF_FACTORS_ALONE = ("redundant_variables", "copied_observations", "wild_variable")


def about_imputation(table: "Table", worse: Ints, screened: Ints) -> Said:
    """What was said of the table, as it bears on imputing; and of these two sets of variables."""
    notes, doubts = (
        [said for said in part if code_of(said) not in (*_OF_FACTORS_ALONE, *_RENAMED)]
        for part in (table.said.notes, table.said.warnings)
    )
    for said in table.said.notes + table.said.warnings:
        if isinstance(said, Finding) and said.code in _RENAMED:
            # A map's empty cells are its mask, and its cells that were seen once have neighbours.
            on_map = "grid" in table.matrix.layout and said.code != "empty_observations"
            on_map |= table.matrix.data.ndim > 2 and said.code == "empty_observations"
            if not (on_map and said.code == "constant_variables"):
                (notes if on_map else doubts).append(_RENAMED[said.code](said.fields))
    if np.size(screened):
        notes.append(finding("outliers_unused", names=first_of(table.matrix.labels[screened])))
    if np.size(worse):
        names = first_of(table.matrix.labels[worse])
        doubts.append(finding("worse_than_mean", count=len(worse), names=names))
    return Said(notes, doubts)
