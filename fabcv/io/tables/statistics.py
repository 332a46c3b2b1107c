"""SPSS, Stata and SAS files, with the missing values and labels that they declare."""

import re
import warnings
from collections import Counter
from functools import partial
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

# pyreadstat knows only the plainest formats of dates, unless it is told of others.
_DATE_TIMES = re.compile(r"DATETIME|YMDHMS|DATEAMPM|MDYAMPM|DT[A-Z]|[BE]8601D[NTZ]|NLDATM")
_DATES = re.compile(
    r"[AEJS]?DATE|MOYR|QYR|WKYR|MONYY|YY[QMW]|MMYY|DDMMYY|MMDDYY|WORDDAT|WEEKDAT|JULIAN|YEAR"
    r"|[BE]8601DA|IS8601DA|NLDATE|EURDF"
)
_STATA_DATES = re.compile(r"%-?(t[cCdwmqhy]|d)")


def _with_dates(read: Any, path: Path, kind: str, formats: dict[str, str]) -> tuple[Any, Any]:
    used = {form for form in formats.values() if form}
    if kind != "dta":
        timed = set(filter(_DATE_TIMES.match, used))
        dates = set(filter(_DATES.match, used)) - timed
        return read(extra_datetime_formats=list(timed), extra_date_formats=list(dates))
    frame, declared = read()
    if names := [name for name, form in formats.items() if _STATA_DATES.match(form or "")]:
        # Stata counts in days, weeks, months or quarters, and pandas knows them all.
        with warnings.catch_warnings(action="ignore"):
            frame[names] = pd.read_stata(path, columns=names, convert_categoricals=False)
    return frame, declared


def _share_a_scale(labels: dict[Any, str], other: dict[Any, str]) -> bool:
    """One item may label a code that the others lack, such as "don't know"."""
    common = len(labels.items() & other.items())
    return labels == other or (common > 1 and common >= max(len(labels), len(other)) - 3)


def _categories(frame: pd.DataFrame, declared: Any, reading: Reading) -> list[str]:
    """Columns whose numbers only stand for names, such as regions. A scale's items share labels."""
    labelled = declared.variable_value_labels
    scales = Counter(tuple(labels.items()) for labels in labelled.values())
    shared = {
        str(labels): sum(n for other, n in scales.items() if _share_a_scale(labels, dict(other)))
        for labels in map(dict, scales)
    }
    return [
        name
        for name, labels in labelled.items()
        if name not in (reading.columns or ())
        and shared[str(labels)] < answers.FEWEST_ON_A_SCALE
        and declared.variable_measure.get(name) not in ("ordinal", "scale")
        and frame[name].dropna().isin(list(labels)).all()
        and not any(answers.is_answer(str(label), None) for label in labels.values())
    ]


def as_labels(codes: pd.Series, labels: dict[Any, str]) -> pd.Series:
    """Categories, in the order of their codes."""
    return codes.map(labels).astype(pd.CategoricalDtype(list(dict.fromkeys(labels.values()))))


def declared_frame(kind: str, path: Path, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    """`kind` is the usual ending, by which pyreadstat names its readers."""
    read = getattr(import_extra("pyreadstat", "files"), f"read_{kind}")
    options = {"encoding": encoding} if encoding else {}
    check_table_bytes(path.stat().st_size)
    declared = read(str(path), metadataonly=True, **options)[1]
    # Some files do not declare their length, and none holds more cells than bytes, unless zipped.
    cells = (declared.number_rows or 0) * declared.number_columns
    check_table_cells(cells if cells > 0 else path.stat().st_size, 40)
    formats = declared.original_variable_types
    return _with_dates(partial(read, str(path), **options), path, kind, formats)


def read_statistics(kind: str, path: Path, reading: Reading) -> xr.DataArray:
    frame, declared = declared_frame(kind, path, reading.encoding)
    categories = _categories(frame, declared, reading)
    if len(categories) > len(frame.columns) / 2:  # then they are the data
        categories = []
    for name in categories:
        frame[name] = as_labels(frame[name], declared.variable_value_labels[name])
    if categories:
        reading.notes.append(f"Read as their labels, not as numbers: {listing(categories)}.")
    formats = declared.original_variable_types
    dated = [name for name in frame if kind == "dta" and _STATA_DATES.match(formats[name] or "")]
    data = from_frame(frame, reading, categories + dated)  # %tC, with leap seconds, stays a number
    names = data["variable"].values
    scales = (declared.variable_value_labels.get(name, {}) for name in names)
    labels = {
        "variable_label": [declared.column_names_to_labels.get(name) or "" for name in names],
        "value_labels": [
            "; ".join(f"{value} = {text}".replace(".0 = ", " = ") for value, text in one.items())
            for one in scales
        ],
    }
    given = {name: np.array(texts, object) for name, texts in labels.items() if any(texts)}
    return data.assign_coords({name: ("variable", texts) for name, texts in given.items()})
