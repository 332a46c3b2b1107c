"""`read`: recognises a file by its contents and hands it to that format's reader."""

import json
import os
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import xarray as xr

from fabcv._support import validation
from fabcv._support.extras import MissingExtra
from fabcv.errors import InputError
from fabcv.io import arrays
from fabcv.io.columns import Wanted, assemble
from fabcv.io.delimited import read_delimited
from fabcv.io.layout import find_table
from fabcv.io.numbers import MissingWords
from fabcv.io.parquet import read_parquet
from fabcv.io.workbook import read_workbook
from fabcv.labelled.matrix import READING_NOTES

_SIGNATURES = {
    b"\x93NUMPY": "npy", b"PAR1\x15": "Parquet", b"\x89HDF": "netCDF", b"CDF\x01": "classic netCDF",
    b"CDF\x02": "classic netCDF", b"PK\x03\x04": "zip",
}  # fmt: skip
_REFUSED = {
    (b"\xd0\xcf\x11\xe0",): "This Excel file is old or has a password. Save it as .xlsx or CSV.",
    (b"II*\0", b"MM\0*", b"II+\0"): "This is one TIFF. Give a folder with a map for each variable.",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "This is a pickle. Those are never read.",
}
_BY_SUFFIX = {".npy": "npy", ".npz": "npz", ".xlsx": "xlsx", ".parquet": "Parquet", ".nc": "netCDF"}
_OPTIONS_OF = {
    "text": {"labels", "header", "delimiter", "decimal", "encoding"},
    "xlsx": {"labels", "header", "sheet", "decimal"},
    "Parquet": {"labels", "decimal"},
    "npz": {"key"},
    "netCDF": {"key"},
    "classic netCDF": {"key"},
}


def _format(path: Path) -> str:
    if path.is_dir():
        return "TIFF folder"
    if not path.is_file():
        raise InputError("There is no such file or folder.")
    with path.open("rb") as file:
        start = file.read(8)
    if not start:
        raise InputError("The file is empty.")
    for signatures, message in _REFUSED.items():
        if start.startswith(signatures):
            raise InputError(message)
    kind = next(
        (kind for signature, kind in _SIGNATURES.items() if start.startswith(signature)), None
    )
    if kind != "zip":
        return kind or _BY_SUFFIX.get(path.suffix.lower(), "text")
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if "xl/workbook.xml" in members:
        return "xlsx"
    if any(member.endswith(".npy") for member in members):
        return "npz"
    raise InputError(
        "This archive is neither .xlsx nor .npz. Unpack it, or save it as one of them."
    )


def _names(given: Any) -> list[str]:
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [] if given is None else list(dict.fromkeys(map(str, listed)))


def _narrowed(array: xr.DataArray, wanted: Wanted) -> xr.DataArray:
    if wanted.columns is None and not wanted.drop:
        return array
    if "variable" not in array.dims:
        raise InputError(f"columns and drop need a dimension 'variable', but it has {array.dims}.")
    names = [str(label) for label in array.get_index("variable")]
    kept = arrays.choose_names(names, wanted.columns, wanted.drop)
    positions = {name: position for position, name in enumerate(names)}
    array = array.assign_coords(variable=array["variable"])
    return array.isel(variable=[positions[name] for name in kept])


def _read(path: Path, wanted: Wanted, given: dict[str, Any], notes: list[str]) -> xr.DataArray:
    kind = _format(path)
    for name, value in given.items():
        if value is not None and name not in _OPTIONS_OF.get(kind, ()):
            raise InputError(f"The option {name} does not apply to this format ({kind}).")
    if kind in ("text", "xlsx"):
        if kind == "text":
            cells, delimiter = read_delimited(path, given["delimiter"], given["encoding"], notes)
        else:
            cells, delimiter = read_workbook(path, given["sheet"], notes), "\t"
        table = find_table(cells, given["header"], wanted.missing, notes)
        return assemble(table.names, table.body.text.T, table.body.lines, wanted, notes, delimiter)
    if kind == "Parquet":
        return read_parquet(path, wanted, notes)
    if kind == "TIFF folder":
        array = arrays.read_maps(path, wanted.columns, wanted.drop)
    elif kind == "npy":
        array = _narrowed(arrays.read_npy(path), wanted)
    elif kind == "npz":
        array = _narrowed(arrays.read_npz(path, given["key"], notes), wanted)
    else:
        classic = kind != "netCDF"
        array = _narrowed(arrays.read_netcdf(path, given["key"], notes, classic=classic), wanted)
    return array.where(~array.isin(wanted.missing.codes)) if wanted.missing.codes else array


def read(
    path: str | os.PathLike[str],
    *,
    columns: Iterable[str] | None = None,
    drop: Iterable[str] | None = None,
    labels: str | None = None,
    missing: Iterable[str | float] | None = None,
    header: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    key: str | None = None,
) -> xr.DataArray:
    """Read delimited text (gzipped too), .xlsx, Parquet, .npy, .npz, netCDF or a folder of TIFFs.

    Numeric columns become variables. An id or date column labels the observations, and text
    columns become coordinates. The summary of a fit reports these choices.

    Parameters
    ----------
    columns, drop
        Names of the variables to keep, or to leave out.
    labels
        The column that labels the rows, if the one found is wrong.
    missing
        More spellings or codes of a missing value, such as ``["n.d.", -999]``.
    header
        The number of the row that names the columns, from 1 as in a spreadsheet; 0 if none does.
    delimiter, decimal, encoding
        Found from the file, unless it is ambiguous. The error then says which one to set.
    sheet
        A workbook's sheet, by name or by number from 1.
    key
        Which array of an .npz or netCDF file.

    Returns
    -------
    DataArray (observation, variable), or (variable, y, x) for maps.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"read takes a path, not {type(path).__name__}. Pass data straight to fit."
        )
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    chosen = None if columns is None else _names(columns)
    wanted = Wanted(chosen, _names(drop), labels, decimal, MissingWords(_names(missing)))
    given = {
        "labels": labels, "header": validation.optional_whole_number("header", header, least=0),
        "delimiter": delimiter, "decimal": decimal, "encoding": encoding, "sheet": sheet,
        "key": key,
    }  # fmt: skip
    notes: list[str] = []
    try:
        array = _read(Path(path).expanduser(), wanted, given, notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (MissingExtra, MemoryError):
        raise
    except Exception as error:  # each format's library has its own errors for a damaged file
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"{path}: The file cannot be read, and may be damaged: {cause}") from error
    return array.assign_attrs({READING_NOTES: json.dumps(notes)}) if notes else array
