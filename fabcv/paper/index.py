"""The page that shows what the paper's notebooks made."""

import html
import re
from pathlib import Path

import pandas as pd

from fabcv._support.extras import import_extra
from fabcv.report.page import page

_MOST_OPEN_ROWS = 30
_READINGS = {
    "printed": (
        "The paper is taken as it is printed. With <code>--reading inferred</code>, more numbers "
        "agree."
    ),
    "inferred": (
        "This is what the authors most likely ran. It was inferred from the published numbers, so "
        "agreement supports the reading and is no independent check."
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


def _section(folder: Path, title: str) -> str:
    files = sorted(folder.iterdir())
    links = {file: html.escape(f"{folder.name}/{file.name}") for file in files}
    shown = [_figure(file, links[file]) for file in files if file.suffix == ".png"]
    laid_out = [file.read_text(encoding="utf-8") for file in files if file.suffix == ".html"]
    shown += laid_out or [_numbers(file) for file in files if file.suffix == ".csv"]
    listed = " · ".join(f'<a href="{link}">{html.escape(f.name)}</a>' for f, link in links.items())
    return f"<h2>{html.escape(title)}</h2>{''.join(shown)}<p>Files: {listed}</p>"


def write_index(out: Path, titles: dict[str, str], scale: str, reading: str) -> Path:
    """`titles` has the title of each notebook's folder in `out`."""
    introduction = (
        f"<p>Scale: <strong>{scale}</strong>. Reading: <strong>{reading}</strong>. "
        f"{_READINGS[reading]}</p><p>Figures 1 and 2 and all tables use simulated data. "
        "The paper's meteorite was not found in public, so Figures 3 to 5 use other data, which "
        "each names.</p><p>The rules are parallel analysis (PA), Onatski's eigenvalue difference "
        "(ED), the eigenvalue ratio (ER), Bai and Ng's criterion (IC1), Nadakuditi and Edelman's "
        "(NE), and bi-cross-validation (BCV). ESA is early stopping alternation, and QMLE quasi "
        "maximum likelihood. Var(σ²) says how unequal the noise variances are.</p>"
    )
    body = introduction + "\n".join(_section(out / name, title) for name, title in titles.items())
    index = out / "index.html"
    index.write_text(page("The paper's figures and tables", body), encoding="utf-8")
    return index
