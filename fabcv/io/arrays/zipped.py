"""A zipped folder: of TIFF maps, or of 10x's three files."""

import shutil
import tempfile
import zipfile
from collections.abc import Iterable
from pathlib import Path, PureWindowsPath

import xarray as xr

from fabcv.errors import InputError
from fabcv.io.arrays.tenx import matrix_in, read_matrix_market
from fabcv.io.arrays.tiff import read_maps
from fabcv.io.limits import check_array_bytes, unpacked_size
from fabcv.io.reading import Reading


def are_one_data_set(names: Iterable[str]) -> bool:
    return any(name.lower().endswith((".tif", ".tiff", ".mtx", ".mtx.gz")) for name in names)


def read_zipped(path: Path, reading: Reading) -> xr.DataArray:
    check_array_bytes(unpacked_size(path))
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        for member in archive.infolist():
            name = PureWindowsPath(member.filename).name  # so that none lands outside the folder
            if member.is_dir() or name.startswith("."):
                continue
            if (folder / name).exists():
                raise InputError(f"Two of the archive's folders hold {name}. Zip only one of them.")
            with archive.open(member) as packed, (folder / name).open("wb") as file:
                shutil.copyfileobj(packed, file)
        return (read_matrix_market if matrix_in(folder) else read_maps)(folder, reading)
