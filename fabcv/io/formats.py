"""The table of file formats, and how a file is recognised as one of them."""

import codecs
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from fabcv.errors import InputError
from fabcv.io.arrays import hdf5
from fabcv.io.arrays.h5ad import read_anndata
from fabcv.io.arrays.hyperspy import read_hyperspy
from fabcv.io.arrays.matlab import read_matlab
from fabcv.io.arrays.netcdf import read_netcdf
from fabcv.io.arrays.numpy_files import read_npy, read_npz
from fabcv.io.arrays.tenx import matrix_in, read_10x, read_matrix_market
from fabcv.io.arrays.tiff import read_maps, read_stack
from fabcv.io.arrays.zarr_stores import is_zarr, read_zarr
from fabcv.io.arrays.zipped import are_one_data_set, read_zipped
from fabcv.io.reading import Reading
from fabcv.io.tables import r_files
from fabcv.io.tables.as_text import Tables, of_parquet, of_r, of_statistics, of_text, of_workbook
from fabcv.io.tables.frames import read_parquet
from fabcv.io.tables.genomics import read_feature_counts, read_gct, read_geo
from fabcv.io.tables.spreadsheets import read_sheet, read_text
from fabcv.io.tables.statistics import read_statistics
from fabcv.io.tables.workbook import read_other_workbook, read_workbook
from fabcv.io.unread import refuse_if_known


@dataclass(frozen=True)
class Format:
    """A file is known by its first bytes, then by a member if it is a zip, then by its ending."""

    name: str
    read: Callable[[Path, Reading], xr.DataArray]
    options: tuple[str, ...] = ()  # of `fabcv.read`, besides columns, drop and missing
    start: bytes | None = None  # a pattern for its first bytes, unpacked if they are gzipped
    zip_member: str | None = None  # how a member's name ends
    suffixes: tuple[str, ...] = ()
    may_be_packed: bool = False  # by gzip
    as_text: Callable[[Path], Tables] | None = None  # if it can be a sample sheet
    members: tuple[str, ...] = ()  # an HDF5 file has all the paths in one of these


_START = 2**18  # featureCounts begins with its whole command line
_CELLS = ("labels", "decimal", "codes", "below_limit", "long")
_GRID = (*_CELLS, "header", "skip_rows", "key")
_GENES = ("labels", "decimal", "encoding", "header", "delimiter")


def _statistics(name: str, kind: str, start: bytes | None, suffix: str) -> Format:
    read, as_text = partial(read_statistics, kind), partial(of_statistics, kind)
    return Format(name, read, (*_CELLS, "encoding"), start, None, (suffix,), as_text=as_text)


def _workbook(name: str, cells_of: Any, *signs: Any) -> Format:
    read, as_text = partial(read_sheet, cells_of), partial(of_workbook, cells_of)
    return replace(Format(name, read, (*_GRID, "sheet"), *signs), as_text=as_text)


