"""`read`: recognises a file by its contents and hands it to that format's reader."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

import xarray as xr

from fabcv._support import validation
from fabcv._support.extras import MissingExtra
from fabcv.errors import InputError
from fabcv.io.formats import FORMATS, recognise
from fabcv.io.numbers import MissingWords
from fabcv.io.reading import Reading
from fabcv.labelled.matrix import READING_NOTES


def _names(given: Any) -> list[str]:
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [] if given is None else list(dict.fromkeys(map(str, listed)))


def _read(path: Path, reading: Reading) -> xr.DataArray:
    found = recognise(path)
    for name in dict.fromkeys(name for one in FORMATS for name in one.options):
        if getattr(reading, name) is not None and name not in found.options:
            raise InputError(f"The option {name} does not apply to this format ({found.name}).")
    return found.read(path, reading)


def read(
    path: str | os.PathLike[str],
    *,
    columns: Iterable[str] | None = None,
    drop: Iterable[str] | None = None,
    labels: str | None = None,
    missing: Iterable[str | float] | None = None,
    header: int | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    key: str | None = None,
) -> xr.DataArray:
    """Read a data file.

    Numeric columns become variables. An id or date column labels the observations, and text
    columns become coordinates. The summary of a fit reports these choices.

    Parameters
    ----------
    path : str or path
        Delimited text (gzipped too), .xlsx, Parquet, .npy, .npz, netCDF or a folder of TIFFs.
    columns, drop : list of str, optional
        Names of the variables to keep, or to leave out.
    labels : str, optional
        The column that labels the rows, if the one found is wrong.
    missing : list of str or float, optional
        More spellings or codes of a missing value, such as ``["n.d.", -999]``.
    header : int, optional
        The number of the row that names the columns, from 1 as in a spreadsheet; 0 if none does.
    delimiter, encoding : str, optional
        Found from the file, unless it is ambiguous. The error then says which one to set.
    decimal : {".", ","}, optional
        The decimal mark, likewise.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    key : str, optional
        Which array of an .npz or netCDF file.

    Returns
    -------
    xarray.DataArray
        (observation, variable), or (variable, y, x) for maps.

    Examples
    --------
    >>> import pathlib, fabcv
    >>> _ = pathlib.Path("small.csv").write_text("id;a;b\\nx;1,5;2\\ny;3;NA\\n")
    >>> fabcv.read("small.csv").values.tolist()
    [[1.5, 2.0], [3.0, nan]]
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"read takes a path, not {type(path).__name__}. Pass data straight to fit."
        )
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    reading = Reading(
        columns=None if columns is None else _names(columns), drop=_names(drop),
        missing=MissingWords(_names(missing)), labels=labels,
        header=validation.optional_whole_number("header", header, least=0), delimiter=delimiter,
        decimal=decimal, encoding=encoding, sheet=sheet, key=key,
    )  # fmt: skip
    try:
        array = _read(Path(path).expanduser(), reading)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (MissingExtra, MemoryError):
        raise
    except Exception as error:  # each format's library has its own errors for a damaged file
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"{path}: The file cannot be read, and may be damaged: {cause}") from error
    notes = reading.notes
    return array.assign_attrs({READING_NOTES: json.dumps(notes)}) if notes else array
