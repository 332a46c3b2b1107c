"""Text formats that fix genes in the rows: GCT, GEO series matrices and featureCounts."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np
import xarray as xr

from fabcv.errors import InputError
from fabcv.io.cells import Cells
from fabcv.io.numbers import is_number
from fabcv.io.reading import Reading
from fabcv.io.tables.columns import assemble
from fabcv.io.tables.delimited import read_delimited
from fabcv.labelled.input.labels import unique_names

Annotation = list[tuple[str, list[str]]]  # names, each with a cell for every sample


def _cells(path: Path, reading: Reading) -> Cells:
    return read_delimited(path, "\t", reading.encoding, reading.notes)[0]


def _by_sample(
    header: list[str], body: Cells, described: int, about: Annotation, reading: Reading
) -> xr.DataArray:
    """The first `described` columns describe the genes, and the rest are samples."""
    if not len(body):
        raise InputError(
            "The file has no rows of values. GEO keeps sequencing counts in a separate file."
        )
    if (short := np.flatnonzero(body.lengths < len(header))).size:
        raise InputError(f"Row {body.lines[short[0]]} has too few cells. Is the file cut short?")
    names = unique_names(header)
    samples = reading.columns or names[described:]
    asked = replace(
        reading, columns=samples, labels=reading.labels or names[0], decimal=reading.decimal or "."
    )
    rows = {
        name: [*[""] * described, *cells, *[""] * len(header)]
        for name, (_, cells) in zip(unique_names(name for name, _ in about), about, strict=True)
    }
    return assemble(
        header, body.text[:, : len(header)].T, body.lines, asked, annotations=names[1:described],
        about=rows, by_sample=True,
    )  # fmt: skip


def _row(cells: Cells, row: int) -> list[str]:
    return list(cells.text[row, : np.flatnonzero(cells.text[row] != "")[-1] + 1].tolist())


def read_gct(path: Path, reading: Reading) -> xr.DataArray:
    cells = _cells(path, reading)
    sizes = [int(size) for size in " ".join(_row(cells, 1)).split()]
    n_genes, n_samples, about_genes, about_samples = [*sizes, 1, 0][:4]
    header, body = _row(cells, 2), cells[3 + about_samples :]
    if (len(body), len(header) - 1 - about_genes) != (n_genes, n_samples):
        raise InputError(
            f"Row 2 declares {n_genes} genes and {n_samples} samples, but the file holds "
            f"{len(body)} and {len(header) - 1 - about_genes}."
        )
    cells.text[(cells.text == "-666") | (cells.text == "-666.0")] = ""  # the format's null
    about = [(row[0], row[1 + about_genes :]) for row in cells.text[3 : 3 + about_samples].tolist()]
    return _by_sample(header, body, 1 + about_genes, about, reading)


def _geo_annotation(rows: Iterable[list[str]]) -> Annotation:
    """Characteristics are "name: value", and need not be in one order. Constant lines are left.

    A second channel's names end in its number, and a name that a sample repeats is numbered.
    """
    found: Annotation = []
    traits: dict[tuple[str, int], list[str]] = {}
    for name, *cells in rows:
        are_pairs = all(": " in cell for cell in cells if cell)
        if name.startswith("!Sample_characteristics") and are_pairs:
            channel = name.removeprefix("!Sample_characteristics").removesuffix("_ch1")
            for at, (trait, _, value) in enumerate(cell.partition(": ") for cell in cells):
                for copy in count() if trait else ():
                    column = traits.setdefault((trait + channel, copy), [""] * len(cells))
                    if not column[at]:
                        column[at] = value
                        break
        elif len(set(cells) - {""}) > 1:
            found.append((name.removeprefix("!Sample_"), cells))
    return [*((name, cells) for (name, _), cells in traits.items()), *found]


def read_geo(path: Path, reading: Reading) -> xr.DataArray:
    cells = _cells(path, reading)
    starts = cells.text[:, 0].tolist()
    if "!series_matrix_table_begin" not in starts or "!series_matrix_table_end" not in starts:
        raise InputError("The series matrix has no whole table. Is the file cut short?")
    begin, end = (starts.index(f"!series_matrix_table_{word}") for word in ("begin", "end"))
    about = _geo_annotation(
        row for row in cells.text[:begin].tolist() if row[0].startswith("!Sample_")
    )
    return _by_sample(_row(cells, begin + 1), cells[begin + 2 : end], 1, about, reading)


def read_feature_counts(path: Path, reading: Reading) -> xr.DataArray:
    cells = _cells(path, reading)
    top = cells.text[:, 0].tolist().index("Geneid")
    header = _row(cells, top)
    described = header.index("Length") + 1
    while not all(map(is_number, cells.text[top + 1 : top + 50, described].tolist())):
        described += 1  # --extraAttributes
    return _by_sample(header, cells[top + 1 :], described, [], reading)
