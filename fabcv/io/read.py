"""`read`: recognises a file by its contents and hands it to that format's reader."""

import os
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import xarray as xr

from fabcv._support import validation
from fabcv.errors import InputError
from fabcv.explain.findings import as_attributes, stored, warn
from fabcv.io.arrays import hdf5
from fabcv.io.arrays.lazy import Chunks, checked_chunks
from fabcv.io.formats import FORMATS, recognise
from fabcv.io.numbers import MissingWords
from fabcv.io.reading import Reading, naming_the_file
from fabcv.io.tables import answers
from fabcv.io.tables.samples import with_samples
from fabcv.labelled.input.labels import READING


def _names(given: Any) -> list[str]:
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [] if given is None else list(dict.fromkeys(map(str, listed)))


def _codes(given: Any) -> dict[str, float] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping) or not all(isinstance(v, Real) for v in given.values()):
        raise InputError(
            f"codes must give a number for each word, as in {{'No': 0}}, not {given!r}."
        )
    return {answers.plain(str(word)): float(value) for word, value in given.items()}


def _rows(given: Any) -> list[int] | None:
    if given is None:
        return None
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"skip_rows must list the rows' numbers, as in [2, 3], not {given!r}.")
    return [validation.whole_number("A row of skip_rows", row, least=1) for row in given]


def _read(path: Path, reading: Reading) -> xr.DataArray:
    found = recognise(path)
    for name in dict.fromkeys(name for one in FORMATS for name in one.options):
        if getattr(reading, name) is not None and name not in found.options:
            raise InputError(f"The option {name} does not apply to this format ({found.name}).")
    try:
        return found.read(path, reading)
    except OSError:
        if not hdf5.loaded_codecs_for(path):
            raise
    reading.notes.clear()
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
    key: str | int | None = None,
    codes: Mapping[str, float] | None = None,
    skip_rows: Iterable[int] | None = None,
    below_limit: Literal["half", "missing"] | None = None,
    long: tuple[str, str, str] | list[str] | None = None,
    samples: str | os.PathLike[str] | None = None,
    chunks: Chunks | None = None,
) -> xr.DataArray:
    """Read a data file.

    Numeric columns become variables. An id or date column labels the observations, and text
    columns become coordinates. If the rows are plainly genes or the like, they become the
    variables. The summary of a fit reports these choices.

    Parameters
    ----------
    path : str or path
        Delimited text (gzipped too), a workbook or Parquet; R, SPSS, Stata, SAS or MATLAB; GCT, a
        GEO series matrix, featureCounts, Matrix Market, 10x or .h5ad; .npy, .npz, netCDF or Zarr; a
        TIFF stack, a folder of TIFFs (zipped too), or .hspy.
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
    key : str or int, optional
        Which array, layer, image or table, if the file holds several.
    codes : dict, optional
        Numbers for worded answers, such as ``{"No": 0, "Yes": 1}``. The usual scales of agreement
        and frequency are coded without it, and ``{}`` stops that.
    skip_rows : list of int, optional
        More rows that are not data, numbered as `header` is. ``[]`` keeps every row below the
        header, even those that look like units or totals.
    below_limit : {"half", "missing"}, optional
        What a detection limit such as ``<0.01`` becomes: half the limit, or a missing value.
    long : (str, str, str), optional
        For a table with a row for each value: the columns that name the observation and the
        variable, and the one that holds the value. `columns` and `drop` then name variables.
    samples : str or path, optional
        A sample sheet, in any format of table. Its rows are matched by name to the file's rows or
        columns, which become the observations, and its columns become coordinates.
    chunks : "auto", int or dict, optional
        Leave the values of a netCDF, Zarr, .npy or .h5ad file on disk, to be read in chunks of
        these lengths, such as ``{"time": 1000}``. The result is then backed by Dask.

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
    if below_limit is not None:
        validation.one_of("below_limit", below_limit, ("half", "missing"))
    if long is not None and (len(_names(long)) != 3 or labels):
        raise InputError(
            "`long` must name three columns: the observations, the variables and the values. It "
            "takes the place of `labels`."
        )
    reading = Reading(
        columns=None if columns is None else _names(columns), drop=_names(drop),
        missing=MissingWords(_names(missing)), labels=labels,
        header=validation.optional_whole_number("header", header, least=0), delimiter=delimiter,
        decimal=decimal, encoding=encoding, sheet=sheet, key=None if key is None else str(key),
        codes=_codes(codes), skip_rows=_rows(skip_rows), below_limit=below_limit,
        chunks=checked_chunks(chunks), long=_names(long) or None,
    )  # fmt: skip
    with naming_the_file(path):
        array = _read(Path(path).expanduser().absolute(), reading)
    array = array.assign_attrs(as_attributes(reading.notes, reading.warnings, READING))
    array = array if samples is None else with_samples(array, Path(samples))
    warn(stored(array.attrs, "warnings", READING))
    return array
