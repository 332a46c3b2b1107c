"""Maps stored as TIFF."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fabcv._support.extras import missing_extra
from fabcv._support.wording import counted
from fabcv.errors import InputError
from fabcv.explain.findings import finding
from fabcv.io.arrays.pixel_size import Sizes, pixel_sizes, with_pixel_sizes
from fabcv.io.arrays.selection import as_asked, without_codes
from fabcv.io.limits import check_array_bytes
from fabcv.io.numbers import MissingWords
from fabcv.io.reading import Reading, SeveralTables, choose_names
from fabcv.labelled.input.labels import unique_names

_DIMENSIONS = {"Y": "y", "X": "x", "Z": "z", "T": "time"}
_PREVIEW = re.compile(r"(?i)(label|macro|thumbnail|overview|preview)( image)?")


def _natural(path: Path) -> list[Any]:
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name)]


@contextmanager
def _opened(file: Path) -> Iterator[Any]:
    import tifffile

    try:
        with tifffile.TiffFile(file) as tiff:
            yield tiff
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if "imagecodecs" in str(error):
            raise missing_extra("imagecodecs", "files") from error
        raise InputError(f"{file.name} cannot be read as a TIFF: {error}") from error


def _image(tiff: Any, copies: int, notes: list[str]) -> tuple[NDArray[Any], str]:
    """All the pages of full size, and a letter for each axis. Smaller pages are previews."""
    pages = [page.aspage() for page in tiff.pages]
    largest = max(pages, key=lambda page: (not page.is_reduced, page.imagelength * page.imagewidth))
    kind = largest.shape, largest.is_reduced
    alike = [page for page in pages if (page.shape, page.is_reduced) == kind]
    if previews := len(pages) - len(alike):
        notes.append(f"Left out {counted(previews, 'page')} of another size, as previews.")
    series = max(tiff.series, key=lambda one: one.size)
    # Pages that were appended later are in no series, or each in its own.
    declared = series.keyframe.shape == largest.shape and series.size >= len(alike) * largest.size
    check_array_bytes(copies * max(series.nbytes, len(alike) * largest.nbytes))
    if declared:
        values, axes = series.asarray(), series.axes
    else:
        values, axes = np.stack([page.asarray() for page in alike]), "I" + largest.axes
    no_data = largest.tags.get("GDAL_NODATA")
    if no_data and (blank := MissingWords([no_data.value]).is_code(values)).any():
        values = np.where(blank, np.nan, values)
    single = tuple(at for at, axis in enumerate(axes) if values.shape[at] == 1 and axis not in "YX")
    return values.squeeze(single), "".join(axis for at, axis in enumerate(axes) if at not in single)


def _chosen_image(tiff: Any, reading: Reading) -> int | None:
    """Of an OME file's separate images, such as fields of view. None if it has only one."""
    images = tiff.series if tiff.is_ome else []
    names = [image.name for image in images]
    numbers = [str(number) for number in range(1, len(images) + 1)]
    proper = [n for n, name in zip(numbers, names, strict=True) if not _PREVIEW.fullmatch(name)]
    key = reading.key or (proper[0] if len(proper) == 1 else "")
    if len(images) < 2 and reading.key in (None, "1"):
        return None
    for keys in (names, numbers):
        if key and keys.count(key) == 1:
            reading.notes.append(f"Read image {keys.index(key) + 1} of {len(images)}.")
            return keys.index(key)
    if len(images) < 2:
        raise InputError("The file holds only one image. Leave `key` unset.")
    shown = [
        f"{number}, {image.name!r}, with {counted(image.sizes.get('channel', 1), 'channel')} of "
        f"{image.sizes['height']} × {image.sizes['width']}"
        for number, image in zip(numbers, images, strict=True)
    ]
    count = "two" if len(images) == 2 else len(images)
    raise SeveralTables(
        f"The file holds {count} images: {'; '.join(shown[:12])}. Set `key` to the number or the "
        "name of one.",
        numbers,
    )


