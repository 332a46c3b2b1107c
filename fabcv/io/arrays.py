"""Files that hold arrays: .npy, .npz, netCDF, and folders of TIFF maps."""

import re
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
import xarray as xr
from numpy.typing import NDArray

from fabcv._support import validation
from fabcv._support.extras import missing_extra
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.io.limits import check_array_bytes
from fabcv.io.store import load
from fabcv.labelled.labels import unique_names
from fabcv.labelled.matrix import in_input_layout

_MAPPED_FROM = 2**28
_USUAL_KEYS = ("data", "Y", "X")


def _labelled(values: NDArray[Any]) -> xr.DataArray:
    if values.dtype.kind not in "biuf" or values.ndim < 2:
        raise InputError(
            f"The array must be a matrix of real numbers, but it has the shape {values.shape} and "
            f"the type {values.dtype}."
        )
    return xr.DataArray(values, dims=("observation", "variable") if values.ndim == 2 else None)


def _header(file: Any) -> tuple[int, ...]:
    modern = np.lib.format.read_magic(file) > (1, 0)
    read = np.lib.format.read_array_header_2_0 if modern else np.lib.format.read_array_header_1_0
    shape, _, dtype = read(file)
    return (-1,) if dtype.hasobject else shape


def _refuse_objects(shape: tuple[int, ...]) -> None:
    if shape == (-1,):
        raise InputError("The array holds pickled objects, which are never loaded. Save numbers.")


def read_npy(path: Path) -> xr.DataArray:
    with path.open("rb") as file:
        _refuse_objects(_header(file))
    mapped = np.load(path, mmap_mode="r", allow_pickle=False)
    return _labelled(mapped if mapped.nbytes >= _MAPPED_FROM else np.array(mapped))


def _choose(
    matrices: Iterable[str], every: Iterable[str], key: str | None, notes: list[str]
) -> str:
    matrices, every = list(matrices), list(every)
    if key is not None:
        return validation.one_of("key", key, every)
    likely = matrices if len(matrices) < 2 else [n for n in matrices if n in _USUAL_KEYS]
    if len(likely) != 1:
        count = "several matrices" if matrices else "no matrix of numbers"
        raise InputError(f"The file holds {count}. Set key to one of {listing(every)}.")
    if len(every) > 1:
        notes.append(f"Read the array {likely[0]!r}; set key for another.")
    return likely[0]


def read_npz(path: Path, key: str | None, notes: list[str]) -> xr.DataArray:
    with zipfile.ZipFile(path) as archive:
        shapes = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    shapes[member.removesuffix(".npy")] = _header(file)
        if len(shapes) == 1:
            _refuse_objects(*shapes.values())
        name = _choose((n for n, shape in shapes.items() if len(shape) > 1), shapes, key, notes)
        _refuse_objects(shapes[name])
        size = archive.getinfo(f"{name}.npy").file_size
        check_array_bytes(max(size, int(np.prod(shapes[name], dtype=float))))
        with archive.open(f"{name}.npy") as file:
            return _labelled(np.lib.format.read_array(file, allow_pickle=False))


def read_netcdf(path: Path, key: str | None, notes: list[str], *, classic: bool) -> xr.DataArray:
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
        array = dataset[_choose(matrices, map(str, dataset.data_vars), key, notes)]
        check_array_bytes(array.nbytes)
        return array.load()


def _natural(path: Path) -> list[Any]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name)]


def _map(file: Path, count: int) -> NDArray[Any]:
    try:
        with tifffile.TiffFile(file) as tiff:
            series = tiff.series[0]
            if len([side for side in series.shape if side > 1]) > 2:
                raise InputError(
                    f"{file.name} has the shape {series.shape}. Each TIFF must be one grey map, "
                    "not a colour image or a stack."
                )
            check_array_bytes(2 * count * series.nbytes)
            return np.atleast_2d(series.asarray().squeeze())
    except InputError:
        raise
    except Exception as error:
        if "imagecodecs" in str(error):
            raise missing_extra("imagecodecs", "files") from error
        raise InputError(f"{file.name} cannot be read as a TIFF: {error}") from error


def read_maps(folder: Path, columns: list[str] | None, drop: list[str]) -> xr.DataArray:
    """Each TIFF is one variable, named after its file."""
    tiffs = [
        f for f in folder.iterdir() if f.suffix.lower() in (".tif", ".tiff") and f.name[0] != "."
    ]
    if not tiffs:
        raise InputError("The folder holds no .tif or .tiff files.")
    tiffs.sort(key=_natural)
    files = dict(zip(unique_names(file.stem for file in tiffs), tiffs, strict=True))
    names = choose_names(list(files), columns, drop)
    maps = [_map(files[name], len(names)) for name in names]
    for name, values in zip(names, maps, strict=True):
        if values.shape != maps[0].shape:
            raise InputError(
                f"The maps differ in size: {names[0]!r} is {maps[0].shape} and {name!r} is "
                f"{values.shape}. Leave one out with drop."
            )
    labels = {"variable": np.array(names, dtype=object)}
    return xr.DataArray(np.stack(maps), dims=("variable", "y", "x"), coords=labels)


def choose_names(names: list[str], columns: list[str] | None, drop: list[str]) -> list[str]:
    if unknown := [name for name in (*(columns or ()), *drop) if name not in names]:
        raise InputError(f"There is no variable {unknown[0]!r} among {listing(names)}.")
    kept = [name for name in (names if columns is None else columns) if name not in drop]
    if not kept:
        raise InputError("No variable is left after columns and drop.")
    return kept
