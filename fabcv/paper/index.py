"""The page that shows what the paper's notebooks made."""

import html
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from fabcv._support.extras import import_extra
from fabcv.report.page import page

_MOST_OPEN_ROWS = 30
_READINGS = {
    "printed": (
        "The printed reading takes the paper at its word. With <code>--reading inferred</code>, "
        "more numbers agree."
    ),
    "inferred": (
        "The inferred reading is what the authors most likely ran. It comes from the published "
        "numbers, so agreement supports it and is no independent check."
    ),
}


def _figure(file: Path, link: str) -> str:
    with import_extra("PIL.Image", "notebooks").open(file) as image:
        caption = html.escape(image.info.get("Description", ""))
    if numbered := re.fullmatch(r"figure(\d)", file.stem):
        caption = f"<b>Figure {numbered[1]}.</b> {caption}"
    picture = f'<img alt="{file.stem}" src="{link}">'
    return f"<figure>{picture}<figcaption>{caption}</figcaption></figure>"


def _numbers(file: Path) -> str:
    table = pd.read_csv(file).drop(columns="scale", errors="ignore")
    grid = table.to_html(index=False, border=0, na_rep="", float_format="{:.3g}".format)
    opened = " open" * (len(table) <= _MOST_OPEN_ROWS)
    return f"<details{opened}><summary>{html.escape(file.name)}</summary>{grid}</details>"


def _finished(folder: Path) -> Any:
    """The notebook that filled a folder, if it ran to its end."""
    try:
        notebook = json.loads((folder / f"{folder.name}.ipynb").read_bytes())
        run = notebook["metadata"]["papermill"]
    except (OSError, ValueError, KeyError):
        return None
    return notebook if run["end_time"] and not run["exception"] else None


def _section(folder: Path, notebook: Any) -> str:
    title = "".join(notebook["cells"][0]["source"]).splitlines()[0].removeprefix("# ")
    given = notebook["metadata"]["papermill"]["parameters"]
    settings = " ".join(
        f"{name.capitalize()}: <strong>{html.escape(given[name])}</strong>."
        for name in ("scale", "reading")
        if name in given
    )
    files = sorted(folder.iterdir())
    links = {file: html.escape(f"{folder.name}/{file.name}") for file in files}
    shown = [_figure(file, links[file]) for file in files if file.suffix == ".png"]
    laid_out = [file.read_text(encoding="utf-8") for file in files if file.suffix == ".html"]
    shown += laid_out or [_numbers(file) for file in files if file.suffix == ".csv"]
    listed = " · ".join(f'<a href="{link}">{html.escape(f.name)}</a>' for f, link in links.items())
    return f"<h2>{html.escape(title)}</h2><p>{settings}</p>{''.join(shown)}<p>Files: {listed}</p>"


def write_index(out: Path, names: Iterable[str]) -> Path:
    """Shows each of these folders of `out` that is there, whichever run made it."""
    notebooks = {name: found for name in names if (found := _finished(out / name))}
    used = {one["metadata"]["papermill"]["parameters"].get("reading") for one in notebooks.values()}
    readings = "".join(f"<p>{text}</p>" for name, text in _READINGS.items() if name in used)
    introduction = (
        f"{readings}<p>Figures 1 and 2 and all tables use simulated data. "
        "The paper's meteorite was not found in public, so Figures 3 to 5 use other data, which "
        "each names.</p><p>The rules are parallel analysis (PA), Onatski's eigenvalue difference "
        "(ED), the eigenvalue ratio (ER), Bai and Ng's criterion (IC1), Nadakuditi and Edelman's "
        "(NE), and bi-cross-validation (BCV). ESA is early stopping alternation, and QMLE quasi "
        "maximum likelihood. Var(σ²) says how unequal the noise variances are.</p>"
    )
    body = introduction + "\n".join(_section(out / name, one) for name, one in notebooks.items())
    index = out / "index.html"
    index.write_text(page("The paper's figures and tables", body), encoding="utf-8")
    return index
