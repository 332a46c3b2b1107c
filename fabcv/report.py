"""A result as a set of files: netCDF, CSV tables and a self-contained HTML report."""

import base64
import html
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fabcv._support.provenance import VERSION
from fabcv.errors import InputError
from fabcv.io.atomic import replacing
from fabcv.io.spreadsheet import to_csv_bytes
from fabcv.io.store import save
from fabcv.labelled.apply import signal_of
from fabcv.labelled.result import observation_dims
from fabcv.labelled.summary import Summary

FIT_FILES = ("fit.nc", "loadings.csv", "scores.csv", "noise_variance.csv", "report.html")
DENOISE_FILES = (*FIT_FILES, "signal.csv")
COMPARISON_FILES = ("comparison.nc", "ranks.csv", "report.html")

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem;
  color: #222; }}
table {{ border-collapse: collapse; font-size: 14px; display: block; overflow-x: auto; }}
th, td {{ padding: .15rem .7rem; text-align: right; border-bottom: 1px solid #ddd; }}
img {{ max-width: 100%; display: block; margin: 1.5rem 0; }}
footer {{ color: #666; font-size: 14px; margin-top: 2rem; }}
</style></head><body><h1>{title}</h1>
{body}
<footer>Made by fabcv {version}. The method is Owen and Wang's bi-cross-validation for factor
analysis (arXiv:1503.03515).</footer></body></html>
"""


def page(title: str, body: str) -> str:
    return _PAGE.format(title=html.escape(title), body=body, version=VERSION)


def _pictures(result: xr.Dataset) -> list[tuple[str, bytes]]:
    from fabcv import plot
    from fabcv.plot.render import png_of

    plots: list[tuple[Callable[..., Any], tuple[float, float]]] = []
    if "curve" in result:
        count = result.sizes["selector"]
        plots.append((plot.comparison, (10, 2.6 * -(-count // (3 if count < 10 else 4)))))
    if "bcv_error" in result:
        plots.append((plot.bcv_curve, (7, 4.2)))
    if "loadings" in result:
        k, maps = result.sizes["factor"], len(observation_dims(result)) == 2
        plots += [
            (plot.scree, (7, 3.8)),
            (plot.loadings, (8, min(2 + 0.35 * k, 7))),
            (plot.scores, (9.5, 3 * -(-min(max(k, 1), 12) // 3)) if maps else (6, 4.5)),
            (plot.noise_variance, (8, 3.8)),
            (plot.residuals, (9.5, 3.6)),
        ]
    return [
        (draw.__name__.replace("_", " "), png_of(lambda ax, d=draw: d(result, ax=ax), size))  # type: ignore[misc]
        for draw, size in plots
    ]


def _report(result: xr.Dataset, described: Summary, title: str) -> bytes:
    images = [
        f'<img alt="{name}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        for name, png in _pictures(result)
    ]
    body = described._repr_html_() + "\n".join(images)
    return page(title, body).encode(errors="replace")


def _by_observation(array: xr.DataArray, names: Iterable[Any]) -> pd.DataFrame:
    """A row for each observation: its labels and coordinates, then the first dimension's values."""
    template = array.to_dataset(name="data").drop_dims([array.dims[0]])
    sizes = {dim: array.sizes[dim] for dim in array.dims[1:]}
    labels = {}
    for name in dict.fromkeys([*sizes, *template.coords]):
        index = array.indexes.get(name) if name in sizes else None
        if not isinstance(index, pd.MultiIndex) and array[name].ndim:
            labels[name] = array[name].variable.set_dims(sizes).values.ravel()
    values = array.values.reshape(len(array), int(np.prod(array.shape[1:]))).T
    return pd.concat([pd.DataFrame(labels), pd.DataFrame(values, columns=list(names))], axis=1)


def _table(name: str, result: xr.Dataset) -> pd.DataFrame:
    if name == "ranks.csv":
        table = result[["n_factors", "counts", "remark"]].reset_coords(drop=True).to_dataframe()
        return table.astype({"n_factors": "Int64"}).reset_index()
    factors = [f"F{label}" for label in result["factor"].values]
    variables = [v if isinstance(v, str) else str(v) for v in result.get_index("variable")]
    if name == "scores.csv":
        return _by_observation(result["scores"], factors)
    if name == "signal.csv":
        return _by_observation(signal_of(result), variables)
    table = pd.DataFrame({"variable": variables})
    if name == "loadings.csv":
        return table.join(pd.DataFrame(result["loadings"].values, columns=factors))
    return table.assign(
        noise_variance=result["noise_variance"].values, offset=result["offset"].values
    )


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
                temporary.write_bytes(_report(result, described, title))
            else:
                temporary.write_bytes(to_csv_bytes(_table(name, result)))
