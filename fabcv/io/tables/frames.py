"""Tables whose columns already have types."""

import decimal
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from fabcv._support.extras import import_extra
from fabcv.io.cells import TEXT
from fabcv.io.limits import check_table_cells
from fabcv.io.reading import Reading
from fabcv.io.tables.columns import assemble
from fabcv.labelled.input.labels import declared_levels
from fabcv.labelled.input.sources import with_ordered_coded


def _array(column: pd.Series) -> NDArray[Any]:
    if column.dtype.kind == "M":
        return pd.to_datetime(column, utc=True).dt.tz_localize(None).to_numpy()
    if column.dtype.kind in "biuf" and not column.hasnans:
        return np.asarray(column.to_numpy())
    present = column.dropna()
    if column.dtype.kind in "biuf" or isinstance(next(iter(present), None), decimal.Decimal):
        return column.astype("Float64").to_numpy(float, na_value=np.nan)
    cells = zip(column, column.isna(), strict=True)
    return np.array(["" if blank else str(cell).strip() for cell, blank in cells], TEXT)


def from_frame(
    frame: pd.DataFrame, reading: Reading, annotations: Iterable[str] = ()
) -> xr.DataArray:
    index = frame.index.to_frame()
    only_counts = isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0
    if only_counts and frame.index.name is None:
        index = index.iloc[:, :0]
    if reading.codes is None:
        frame = with_ordered_coded(frame, reading.notes)
    names = [str(name or "") for name in frame.index.names[: index.shape[1]]]
    names += [str(name) for name in frame.columns]
    columns = [_array(column) for part in (index, frame) for _, column in part.items()]
    lines, count = np.arange(len(frame)) + 1, index.shape[1]
    data = assemble(
        names, columns, lines, reading, index=count, annotations=annotations, numbered_lines=False
    )
    for name, dtype in frame.dtypes.items():
        if str(name) in data.coords:
            data[str(name)].attrs |= declared_levels(dtype)
    return data


def parquet_frame(path: Path) -> pd.DataFrame:
    with import_extra("pyarrow.parquet", "files").ParquetFile(path) as file:
        check_table_cells(file.metadata.num_rows * file.metadata.num_columns, 24)
        return file.read().to_pandas()


def read_parquet(path: Path, reading: Reading) -> xr.DataArray:
    return from_frame(parquet_frame(path), reading)
