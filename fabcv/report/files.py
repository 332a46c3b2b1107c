"""Writing a result's files into a folder."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from fabcv.errors import InputError
from fabcv.io.atomic import replacing
from fabcv.io.spreadsheet import to_csv_bytes
from fabcv.io.store import save
from fabcv.labelled.describe.text import Summary
from fabcv.report.page import report_html
from fabcv.report.tables import TABLES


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


def write_files(
    result: xr.Dataset, described: Summary, title: str, folder: Path, names: Iterable[str]
) -> None:
    """No file takes its place until all are written."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as files:
        for name in names:
            temporary = files.enter_context(replacing(folder / name))
            if name.endswith(".nc"):
                save(result, temporary)
            elif name.endswith(".html"):
                temporary.write_bytes(report_html(result, described, title))
            else:
                temporary.write_bytes(to_csv_bytes(TABLES[name](result)))
