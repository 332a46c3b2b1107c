"""The commands that analyse one file."""

import inspect
import json
import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import xarray as xr

import fabcv
from fabcv._support import validation
from fabcv._support.validation import comma_list
from fabcv.cli import flags
from fabcv.errors import InputError
from fabcv.explain.findings import as_attributes
from fabcv.explain.kinds import KINDS, kind_of
from fabcv.explain.summary import Summary
from fabcv.io.reading import PARSED, choose_names, typed_chunks
from fabcv.io.tables.samples import names_in, with_samples
from fabcv.labelled.input.labels import READING
from fabcv.labelled.input.matrix import logged
from fabcv.labelled.settings import Settings
from fabcv.numerics.data.tiles import is_lazy, is_small
from fabcv.numerics.pattern.rotation import ROTATIONS
from fabcv.report.document import Context
from fabcv.report.files import check_free, signal_files, write_files
from fabcv.report.maps import MAP_FILES
from fabcv.report.workbook import WORKBOOK
from fabcv.results.schema import shape_of
from fabcv.study.execute import connected

_WHICH_TABLE = f"\nThe loadings to report are in {WORKBOOK}; loadings.csv is on the fitted scale."
_LISTS = ("columns", "drop", "missing", "long", "covariates", "selectors")


def _taken_by(function: Callable[..., Any], given: dict[str, Any]) -> dict[str, Any]:
    names = [name for name in inspect.signature(function).parameters if name in given]
    return {name: flags.split(given[name]) if name in _LISTS else given[name] for name in names}


def _as_read(given: dict[str, Any]) -> xr.DataArray:
    reading = _taken_by(fabcv.read, given)
    reading.pop("samples", None)  # matched later, in the light of the other flags
    reading |= {name: parse(flags.split(given[name])) for name, parse in PARSED.items()}
    reading["chunks"] = typed_chunks(given["chunks"])
    if (given["file"] is None) == (given["example"] is None):
        raise InputError("Give either a FILE or --example rock.")
    if given["file"] is not None:
        return fabcv.read(given["file"], **reading)
    data = fabcv.example(given["example"])
    columns, drop = reading.pop("columns"), reading.pop("drop")
    if unused := [name for name, value in reading.items() if value is not None]:
        raise InputError(f"--{unused[0].replace('_', '-')} is for reading a FILE, not an example.")
    notes: list[str] = []
    kept = choose_names(data["variable"].values.tolist(), columns, drop or [], notes)
    return data.sel(variable=kept).assign_attrs(as_attributes(notes, [], READING))


def _data(given: dict[str, Any]) -> xr.DataArray:
    data = _as_read(given)
    if "," in (given["variables"] or "") and given["variables"] not in data.dims:
        given["variables"] = comma_list(given["variables"])
    if given.get("samples"):
        names = [given[flag] for flag in ("primary", "block") if given.get(flag)]
        names += filter(None, flags.split(given["covariates"]) or ())
        data = with_samples(data, given["samples"], names, given.pop("variables"))
    if given.get("observations") is not None:
        if given["log"]:
            raise InputError("--log is for observations, not for a covariance matrix.")
        return fabcv.from_covariance(data, given["observations"])
    return logged(data) if given["log"] else data


def _as_json(result: xr.Dataset, described: Summary, files: list[str]) -> str:
    content = kind_of(result).answer(result, described)
    content["n_variables"], content["n_observations"] = shape_of(result)
    content |= {"notes": described.notes, "warnings": described.warnings, "files": files}
    return json.dumps(content, indent=2)


def _scheduler(given: dict[str, Any]) -> AbstractContextManager[Any]:
    if (name := given["scheduler"]) is None:
        return nullcontext()
    if given["chunks"] is None:
        raise InputError("--scheduler is for data that is read in parts. Add --chunks auto.")
    import dask

    if name in ("threads", "processes", "synchronous"):
        return dask.config.set(scheduler=name)
    return connected(name, as_default=True)  # type: ignore[no-any-return]


