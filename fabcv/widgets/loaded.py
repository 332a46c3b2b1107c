"""The data behind `analyze`, and the Python expression that gives the same."""

import os
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import fabcv
from fabcv.errors import InputError
from fabcv.labelled.matrix import carries_data


def call(function: str, *arguments: str, **options: Any) -> str:
    written = [*arguments, *(f"{name}={value!r}" for name, value in options.items())]
    return f"{function}({', '.join(written)})"


@dataclass
class LoadedData:
    data: Any
    code: str
    title: str

    @classmethod
    def given(cls, data: Any, options: dict[str, Any]) -> "LoadedData":
        if isinstance(data, str | os.PathLike):
            code = call("fabcv.read", repr(str(data)), **options)
            return cls(fabcv.read(data, **options), code, Path(data).name)
        if carries_data(data):
            return cls(data["data"], "data['data']", "Data")
        return cls(data, "data", "Data")

    @classmethod
    def uploaded(cls, name: str, content: bytes, options: dict[str, Any]) -> "LoadedData":
        with tempfile.TemporaryDirectory() as folder:
            # The browser chooses the name, so only its ending is used on disk.
            path = Path(folder, "upload" + Path(name).suffix[:10])
            path.write_bytes(content)
            try:
                data = fabcv.read(path, **options).copy()
            except InputError as error:
                raise InputError(str(error).replace(str(path), name)) from None
        return cls(data, call("fabcv.read", repr(name), **options), name)

    def orientations(self) -> list[tuple[str, Any]]:
        """Labels and values for `fit`'s `variables`, the likeliest first."""
        data = self.data
        if isinstance(data, xr.Dataset):
            return [("the data variables", None)]
        if not isinstance(data, xr.DataArray) or data.dims == ("observation", "variable"):
            return [("columns", None), ("rows", "rows")]
        dims = sorted(data.dims, key=lambda dim: (dim != "variable", data.sizes[dim]))
        return [(f"along {dim}", None if dim == "variable" else dim) for dim in dims]

    def without(self, positions: list[int], variables: Any) -> tuple[Any, str]:
        """The data less some variables, and its expression."""
        data, axis = self.data, int(variables != "rows")
        if not positions:
            return data, self.code
        if isinstance(data, xr.Dataset):
            fields = [list(data.data_vars)[position] for position in positions]
            return data.drop_vars(fields), f"{self.code}.drop_vars({fields!r})"
        if isinstance(data, xr.DataArray):
            dim = variables or "variable"
            dim = dim if dim in data.dims else data.dims[axis]
            if names := _plain_labels(data.indexes.get(dim), positions):
                return data.drop_sel({dim: names}), f"{self.code}.drop_sel({ {dim: names}!r})"
            return data.drop_isel({dim: positions}), f"{self.code}.drop_isel({ {dim: positions}!r})"
        if isinstance(data, pd.DataFrame):
            if names := _plain_labels(data.axes[axis], positions):
                return data.drop(names, axis=axis), f"{self.code}.drop({names!r}, axis={axis})"
            kept = np.delete(np.arange(data.shape[axis]), positions)
            taken = f"numpy.delete(range({data.shape[axis]}), {positions})"
            return data.take(kept, axis=axis), f"{self.code}.take({taken}, axis={axis})"
        return np.delete(data, positions, axis), f"numpy.delete({self.code}, {positions}, {axis})"


def _plain_labels(index: pd.Index | None, positions: list[int]) -> list[Any] | None:
    """The labels, if they are unique and can be written as literals."""
    if index is None or not index.is_unique:
        return None
    labels = index[positions].tolist()
    return labels if all(type(label) in (str, int) for label in labels) else None
