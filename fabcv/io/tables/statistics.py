"""SPSS, Stata and SAS files, with the missing values and labels that they declare."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fabcv._support.extras import import_extra
from fabcv._support.wording import listing
from fabcv.io.limits import check_table_bytes, check_table_cells
from fabcv.io.reading import Reading
from fabcv.io.tables import answers
from fabcv.io.tables.frames import from_frame

_FEWEST_ON_A_SCALE = 3


def _categories(frame: pd.DataFrame, declared: Any, reading: Reading) -> list[str]:
    """Columns whose numbers only stand for names, such as regions. A scale's items share labels."""
    labelled = declared.variable_value_labels
    shared = Counter(str(labels) for labels in labelled.values())
    return [
        name
        for name, labels in labelled.items()
        if name not in (reading.columns or ())
        and shared[str(labels)] < _FEWEST_ON_A_SCALE
        and declared.variable_measure.get(name) not in ("ordinal", "scale")
        and frame[name].dropna().isin(list(labels)).all()
        and not any(answers.is_answer(str(label), None) for label in labels.values())
    ]


def read_statistics(kind: str, path: Path, reading: Reading) -> xr.DataArray:
    """`kind` is the usual ending, by which pyreadstat names its readers."""
    read = getattr(import_extra("pyreadstat", "files"), f"read_{kind}")
    options = {"encoding": reading.encoding} if reading.encoding else {}
    check_table_bytes(path.stat().st_size)
    declared = read(str(path), metadataonly=True, **options)[1]
    # Some files do not declare their length, and none holds more cells than bytes, unless zipped.
    cells = (declared.number_rows or 0) * declared.number_columns
    check_table_cells(cells if cells > 0 else path.stat().st_size, 40)
    frame, declared = read(str(path), **options)
    categories = _categories(frame, declared, reading)
    if len(categories) > len(frame.columns) / 2:  # then they are the data
        categories = []
    for name in categories:
        frame[name] = frame[name].map(declared.variable_value_labels[name])
    if categories:
        reading.notes.append(f"Read as their labels, not as numbers: {listing(categories)}.")
    data = from_frame(frame, reading, categories)
    names = data["variable"].values
    scales = (declared.variable_value_labels.get(name, {}) for name in names)
    labels = {
        "variable_label": [declared.column_names_to_labels.get(name) or "" for name in names],
        "value_labels": [
            "; ".join(f"{value} = {text}".replace(".0 = ", " = ") for value, text in one.items())
            for one in scales
        ],
    }
    return data.assign_coords(
        {
            name: ("variable", np.array(texts, object))
            for name, texts in labels.items()
            if any(texts)
        }
    )