TEXT_TABLE = Format(
    "text", read_text, (*_GRID, "delimiter", "encoding"), may_be_packed=True, as_text=of_text
)
TIFF_FOLDER = Format("TIFF folder", read_maps)
ZIPPED_FOLDER = Format("zipped folder", read_zipped)
MATRIX_MARKET = Format(
    "Matrix Market", read_matrix_market, start=rb"(?i)%%MatrixMarket", may_be_packed=True
)
NETCDF = Format(
    "netCDF", read_netcdf, ("key", "chunks"), rb"\x89HDF|CDF[\x01\x02]", suffixes=(".nc",)
)
ZARR = Format("Zarr", read_zarr, ("key", "chunks"))
FORMATS = (
    TEXT_TABLE,
    TIFF_FOLDER,
    ZIPPED_FOLDER,
    ZARR,
    _workbook("xlsx", read_workbook, None, "xl/workbook.xml", (".xlsx",)),
    _workbook("xls", read_other_workbook, rb"\xd0\xcf\x11\xe0", "xl/workbook.bin"),
    _workbook("ods", read_other_workbook, None, "content.xml", (".ods",)),
    Format("Parquet", read_parquet, _CELLS, rb"PAR1\x15", None, (".parquet",), as_text=of_parquet),
    _statistics("SPSS", "sav", rb"\$FL[23]", ".sav"),
    _statistics("SPSS portable", "por", None, ".por"),
    _statistics("Stata", "dta", rb"<stata_dta>", ".dta"),
    _statistics("SAS", "sas7bdat", rb"\0{12}\xc2\xea\x81\x60", ".sas7bdat"),
    _statistics("SAS transport", "xport", rb"HEADER RECORD\*{7}LIB", ".xpt"),
    Format("MATLAB", read_matlab, ("key",), rb"MATLAB \d\.\d MAT-file", suffixes=(".mat",)),
    Format("GCT", read_gct, _GENES, rb"#1\.[23]\s*\n\d", may_be_packed=True),
    Format("GEO series matrix", read_geo, _GENES, rb'"?!Series_', may_be_packed=True),
    Format(
        "featureCounts",
        read_feature_counts,
        _GENES,
        rb"(#.*\n)?Geneid\tChr\tStart\tEnd\tStrand\tLength\t",
        may_be_packed=True,
    ),
    Format(
        "R",
        r_files.read_r,
        (*_CELLS, "key", "encoding"),
        r_files.START,
        suffixes=r_files.SUFFIXES,
        may_be_packed=True,
        as_text=of_r,
    ),
    MATRIX_MARKET,
    Format("TIFF", read_stack, ("key",), rb"II[*+]\0|MM\0[*+]", suffixes=(".tif", ".tiff")),
    Format("npy", read_npy, ("chunks",), start=rb"\x93NUMPY", suffixes=(".npy",)),
    Format("npz", read_npz, ("key",), zip_member=".npy", suffixes=(".npz",)),
    NETCDF,
    Format(
        "AnnData",
        read_anndata,
        ("key", "chunks"),
        suffixes=(".h5ad",),
        members=("obs var X", "obs var layers"),
    ),
    Format("10x", read_10x, ("key",), members=("*/barcodes */indptr",)),
    Format(
        "HyperSpy", read_hyperspy, ("key",), suffixes=(".hspy",), members=("Experiments/*/data",)
    ),
)


def _of_archive(path: Path) -> Format:
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    for one in FORMATS:
        if one.zip_member and any(member.endswith(one.zip_member) for member in members):
            return one
    if are_one_data_set(members):
        return ZIPPED_FOLDER
    raise InputError("This archive is no workbook, .npz, or folder of TIFFs or of 10x. Unpack it.")


def _start(path: Path) -> tuple[bytes, bool]:
    """The first bytes, and whether they had to be unpacked."""
    with path.open("rb") as file:
        start = file.read(_START)
    if not start.startswith(b"\x1f\x8b"):
        return start, False
    return zlib.decompressobj(wbits=31).decompress(start, _START), True


def recognise(path: Path) -> Format:
    if not path.exists():
        raise InputError("There is no such file or folder.")
    start, packed = _start(path) if path.is_file() else (b"", False)
    if path.suffix.lower() not in r_files.SUFFIXES:  # R packs its files in several ways
        refuse_if_known(path, start)
    if path.is_dir() and is_zarr(path):
        return ZARR
    if path.is_dir():
        return MATRIX_MARKET if matrix_in(path) else TIFF_FOLDER
    if not start:
        raise InputError("The file is empty.")
    if start.startswith(b"PK\x03\x04") and not packed:
        return _of_archive(path)
    start = start.removeprefix(codecs.BOM_UTF8)
    by_contents = [one for one in FORMATS if one.start and re.match(one.start, start)]
    # Plain text is often saved as .mat.
    possible = (one for one in FORMATS if one.name != "MATLAB" or b"\0" in start)
    by_name = [one for one in possible if path.suffix.lower() in one.suffixes]
    found = [*by_contents, *by_name, TEXT_TABLE][0]
    if packed and not found.may_be_packed:
        raise InputError(f"This is a gzipped {found.name} file. Unpack it first.")
    if found is NETCDF and start.startswith(b"\x89HDF"):
        return next((one for one in FORMATS if hdf5.has(path, one.members)), found)
    return found
