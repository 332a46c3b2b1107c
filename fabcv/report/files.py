"""Writing a result's files into a folder."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import xarray as xr

from fabcv.errors import InputError
from fabcv.explain.kinds import kind_of
from fabcv.explain.summary import Summary
from fabcv.io.atomic import replacing_all
from fabcv.io.spreadsheet import to_csv_bytes
from fabcv.io.store import save
from fabcv.report.document import Context, report_html
from fabcv.report.maps import MAP_FILES
from fabcv.report.tables import TABLES
from fabcv.report.workbook import WORKBOOK, workbook_bytes
from fabcv.results.grid import flat
from fabcv.results.schema import denoising_of, has_detail, is_mostly_zero, is_streamed


def check_free(folder: Path, names: Iterable[str], *, overwrite: bool) -> None:
    """Called before the work starts, so that none is wasted."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, so results cannot be written into it.")
    taken = [name for name in names if (folder / name).exists() or (folder / name).is_symlink()]
    if taken and not overwrite:
        raise InputError(
            f"{folder} already holds {', '.join(taken)}. Choose another folder, or add --overwrite."
        )


@contextmanager
def _with_saved_detail(fit: xr.Dataset, path: Path) -> Iterator[xr.Dataset]:
    detail = fit["detail"].variable
    with xr.open_dataset(path.absolute(), engine="h5netcdf", decode_cf=False) as saved:
        stored = saved["detail"].variable
        chunks = dict(zip(stored.dims, detail.data.chunks, strict=True))
        yield fit.assign(detail=detail.copy(deep=False, data=stored.chunk(chunks).data))


def write_files(
    result: xr.Dataset, described: Summary, context: Context, folder: Path, names: Sequence[str]
) -> None:
    """No file takes its place until all are written."""
    folder.mkdir(parents=True, exist_ok=True)
    with replacing_all(folder) as staging, ExitStack() as opened:
        for name in names:
            if name in TABLES:
                (staging / name).write_bytes(to_csv_bytes(TABLES[name](flat(result))))
            elif name in MAP_FILES:
                MAP_FILES[name](flat(result), staging / name)
            elif name == WORKBOOK:
                (staging / name).write_bytes(workbook_bytes(flat(result), described))
            elif name.endswith(".nc"):
                save(result, staging / name)
                if is_streamed(result) and has_detail(result):  # or each file would denoise anew
                    result = opened.enter_context(_with_saved_detail(result, staging / name))
            else:
                (staging / name).write_bytes(report_html(result, described, context, names))


def files_of(result: xr.Dataset) -> tuple[str, ...]:
    signal = signal_files(result) if denoising_of(result) else ()
    return *kind_of(result).files, *signal, *["draws.csv"] * ("draws" in result)


def write_tables(folder: Path, *results: xr.Dataset) -> None:
    """All the files but the report. The scripts that users have downloaded call this."""
    for result in results:
        names = [name for name in files_of(result) if name != "report.html"]
        write_files(result, kind_of(result).describe(flat(result)), Context(""), folder, names)


def signal_files(fit: xr.Dataset) -> tuple[str, ...]:
    if is_mostly_zero(fit):  # the table would be dense, and the saved fit gives any part of it
        return ()
    if is_streamed(fit):  # only netCDF can be written tile by tile
        return ("signal.nc",)
    return "signal.csv", *(MAP_FILES if flat(fit)["data"].ndim > 2 else ())
