"""The data behind `analyze`, and the Python that gives the same in a fresh kernel."""

import html
import itertools
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import fabcv
from fabcv._support.provenance import provenance
from fabcv._support.wording import shortened
from fabcv.errors import InputError
from fabcv.explain.findings import worded_for
from fabcv.io.examples import EXAMPLES
from fabcv.io.tables.samples import with_samples
from fabcv.labelled.input.covariates import PRIMARY, resolve
from fabcv.labelled.input.groups import group_sizes, names_groups
from fabcv.labelled.input.labels import TRANSPOSED, plain_attributes
from fabcv.labelled.input.matrix import Matrix, carries_data, plain_coordinates
from fabcv.labelled.input.seasons import dates_of
from fabcv.labelled.input.sources import as_labelled
from fabcv.widgets.keeping import in_units, keep, work_folder
from fabcv.widgets.script import Script, call

_EXAMPLES = {f"example: {name}": name for name in EXAMPLES}
_CREDITS = {"epmatools": "rock", "by fabcv": "meteorite_like"}  # words in the examples' sources
_MOST_KEPT_BYTES = 10**9
_MOST_FILES, _MOST_EFFECTS = 300, 2000


def _listed(folder: Path) -> list[Path]:
    try:
        found = itertools.islice(folder.iterdir(), _MOST_FILES)
        return sorted(
            one for one in found if one.name[0] not in "._" and one.suffix not in (".ipynb", ".py")
        )
    except OSError:
        return []


def files_nearby() -> list[str]:
    """In the notebook's folder, and one level down."""
    top = _listed(Path())
    paths = [*top, *(one for folder in top[:30] for one in _listed(folder))]
    return [*map(str, paths[:_MOST_FILES]), *_EXAMPLES]


def _example_name(source: Any) -> Any:
    if not isinstance(source, xr.DataArray):
        return _EXAMPLES.get(source) if isinstance(source, str) else None
    credit = str(source.attrs.get("source"))
    name: Any = next((name for word, name in _CREDITS.items() if word in credit), None)
    return name if name and source.identical(fabcv.example(name)) else None


def _kept(data: xr.DataArray | xr.Dataset) -> Script:
    """Data that came from memory is written down, since a fresh kernel has none."""
    if data.nbytes > _MOST_KEPT_BYTES:
        remark = "# Your data is too large to be copied. Load it as `data`."
        return Script().given("data", data, remark)
    dataset = plain_coordinates(
        data if isinstance(data, xr.Dataset) else data.to_dataset(name="data")
    )
    dataset.attrs = dict(provenance("data", 0, {}))
    for name in dataset.data_vars:
        dataset.variables[name].attrs = plain_attributes(dataset[name].attrs)
    path = str(keep(work_folder(), "fabcv_data.nc", partial(fabcv.save, dataset)))
    part = ".drop_attrs(deep=False)" if isinstance(data, xr.Dataset) else "['data']"
    return Script(files=(path,)).then(f"data = fabcv.load({path!r}){part}")


