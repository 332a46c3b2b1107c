"""The table of file formats, and how a file is recognised as one of them."""

import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from fabcv.errors import InputError
from fabcv.io.arrays.netcdf import read_netcdf
from fabcv.io.arrays.numpy_files import read_npy, read_npz
from fabcv.io.arrays.tiff import read_maps
from fabcv.io.reading import Reading
from fabcv.io.tables.parquet import read_parquet
from fabcv.io.tables.spreadsheets import read_text, read_xlsx


@dataclass(frozen=True)
class Format:
    """A file is known by its first bytes, then by a member if it is a zip, then by its ending."""

    name: str
    read: Callable[[Path, Reading], xr.DataArray]
    options: tuple[str, ...] = ()  # of `fabcv.read`, besides columns, drop and missing
    signatures: tuple[bytes, ...] = ()
    zip_member: str | None = None  # how a member's name ends
    suffixes: tuple[str, ...] = ()


TEXT_TABLE = Format("text", read_text, ("labels", "header", "delimiter", "decimal", "encoding"))
TIFF_FOLDER = Format("TIFF folder", read_maps)
FORMATS = (
    TEXT_TABLE,
    TIFF_FOLDER,
    Format(
        "xlsx",
        read_xlsx,
        ("labels", "header", "sheet", "decimal"),
        zip_member="xl/workbook.xml",
        suffixes=(".xlsx",),
    ),
    Format("Parquet", read_parquet, ("labels", "decimal"), (b"PAR1\x15",), suffixes=(".parquet",)),
    Format("npy", read_npy, signatures=(b"\x93NUMPY",), suffixes=(".npy",)),
    Format("npz", read_npz, ("key",), zip_member=".npy", suffixes=(".npz",)),
    Format(
        "netCDF", read_netcdf, ("key",), (b"\x89HDF", b"CDF\x01", b"CDF\x02"), suffixes=(".nc",)
    ),
)
# Formats that are known and not read, with the way out.
_REFUSED = {
    (b"\xd0\xcf\x11\xe0",): "This Excel file is old or has a password. Save it as .xlsx or CSV.",
    (b"II*\0", b"MM\0*", b"II+\0"): "This is one TIFF. Give a folder with a map for each variable.",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "This is a pickle. Those are never read.",
}


def _of_archive(path: Path) -> Format:
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    for one in FORMATS:
        if one.zip_member and any(member.endswith(one.zip_member) for member in members):
            return one
    raise InputError(
        "This archive is neither .xlsx nor .npz. Unpack it, or save it as one of them."
    )


def recognise(path: Path) -> Format:
    if path.is_dir():
        return TIFF_FOLDER
    if not path.is_file():
        raise InputError("There is no such file or folder.")
    with path.open("rb") as file:
        start = file.read(8)
    if not start:
        raise InputError("The file is empty.")
    for signatures, message in _REFUSED.items():
        if start.startswith(signatures):
            raise InputError(message)
    if start.startswith(b"PK\x03\x04"):
        return _of_archive(path)
    by_contents = [one for one in FORMATS if start.startswith(one.signatures)]
    by_name = [one for one in FORMATS if path.suffix.lower() in one.suffixes]
    return [*by_contents, *by_name, TEXT_TABLE][0]