def _check_folder(folder: Path, names: tuple[str, ...], given: dict[str, Any]) -> None:
    check_free(folder, names, overwrite=given["overwrite"])
    for source in filter(None, (given["file"], given.get("samples"))):
        if source.resolve() in {(folder / name).resolve() for name in names}:
            raise InputError(f"The results would replace the input {source}. Use another --out.")


def _result(method: Callable[..., xr.Dataset], given: dict[str, Any]) -> xr.Dataset:
    if rotation := given.get("rotate"):
        validation.one_of("rotate", rotation, ROTATIONS)
    elif given.get("intervals"):
        raise InputError("--intervals needs a rotation too, such as --rotate oblimin.")
    result = method(_data(given), **_taken_by(method, given))
    return fabcv.rotate(result, rotation, **_taken_by(fabcv.rotate, given)) if rotation else result


def _run(method: Callable[..., xr.Dataset], given: dict[str, Any], names: tuple[str, ...]) -> None:
    folder, file = given["out"], given["file"]
    with _scheduler(given):
        if folder is not None:
            _check_folder(folder, names, given)
        result = _result(method, given)
        if "signal.csv" in names:
            names = (*kind_of(result).files, *signal_files(result))
        if "filled" in result:
            large = is_lazy(result["filled"]) and not is_small(result["filled"].shape)
            result = result if large else result.compute()  # or each file would impute anew
            names = tuple(name for name in names if not (large and name.endswith(".csv")))
        described = fabcv.summary(result).reworded("shell")
        if folder is not None:
            title = file.absolute().name if file else f"Example: {given['example']}"
            write_files(result, described, Context(title, logs=given["log"]), folder, names)
    files = [] if folder is None else [str(folder / name) for name in names]
    if given["as_json"]:
        print(_as_json(result, described, files))
    else:
        wrote = f"Wrote {', '.join(names)} to {folder}" + _WHICH_TABLE * (WORKBOOK in names)
        print(described, *[wrote] * bool(files), sep="\n\n")


@flags.taking(flags.FILES, flags.FITTING, flags.SEARCH, flags.MODEL, flags.READING)
def fit(**given: Any) -> None:
    """Choose the number of factors, fit them, and write tables and a report."""
    if given["noise"] is None:  # moving the rank must not change the model
        given["noise"] = Settings.of(given | {"k": None}).noise
    kind = "fit" if given["observations"] is None else "covariance fit"
    _run(fabcv.fit, given, KINDS[kind].files)


@flags.taking(flags.FILES, flags.MODEL, flags.DENOISING, flags.READING)
def denoise(**given: Any) -> None:
    """Remove the noise. Writes signal.csv beside fit's files, and maps as netCDF and TIFFs too."""
    words = {"auto": "auto", "none": False}
    given["neighbours"] = words.get(given["neighbours"], comma_list(given["neighbours"]))
    _run(fabcv.denoise, given, (*KINDS["fit"].files, "signal.csv", *MAP_FILES))


@flags.taking(flags.FILES, flags.IMPUTING, flags.READING)
def impute(**given: Any) -> None:
    """Impute the missing cells, and write the table back with their standard errors."""
    names = *KINDS["imputation"].files, *["draws.csv"] * bool(given["draws"])
    _run(fabcv.impute, given | {"log": False}, names)


@flags.taking(flags.FILES, flags.RULES, flags.SEARCH, flags.MODEL, flags.READING)
def compare(**given: Any) -> None:
    """Set the ranks that several rules choose side by side."""
    _run(fabcv.compare, given, KINDS["comparison"].files)


@flags.taking(flags.FILES, flags.TESTING, flags.READING)
def associate(**given: Any) -> None:
    """Test which variables respond to a primary variable, allowing for hidden factors."""
    listed = given["controls"] or []
    if len(listed) == 1 and os.path.isfile(listed[0]):  # noqa: PTH113  (a long list is no error)
        given["controls"] = names_in(Path(listed[0]))
    else:
        given["controls"] = flags.split(listed)
    if typed := flags.split(given["contrasts"]):
        pairs = (one.split("=", 1) if "=" in one else (one, one) for one in typed)
        given["contrasts"] = {name.strip(): text for name, text in pairs}
    _run(fabcv.associate, given, KINDS["association"].files)