@dataclass
class LoadedData:
    data: xr.DataArray | xr.Dataset
    title: str
    size: int
    _script: Script | None = None
    _reading: tuple[str, dict[str, Any]] | None = None  # the path and the options, of a file
    has_sheet: bool = False

    @classmethod
    def of(cls, source: Any, options: dict[str, Any]) -> "LoadedData":
        if name := _example_name(source):
            script = Script().then(f"data = fabcv.example({name!r})")
            data = script.names["data"]
            return cls(data, f"the example {name}", data.nbytes, script)
        if isinstance(source, str | os.PathLike):
            line = f"data = {call('fabcv.read', repr(str(source)), **options)}"
            script = Script(files=(str(source),)).then(line)
            path = Path(source).expanduser()
            size = sum(one.stat().st_size for one in (path.iterdir() if path.is_dir() else [path]))
            return cls(script.names["data"], path.name, size, script, (str(source), options))
        data = source["data"] if carries_data(source) else source
        if isinstance(data, pd.DataFrame):  # its text columns become coordinates
            data = data.infer_objects()
            unordered = [n for n, kind in data.dtypes.items() if not getattr(kind, "ordered", 0)]
            data = as_labelled(data, unordered)
        elif not isinstance(data, xr.Dataset):
            data = as_labelled(data, ())
        return cls(data, "your data", data.nbytes)

    @property
    def label(self) -> str:
        return f"{self.title} ({in_units(self.size)})"

    @property
    def is_table(self) -> bool:
        return isinstance(self.data, xr.DataArray) and self.data.ndim == 2

    def with_sheet(self, path: str) -> "LoadedData":
        if not isinstance(self.data, xr.DataArray):
            raise InputError("A sample sheet goes with a table.")
        data, script = with_samples(self.data, Path(path)), None
        if self._reading:
            source, options = self._reading
            line = f"data = {call('fabcv.read', repr(source), **options, samples=path)}"
            script = Script(files=(source, path)).given("data", data, line)
        return replace(self, data=data, _script=script, has_sheet=True)

    def script(self, *, lasting: bool) -> Script:
        """Only a `lasting` one is sure to run by itself, which may take a copy on disk."""
        if self._script is None and lasting:
            self._script = _kept(self.data)
        return self._script or Script().given("data", self.data, "")

    def orientations(self) -> list[tuple[str, Any]]:
        """Labels and values for `fit`'s `variables`, the likeliest first."""
        data = self.data
        if isinstance(data, xr.Dataset):
            return [("the data variables", None)]
        if TRANSPOSED in data.attrs:
            return [("rows", "rows"), ("columns", "columns")]
        if data.dims == ("observation", "variable"):
            return [("columns", None), ("rows", "rows")]
        dims = sorted(data.dims, key=lambda dim: (dim != "variable", data.sizes[dim]))
        single: list[tuple[str, Any]] = [
            (f"along {dim}", None if dim == "variable" else dim) for dim in dims
        ]
        if data.ndim < 3 or "variable" in dims:
            return single
        cells = [(f"cells of {' × '.join(map(str, data.dims[-2:]))}", data.dims[-2:])]
        return cells + single if str(data.dims[-2]).lower().startswith("lat") else single + cells

    def without(self, positions: list[int], variables: Any) -> str:
        """An expression for `data` less some variables."""
        data = self.data
        if isinstance(data, xr.Dataset):
            return f"data.drop_vars({[list(data.data_vars)[at] for at in positions]!r})"
        dim = variables or "variable"
        if variables in ("rows", "columns"):  # of the file
            dim = data.dims[(variables == "columns") != (TRANSPOSED in data.attrs)]
        index = data.indexes.get(dim)
        labels = [] if index is None or not index.is_unique else index[positions].tolist()
        if labels and all(type(label) in (str, int) for label in labels):
            return f"data.drop_sel({ {dim: labels}!r})"
        return f"data.drop_isel({ {dim: positions}!r})"


def coordinates_of(matrix: Matrix) -> list[str]:
    """The names of what is known of the observations."""
    data, own = matrix.data, matrix.layout["names"]
    names = [n for n, one in data.coords.items() if one.dims and "variable" not in one.dims]
    return [own.get(name, str(name)) for name in names if name != "observation"]


def other_names(matrix: Matrix) -> list[list[str]]:
    """Text that tells most variables apart, as genes' symbols do, and their chromosomes do not."""
    columns = (
        pd.Series(one.values).fillna("").astype(str)
        for name, one in matrix.data.coords.items()
        if one.dims == ("variable",) and name != "variable" and one.dtype.kind in "OUT"
    )
    return [one.tolist() for one in columns if one.nunique() > (one != "").sum() / 2]


def effects_in(matrix: Matrix, *, with_variables: bool) -> list[str]:
    """What can be a covariate. Numbers that may name groups are also listed the other way."""
    listed = with_variables and "grid" not in matrix.layout
    labels = map(str, matrix.labels[: _MOST_EFFECTS * listed])
    columns = dict(zip(labels, matrix.values, strict=False))
    current = {old: new for new, old in matrix.layout["names"].items()}
    known = {n: matrix.data[current.get(n, n)].values.ravel() for n in coordinates_of(matrix)}
    others = [
        f"{name}:{'slope' if names_groups(name) else 'groups'}"
        for name, values in (known | columns).items()
        if (name in known or names_groups(name) or len(columns) <= 100)
        and group_sizes(pd.Series(values[:10_000])) is not None
    ]
    cycles = [] if dates_of(matrix.data) is None else ["time.month", "time.weekday"]
    return [*dict.fromkeys([*known, *cycles, *columns]), *others]


def groups_of(matrix: Matrix, name: str | None) -> list[str]:
    """The levels of that effect, as `associate` will see them. A quantity has none."""
    with suppress(InputError):  # Run will say why
        found, _ = resolve(name, replace(matrix, notes=[], warnings=[]), center=False, role=PRIMARY)
        if found is not None:
            return [level for levels in found.coding.values() for level in levels or ()]
    return []


def preview_html(matrix: Matrix, boxes: dict[str, str]) -> str:
    """The top left corner, as it will be fitted, and the reader's decisions."""
    values = matrix.values[:10, :5].T
    rows = [matrix.observation_label(at) for at in range(len(values))]
    table = pd.DataFrame(values, rows, shortened(matrix.labels[:10], 24))
    shown = table.to_html(border=0, na_rep="missing", float_format="{:.6g}".format)
    missing = np.isnan(matrix.sample).mean()
    notes = [
        *(worded_for("widget", note, boxes) for note in matrix.notes),
        *[f"About {max(missing, 0.001):.1%} of the values are missing."] * bool(missing),
    ]
    return shown + "".join(f"<div>{html.escape(note)}</div>" for note in notes)
