"""From a table's named columns to a DataArray of variables, row labels and coordinates."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.explain.findings import finding, first_of
from fabcv.io.cells import TEXT, Columns, Text
from fabcv.io.reading import Reading, left_out
from fabcv.io.tables import exports, roles
from fabcv.io.tables.long import widened
from fabcv.io.tables.orientation import oriented, turned
from fabcv.io.tables.parser import Parser
from fabcv.labelled.input.labels import HEADING, TRANSPOSED, unique_names
from fabcv.labelled.input.long import long_form
from fabcv.labelled.input.orientation import are_accessions, heads_features, mass_and_time
from fabcv.numerics.arrays import Ints
from fabcv.numerics.diagnostics.assays import limit_observations
from fabcv.results.schema import label_at

_MOST_SEARCHED = 10**6  # cells, for rows of limits


def _row_labels(others: Columns, ids: list[str], reading: Reading) -> str | None:
    def distinct(name: str) -> bool:
        return len(set(others[name].tolist())) == len(others[name])

    def dated(name: str) -> bool:
        column = others[name]
        if column.dtype == TEXT:
            return roles.are_dates(column.tolist())
        return bool(column.dtype.kind == "M")

    if reading.labels:
        return reading.labels
    marked = [*sorted(ids, key=dated), *filter(dated, others)]
    # A few genes may share a symbol.
    genes = [n for n in others if heads_features(n) or are_accessions(others[n])]
    genes = [n for n in genes if len(set(others[n])) > 0.8 * len(others[n])]
    return next(filter(distinct, [*marked, *list(others)[:1]]), next(iter(marked + genes), None))


def _about_limits(data: xr.DataArray, lines: Ints, reading: Reading) -> list[str]:
    if data.size > _MOST_SEARCHED or not (rows := limit_observations(data.values.T)).size:
        return []
    names = [f"row {line}" for line in lines[rows]]
    if "observation" in data.indexes:
        names = [label_at(data.T, row) for row in rows]
    skipping = ", ".join(map(str, sorted([*(reading.skip_rows or ()), *lines[rows]])))
    return [finding("limit_rows", count=len(rows), names=names, rows=skipping)]


def _named(
    names: list[str] | None, columns: Sequence[NDArray[Any]] | Text, notes: list[str]
) -> tuple[Columns, dict[str, int], bool]:
    """The columns that hold anything, their places, and whether the first has no name."""
    used = [
        position
        for position, column in enumerate(columns)
        if (names and names[position]) or column.dtype != TEXT or (column != "").any()
    ]
    given = [names[position] if names else "" for position in used]
    numbered = [
        name or f"{'column ' * bool(names)}{position + 1}"
        for name, position in zip(given, used, strict=True)
    ]
    table = dict(zip(unique_names(numbered), (columns[p] for p in used), strict=True))
    if repeated := [old for old, new in zip(numbered, table, strict=True) if old != new]:
        notes.append(f"Repeated column names were numbered: {listing(dict.fromkeys(repeated))}.")
    if not table:
        raise InputError("The table has no columns.")
    return table, dict(zip(table, used, strict=True)), not given[0]


def _variables(
    candidates: Columns, first: str, parser: Parser, reading: Reading
) -> tuple[Columns, list[str], list[str]]:
    """The variables, the columns of numbers that label the rows, and those of text."""
    chosen = set(reading.columns or ())
    variables, ids, texts = {}, [], []
    for name, column in candidates.items():
        must, unwanted = name in chosen, reading.columns is not None and name not in chosen
        try:
            values = parser.parse(name, column, must=must) if column.dtype == TEXT else column
        except InputError:
            if not unwanted:
                raise
            continue
        if values is None or values.dtype.kind not in "biuf":
            if must:
                raise InputError(f"The column {name!r} does not hold numbers.")
            texts.append(name)
        elif not must and roles.numbers_label_rows(name, values, first=name == first):
            ids.append(name)
        elif not unwanted:
            variables[name] = values
    order = variables if reading.columns is None else reading.columns
    return {name: variables[name] for name in order if name in variables}, ids, texts


def _as_exported(
    export: exports.Export, table: Columns, lines: Ints, reading: Reading
) -> tuple[Columns, Ints, Reading]:
    """The rows that are real, the columns that matter, and the options that the program implies."""
    if marks := export.rejected(table):
        real = ~np.any(list(marks.values()), axis=0)
        table, lines = {name: column[real] for name, column in table.items()}, lines[real]
        reading.notes.append(finding("rejected_rows", count=(~real).sum(), names=first_of(marks)))
    samples, blank = list(export.samples_among(list(table))), first_of(export.missing)
    reading.notes.append(
        finding("export", program=export.name, names=first_of(samples, 1), missing=blank)
    )
    own = {*exports.annotations(list(table)), reading.labels, *samples}
    asked = replace(reading, columns=samples, missing=reading.missing.including(export.missing))
    return {name: column for name, column in table.items() if name in own}, lines, asked


def assemble(
    names: list[str] | None,
    columns: Sequence[NDArray[Any]] | Text,
    lines: Ints,
    reading: Reading,
    *,
    delimiter: str = ",",
    index: int = 0,
    annotations: Iterable[str] = (),
    about: Mapping[str, Sequence[str]] = {},
    by_sample: bool = False,
    numbered_lines: bool = True,
) -> xr.DataArray:
    """Columns are text, numbers or dates. The first `index` of them are known to be labels, and
    `annotations` to be no variables. The rows `about` describe the columns, which are known to be
    samples if `by_sample`. `numbered_lines` says that `skip_rows` can name the `lines`.
    """
    notes = reading.notes
    table, places, unnamed = _named(names, columns, notes)
    if reading.long:
        return widened(table, lines, reading, delimiter)
    reading.check(list(table))
    first, export = next(iter(table)), exports.with_samples_in_columns(list(table))
    samples = export.samples_among(list(table)) if export and reading.columns is None else {}
    if export:
        reading = replace(reading, labels=reading.labels or export.label_among(list(table)))
    if export and samples:
        table, lines, reading = _as_exported(export, table, lines, reading)
    chosen, dropped = set(reading.columns or ()), set(reading.drop)
    marked = {reading.labels, *list(table)[: index or bool(names and unnamed)]}
    marked.update(roles.parts_of_dates(list(table)))
    peaks = [name for name in mass_and_time(table) if name not in chosen | dropped]
    known = {*annotations, *exports.annotations(list(table)), *peaks} - chosen
    marked.update(n for n, c in table.items() if roles.are_ids(n, c, first=n == first))
    every, table = table, {name: column for name, column in table.items() if name not in dropped}
    ids = [n for n in table if (n in marked or roles.always_a_label(n)) and n not in chosen]
    candidates = {n: column for n, column in table.items() if n not in ids and n not in known}
    parser = Parser(candidates, lines, reading, delimiter)
    variables, numbered, texts = _variables(candidates, first, parser, reading)
    if not variables:
        raise InputError(
            f"No column of numbers is left among {listing(table)}. If its answers are words, give "
            "their numbers in `codes`. If the file is split wrongly, set `delimiter`, `decimal` "
            "or `header`."
        )
    parser.report(list(variables))
    matrix = np.array(list(variables.values()), dtype=float).T
    if reading.missing.codes:
        matrix[reading.missing.is_code(matrix)] = np.nan
    kept = {*ids, *numbered, *texts, *known}
    others = {name: column for name, column in table.items() if name in kept}
    notes += left_out(every, [*variables, *others])
    used = (name for name in table if name in kept or name in variables)
    parsed = {name: variables.get(name, table[name]) for name in used}
    if long := long_form(parsed, variables):
        reading.warnings.append(finding("long_table", **long))
    elif reading.columns is None and len(texts) > max(len(variables), 2):
        reading.warnings.append(finding("mostly_text", names=first_of(texts), kept=len(variables)))
    labels = np.array([samples.get(name, name) for name in variables], dtype=object)
    coordinates: dict[str, Any] = {"variable": labels}
    if label := _row_labels(others, ids + numbered, reading) or next(iter(peaks), None):
        which = "first column" if label == first and unnamed else f"column {label!r}"
        notes.append(f"The rows are labelled by the {which}.")
        measured = label in [*numbered, *peaks]
        coordinates["observation"] = roles.row_labels(others[label], notes, measured=measured)
        others = {name: column for name, column in others.items() if name != label or name in peaks}
    if others or about:
        notes.append(f"Kept as coordinates, not as variables: {listing([*others, *about])}.")
    free = iter(unique_names(["variable", "observation", *others, *about])[2:])
    for name, column in others.items():
        measured = name in numbered or name in known
        coordinates[next(free)] = "observation", roles.as_labels(column, measured=measured)
    for row in about.values():
        coordinates[next(free)] = "variable", roles.typed([row[places[n]] for n in variables])
    data = xr.DataArray(matrix, dims=("observation", "variable"), coords=coordinates)
    if label and names and not (label == first and unnamed) and label not in peaks:
        data["observation"].attrs[HEADING] = label
    if by_sample or samples:
        notes.append(finding("turned", labels=first_of(data["observation"].values[:2])))
        return turned(data)
    data = oriented(data, label, about, reading, known=bool(export or peaks))
    if numbered_lines and TRANSPOSED not in data.attrs:
        reading.warnings += _about_limits(data, lines, reading)
    return data
