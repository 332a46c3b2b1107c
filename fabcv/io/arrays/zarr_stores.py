"""Zarr stores: groups as xarray writes them, and plain arrays."""

import struct
from base64 import b64decode
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from fabcv._support.extras import import_extra
from fabcv.errors import InputError
from fabcv.io.arrays.lazy import chunk_lengths, unnamed_sizes
from fabcv.io.arrays.netcdf import AS_STORED, from_groups
from fabcv.io.arrays.numpy_files import labelled
from fabcv.io.arrays.selection import as_asked, choose_array
from fabcv.io.limits import check_array_bytes
from fabcv.io.reading import Reading

_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def read_zarr(path: Path, reading: Reading) -> xr.DataArray:
    zarr = import_extra("zarr", "files")
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Group):
        if node.attrs.get("encoding-type") == "anndata":
            raise InputError("This Zarr store holds an AnnData. Save it as .h5ad.")
        members = node.members(max_depth=None)
        arrays = {name: one for name, one in members if isinstance(one, zarr.Array)}
        if arrays and all(_names_dimensions(one) for one in arrays.values()):
            options = {"consolidated": False, "chunks": None, **AS_STORED}
            return from_groups(path, xr.open_groups(path, engine="zarr", **options), reading)
        matrices = (name for name, one in arrays.items() if one.ndim > 1)
        node = arrays[choose_array(matrices, arrays, reading.key, reading.notes)]
    if _names_dimensions(node) or any(name in node.attrs for name in _PACKING):
        return from_groups(path, {"/": _as_dataset(node)}, replace(reading, key=None))
    if reading.chunks is None:
        check_array_bytes(node.nbytes, in_chunks=True)
        return as_asked(labelled(node[...]), reading)
    import dask.array as da

    sizes = chunk_lengths(reading.chunks, unnamed_sizes(node.shape), node.chunks)
    return as_asked(labelled(da.from_array(node, sizes)), reading)


def _dimensions(array: Any) -> list[str] | None:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    return list(names) if names and all(names) else None


def _names_dimensions(array: Any) -> bool:
    return bool(_dimensions(array) or not array.ndim)


def _as_dataset(array: Any) -> xr.Dataset:
    """xarray opens only groups, so its ways of storing a fill value are followed here."""
    import dask.array as da

    attributes = {name: value for name, value in array.attrs.items() if name != "_ARRAY_DIMENSIONS"}
    if "_ARRAY_DIMENSIONS" in array.attrs and array.metadata.fill_value is not None:
        attributes.setdefault("_FillValue", array.metadata.fill_value)
    if isinstance(fill := attributes.get("_FillValue"), str):
        fill = struct.unpack("<d", b64decode(fill))[0] if fill.endswith("=") else float(fill)
        attributes["_FillValue"] = fill
    dims = _dimensions(array) or list(unnamed_sizes(array.shape))
    encoding = {"preferred_chunks": dict(zip(dims, array.chunks, strict=True))}
    values = da.from_array(array, chunk_lengths("auto", unnamed_sizes(array.shape), array.chunks))
    return xr.Dataset({array.basename or "data": xr.Variable(dims, values, attributes, encoding)})
