"""The size of a TIFF's pixels, to coordinates and back."""

import re
from typing import Any
from xml.etree import ElementTree

import numpy as np
import xarray as xr

Sizes = dict[str, tuple[float, str]]  # by dimension: the step, and its unit


def _of_ome(description: str, image: int) -> Sizes:
    pixels = ElementTree.fromstring(description).findall("{*}Image/{*}Pixels")[image].attrib
    names = {dim: f"PhysicalSize{dim.upper()}" for dim in "zyx"}
    return {
        dim: (float(pixels[name]), pixels.get(f"{name}Unit", "µm"))
        for dim, name in names.items()
        if name in pixels
    }


def _of_imagej(about: dict[str, Any], tags: Any) -> Sizes:
    steps = {"z": about["spacing"]} if "spacing" in about else {}
    for dim in "yx":
        pixels, length = tags.valueof(f"{dim.upper()}Resolution", (1, 1))
        steps[dim] = length / pixels if pixels else 0

    def unit(dim: str) -> str:
        written = str(about.get(f"{dim}unit", about.get("unit", "pixel")))
        text = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda found: chr(int(found[1], 16)), written)
        return "µm" if text in ("micron", "microns", "um") else text

    return {dim: (step, unit(dim)) for dim, step in steps.items()}


def pixel_sizes(tiff: Any, image: int | None = None) -> Sizes:
    """From OME or ImageJ. Any other TIFF's resolution is one for printing."""
    if tiff.is_ome:
        found = _of_ome(tiff.ome_metadata, image or 0)
    else:
        found = _of_imagej(tiff.imagej_metadata or {}, tiff.pages[0].tags)
    return {dim: size for dim, size in found.items() if size[0] > 0 and size[1][:5] != "pixel"}


def with_pixel_sizes(maps: xr.DataArray, sizes: Sizes) -> xr.DataArray:
    for dim, (step, unit) in sizes.items():
        if dim in maps.dims:
            places = step * np.arange(maps.sizes[dim])
            maps = maps.assign_coords({dim: (dim, places, {"units": unit})})
    return maps


def _size_along(axis: xr.DataArray) -> tuple[float, str] | None:
    if axis.dtype.kind not in "iuf" or axis.size < 2 or not axis.attrs.get("units"):
        return None
    steps = np.diff(axis.values.astype(float))
    unit = re.sub(r"[^ -~]", lambda found: f"\\u{ord(found[0]):04X}", str(axis.attrs["units"]))
    return (abs(steps.mean()), unit) if steps[0] and np.allclose(steps, steps[0], 1e-3, 0) else None


def imagej_options(image: xr.DataArray) -> dict[str, Any]:
    """For `tifffile.imwrite`. None are needed unless its last two axes are even, and have units."""
    *depth, y, x = (_size_along(image[dim]) for dim in image.dims)
    if x is None or y is None or len(depth) > 2:
        return {}
    about: dict[str, Any] = {"axes": "TZYX"[-image.ndim :], "unit": x[1], "yunit": y[1]}
    if depth and depth[-1]:
        about["spacing"], about["zunit"] = depth[-1]
    return {"imagej": True, "resolution": (1 / x[0], 1 / y[0]), "metadata": about}
