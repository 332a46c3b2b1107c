"""netCDF files, classic or not."""

from pathlib import Path
from typing import Any

import xarray as xr

from fabcv.io.arrays.selection import as_asked, choose_array
from fabcv.io.limits import check_array_bytes
from fabcv.io.reading import Reading
from fabcv.io.store import load
from fabcv.labelled.matrix import in_input_layout


def _array(path: Path, key: str | None, notes: list[str]) -> xr.DataArray:
    with path.open("rb") as file:
        classic = file.read(3) == b"CDF"
    engine: Any = {"engine": "scipy"} if classic else {"engine": "h5netcdf", "phony_dims": "sort"}
    with xr.open_dataset(path, **engine) as dataset:
        if "layout" in dataset.attrs and "data" in dataset and key in (None, "data"):
            fit = load(path)
            found = in_input_layout(fit["data"], fit)
            return found.to_dataarray("variable") if isinstance(found, xr.Dataset) else found
        matrices = {
            str(name): array
            for name, array in dataset.data_vars.items()
            if array.ndim > 1 and array.dtype.kind in "biuf"
        }
        fields = matrices or {str(n): a for n, a in dataset.data_vars.items() if a.ndim == 1}
        alike = len({frozenset(array.dims) for array in fields.values()}) == 1
        if key is None and len(fields) > 1 and alike and "variable" not in dataset.dims:
            texts = [name for name, array in fields.items() if array.dtype.kind not in "biuf"]
            chosen = dataset.set_coords(texts)[[name for name in fields if name not in texts]]
            check_array_bytes(2 * chosen.nbytes)
            return chosen.to_dataarray("variable").load()
        array = dataset[choose_array(matrices, map(str, dataset.data_vars), key, notes)]
        check_array_bytes(array.nbytes)
        return array.load()


def read_netcdf(path: Path, reading: Reading) -> xr.DataArray:
    return as_asked(_array(path, reading.key, reading.notes), reading)
