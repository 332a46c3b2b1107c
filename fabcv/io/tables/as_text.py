"""Every table of a file as text, for sample sheets and lists, which may have no numbers at all."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fabcv.errors import InputError
from fabcv.io.cells import Cells
from fabcv.io.tables import frames, r_files, statistics, workbook
from fabcv.io.tables.delimited import read_delimited
from fabcv.labelled.input.groups import as_text
from fabcv.labelled.input.labels import declared_levels, unique_names

Tables = Iterator[pd.DataFrame]


def _of_cells(cells: Cells) -> pd.DataFrame:
    """The header is the first row that is nearly as full as the fullest, and so is no title."""
    filled = (cells.text != "").sum(axis=1)
    filled = filled + ((cells.text[:, 0] == "") & (filled > 0))  # a header's corner may be blank
    row = int(np.argmax(filled >= 0.6 * filled.max()))
    names, body = cells.text[row].tolist(), cells[row + 1 :]
    if len(body) and cells.lengths[row] == body.lengths[0] - 1 and (body.text[:, -1] != "").any():
        names = ["", *names[:-1]]  # R's row names
    names = [name or f"column {number}" for number, name in enumerate(names, 1)]
    table = pd.DataFrame(body.text.tolist(), columns=unique_names(names), dtype=object)
    return table.loc[:, (table != "").any()]


def _of_frame(frame: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    columns = [as_text(column).where(column.notna(), "") for _, column in frame.items()]
    table = pd.concat(columns, axis=1, keys=unique_names(map(str, frame))).astype(object)
    table.attrs = dict(zip(table, map(declared_levels, frame.dtypes), strict=True))
    return table


def of_text(path: Path) -> Tables:
    yield _of_cells(read_delimited(path, None, None, [])[0])


def of_workbook(read: Any, path: Path) -> Tables:
    """A sheet that is empty or cannot be read is passed over, unless all are."""
    titles, found = workbook.sheet_names(path), []
    for title in titles:
        with suppress(InputError):
            found.append(_of_cells(read(path, title, [])))
    yield from found or [_of_cells(read(path, titles[0], []))]


def of_parquet(path: Path) -> Tables:
    yield _of_frame(frames.parquet_frame(path))


def of_statistics(kind: str, path: Path) -> Tables:
    frame, declared = statistics.declared_frame(kind, path, None)
    for name, labels in declared.variable_value_labels.items():
        if frame[name].dropna().isin(list(labels)).all():
            frame[name] = statistics.as_labels(frame[name], labels)
    yield _of_frame(frame)


def of_r(path: Path) -> Tables:
    found = r_files.tables(path).values()
    yield from (_of_frame(one) for one in found if isinstance(one, pd.DataFrame))