def _channel_names(tiff: Any, count: int, image: int | None) -> list[str]:
    """From OME's, ImageJ's or GDAL's description, or from the pages' own names."""
    description = tiff.ome_metadata or tiff.pages[0].tags.valueof("GDAL_METADATA", "<a/>")
    root = ElementTree.fromstring(description)
    elements = list((root if image is None else root.findall("{*}Image")[image]).iter())
    labels = (tiff.imagej_metadata or {}).get("Labels", [])
    candidates = (
        [element.get("Name") for element in elements if element.tag.endswith("}Channel")],
        [element.text for element in elements if element.get("role") == "description"],
        [label.partition("\n")[0] for label in labels[:count]] if isinstance(labels, list) else [],
        [page.aspage().tags.valueof("PageName") for page in tiff.pages],
    )
    whole = (one for one in candidates if len(one) == count and all(one))
    return unique_names(next(whole, [str(number) for number in range(1, count + 1)]))


def read_stack(file: Path, reading: Reading) -> xr.DataArray:
    """Channels are the variables. Depth and time, if it has them too, are observations."""
    with _opened(file) as tiff:
        if (image := _chosen_image(tiff, reading)) is None:
            values, axes = _image(tiff, 2, reading.notes)
        else:
            check_array_bytes(2 * tiff.series[image].nbytes)
            values, axes = tiff.series[image].asarray(), tiff.series[image].axes
        others = [at for at, axis in enumerate(axes) if axis not in "YX"]
        if not others:
            raise InputError(
                "This TIFF is one grey map. Give a stack, or a folder with a map for each variable."
            )
        channel = min(others, key=lambda at: (axes[at] != "C", axes[at] != "S", axes[at] in "ZT"))
        names = _channel_names(tiff, values.shape[channel], image)
        sizes = pixel_sizes(tiff, image)
    dims = unique_names(
        "variable" if at == channel else _DIMENSIONS.get(axis, "page")
        for at, axis in enumerate(axes)
    )
    stack = xr.DataArray(values, dims=dims, coords={"variable": np.array(names, dtype=object)})
    return as_asked(with_pixel_sizes(stack, sizes).transpose("variable", ...), reading)


def _map(file: Path, count: int) -> tuple[NDArray[Any], Sizes]:
    with _opened(file) as tiff:
        values, sizes = _image(tiff, 2 * count, [])[0], pixel_sizes(tiff)
    if values.ndim > 2:
        raise InputError(
            f"{file.name} has the shape {values.shape}. Each TIFF in a folder must be one grey "
            "map, not a colour image or a stack. A stack can be read by itself."
        )
    return values, sizes


def read_maps(folder: Path, reading: Reading) -> xr.DataArray:
    """Each TIFF is one variable, named after its file."""
    visible = (file for file in folder.iterdir() if file.name[0] != ".")
    tiffs = sorted((f for f in visible if f.suffix.lower() in (".tif", ".tiff")), key=_natural)
    if not tiffs:
        raise InputError("The folder holds no .tif or .tiff files, and no matrix.mtx.")
    files = dict(zip(unique_names(file.stem for file in tiffs), tiffs, strict=True))
    names = choose_names(list(files), reading.columns, reading.drop, reading.notes)
    maps, sizes = zip(*(_map(files[name], len(names)) for name in names), strict=True)
    for name, values in zip(names, maps, strict=True):
        if values.shape != maps[0].shape:
            raise InputError(
                f"The maps differ in size: {names[0]!r} is {maps[0].shape} and {name!r} is "
                f"{values.shape}. Leave one out with drop."
            )
    labels = {"variable": np.array(names, dtype=object)}
    stack = xr.DataArray(np.stack(maps), dims=("variable", "y", "x"), coords=labels)
    declared = [one for one in sizes if one]
    if any(one != declared[0] for one in declared):
        reading.warnings.append(finding("unequal_pixels"))
    elif declared:
        stack = with_pixel_sizes(stack, declared[0])
    return without_codes(stack, reading)
