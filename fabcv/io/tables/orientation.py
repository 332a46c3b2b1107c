"""Tables with a sample in each column, turned so that the samples are the observations."""

import re
from collections.abc import Iterable

import numpy as np
import xarray as xr

from fabcv.explain.findings import finding, first_of
from fabcv.io.reading import Reading
from fabcv.io.tables import roles
from fabcv.labelled.input.labels import TRANSPOSED
from fabcv.labelled.input.matrix import rename_all
from fabcv.labelled.input.orientation import (
    are_samples,
    axis_doubts,
    is_spectrum,
    rows_are_features,
    unlike_the_rest,
)

# What HTSeq and STAR list beside the genes.
_TALLIES = re.compile(
    r"__(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)"
)


def turned(table: xr.DataArray) -> xr.DataArray:
    data = rename_all(table, {"observation": "variable", "variable": "observation"}).T
    if data.attrs.pop(TRANSPOSED, None) is None:
        data.attrs[TRANSPOSED] = "yes"
    return data


def _without_tallies(table: xr.DataArray, notes: list[str]) -> xr.DataArray:
    labels = table["observation"].values
    tallies = np.array([bool(_TALLIES.fullmatch(str(label))) for label in labels])
    if not tallies.any():
        return table
    notes.append(finding("tallies", names=first_of(labels[tallies])))
    return table[~tallies]


def oriented(
    table: xr.DataArray, heading: str | None, about: Iterable[str], reading: Reading, *, known: bool
) -> xr.DataArray:
    """`about` names the rows that describe the columns. `known` is a program's own word."""
    labels = table.get_index("observation")
    # "Sample" in the corner may head either side, but a row that sorts the columns decides it.
    headed = str(heading).lower().startswith("sample") and len(labels) > table.shape[1]
    classes = [name for name in about if headed or roles.names_classes(name)]
    if heading is None or labels.dtype.kind == "M":
        return table
    features = rows_are_features(labels, heading, table.shape[1])
    spectra = is_spectrum(heading, labels.to_numpy()) and table.shape[1] >= 3
    evident = known or features or spectra or (classes and labels.dtype.kind == "O")
    if evident and are_samples(table.values):
        reading.notes.append(finding("turned", labels=first_of(labels[:2])))
        if odd := table["variable"].values[unlike_the_rest(table.values)].tolist():
            reading.warnings.append(finding("odd_samples", count=len(odd), names=first_of(odd)))
        return turned(_without_tallies(table, reading.notes))
    if features or known:
        reading.warnings.append(
            finding("rows_may_be_variables", count=len(labels), labels=first_of(labels[:2]))
        )
    elif not roles.names_a_label(heading):
        reading.warnings += axis_doubts(heading, labels.to_numpy(), table.values)
    return table
