"""One run of a paper notebook."""

import ast
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import fabcv
from fabcv._support import validation
from fabcv._support.docstrings import shared_docs
from fabcv._support.extras import import_extra
from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.io.examples import EXAMPLES
from fabcv.io.spreadsheet import to_csv_bytes
from fabcv.labelled.input.labels import unique_names
from fabcv.paper import typeset
from fabcv.paper.comparisons import experiments
from fabcv.paper.layouts import laid_out
from fabcv.paper.scales import SCALES, at_scale
from fabcv.paper.tissues import simulated_tissues
from fabcv.plot.style import as_text


def _injected_names(namespace: Mapping[str, Any]) -> list[str]:
    """The parameters that papermill passed. It only warns of those that a notebook lacks."""
    cells = [cell for cell in namespace.get("In", ()) if cell.startswith("# Parameters\n")]
    lines: Any = [line for cell in cells for line in ast.parse(cell).body]
    return [line.targets[0].id for line in lines]


@shared_docs
class Run:
    """One run of a notebook: checks its parameters, and writes its files with their scale.

    Parameters
    ----------
    namespace : dict
        The notebook's ``globals()``.
    *declared : str
        The names of its parameters. Any other that papermill passed is an error.

    {beyond}
    """

    def __init__(self, namespace: Mapping[str, Any], *declared: str) -> None:
        for name in _injected_names(namespace):
            validation.one_of("A parameter", name, declared)
        self._given = {name: namespace[name] for name in declared}
        self._scale = validation.one_of("scale", self._given.get("scale", "stored"), SCALES)
        self._folder, self._caption = Path(str(self._given["out"])), ""

    def _describe(self, caption: str) -> None:
        self._caption = caption
        print(caption)

    def study(self) -> xr.Dataset:
        """Run or load the paper's study, at the parameters ``scale`` and ``reading``.

        Returns
        -------
        xarray.Dataset
            What `fabcv.study.run` returns.
        """
        reading = self._given.get("reading", "printed")
        results = at_scale(
            self._scale, reading=reading, checkpoints=self._given["checkpoints"] or None
        )
        cases = results["data_seed"].isel(replicate=0).size
        self._describe(
            f"Scale: {self._scale}, {cases} cases × {results.sizes['replicate']} replicates. "
            f"Reading: {reading}. Simulated data."
        )
        return results

    def beyond(self) -> dict[str, xr.Dataset]:
        """Run or load the comparisons of methods, at the parameter ``scale``.

        Returns
        -------
        dict of str to xarray.Dataset
            The experiments ``"cases"``, ``"race"``, ``"noises"`` and ``"maps"``.
        """
        parts = experiments.at_scale(self._scale, checkpoints=self._given["checkpoints"] or None)
        self._describe(f"Scale: {self._scale}. Simulated data, or a real map with simulated noise.")
        return parts

    def map(self) -> xr.DataArray:
        """Load the parameter ``data``: an example's name, or the path of maps.

        Returns
        -------
        xarray.DataArray
            The maps (variable, y, x).
        """
        name: Any = str(self._given["data"])
        data = fabcv.example(name) if name in EXAMPLES else fabcv.read(name)
        if data.ndim != 3 or "variable" not in data.dims:
            raise InputError(
                f"{name} has the dimensions {data.dims}, not a map for each 'variable'."
            )
        data = data.transpose("variable", ...)
        kind = "simulated" if "simulated" in data.attrs else "not the paper's meteorite"
        size = " × ".join(map(str, data.shape))
        self._describe(f"Data: {Path(name).name} ({kind}), at its full scale of {size}.")
        return data

    def table(self, name: str, table: pd.DataFrame) -> None:
        """Write a table as CSV, into the parameter ``out``.

        Parameters
        ----------
        name : str
            The file's name, without its ending.
        table : pandas.DataFrame
            The table.
        """
        self._folder.mkdir(parents=True, exist_ok=True)
        scaled = table.assign(scale=self._scale) if "scale" in self._given else table
        (self._folder / f"{name}.csv").write_bytes(to_csv_bytes(scaled))

    def paper_table(self, number: int, results: xr.Dataset | None = None) -> Any:
        """Write one of the paper's tables in its layout, as HTML, CSV and LaTeX, into ``out``.

        Parameters
        ----------
        number : int
            The table's number in the paper, from 1 to 6.
        results : xarray.Dataset, optional
            What `study` returns. Table 1 needs none.

        Returns
        -------
        IPython.display.HTML
            The table, for the notebook to show.
        """
        if number not in range(1, 7) or (number > 1 and results is None):
            raise InputError("Give a number from 1 to 6, and beyond Table 1 the study's results.")
        table = laid_out(number, results if number > 1 else None)
        shown = typeset.as_html(table, self._caption)
        self._folder.mkdir(parents=True, exist_ok=True)
        for ending, content in {
            ".html": f'<meta charset="utf-8">{shown}'.encode(),
            ".tex": typeset.as_latex(table, self._caption).encode(),
            "_wide.csv": typeset.as_csv(table),
        }.items():
            (self._folder / f"table{number}{ending}").write_bytes(content)
        return import_extra("IPython.display", "notebooks").HTML(shown)

    def tissues(self) -> dict[str, xr.DataArray]:
        """Load the parameter ``tissues``: paths with commas between, or nothing for simulated ones.

        Returns
        -------
        dict of str to xarray.DataArray
            Each tissue's table, by its name.
        """
        paths = [path for path in validation.comma_list(str(self._given["tissues"])) if path]
        names = unique_names(Path(path).stem for path in paths)
        found = dict(zip(names, map(fabcv.read, paths), strict=True)) or simulated_tissues()
        kind = listing(found) if paths else f"{len(found)} simulated tissues, not AGEMAP's"
        self._describe(f"Data: {kind}.")
        return found

    def figure(self, name: str, figure: Figure, caption: str = "") -> Any:
        """Write a figure as PNG and PDF, into the parameter ``out``.

        Parameters
        ----------
        name : str
            The files' name, without an ending.
        figure : matplotlib.figure.Figure
            The figure.
        caption : str, optional
            What it shows. It is kept in the PNG, for the index page.

        Returns
        -------
        IPython.display.Image
            A light copy for the notebook to show.
        """
        self._folder.mkdir(parents=True, exist_ok=True)
        figure.supxlabel(
            as_text(self._caption, 200), fontsize=9, x=0.99, ha="right", color="#555555"
        )
        figure.savefig(self._folder / f"{name}.png", dpi=130, metadata={"Description": caption})
        figure.set_layout_engine("none")
        figure.savefig(self._folder / f"{name}.pdf", dpi=130, metadata={"CreationDate": None})
        plt.close(figure)
        light = io.BytesIO()
        with import_extra("PIL.Image", "notebooks").open(self._folder / f"{name}.png") as image:
            image.thumbnail((900, 1100))
            image.convert("RGB").save(light, "jpeg", quality=80)
        return import_extra("IPython.display", "notebooks").Image(light.getvalue(), format="jpeg")
