"""Doubts about the data itself."""

from __future__ import annotations

from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fabcv.explain.findings import Said, code_of, finding, first_of
from fabcv.numerics.arrays import Floats, Ints, row_chunks
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.data.survey import survey
from fabcv.numerics.diagnostics import assays, dependence
from fabcv.numerics.diagnostics.codes import suspected_codes
from fabcv.numerics.diagnostics.outliers import outlying
from fabcv.numerics.parallel import imap

if TYPE_CHECKING:
    from fabcv.labelled.table import Table

_MOST_NAMED = 3
_FAR_WIDER = 100
_HANDFUL, _HANDFUL_SHARE = 5, 0.1


def _unusual_cells(values: Floats) -> int:
    seen = values[~np.isnan(values)]
    return int(np.count_nonzero(seen != np.median(seen)))


def redundancy(table: Table, rows: Ints, values: Submatrix, matrix: Floats, dof: int) -> list[str]:
    """Copies, totals and means of other variables.

    `values` has these `rows` of the table, and `matrix` their residuals in any basis.
    """
    if dof < 4:
        return []
    copies, totals = dependence.copies_and_total(matrix)
    if sum(map(len, copies)) == len(matrix) and len(copies) == 1:  # noise-free data of rank 1
        return []
    # Variables with only a handful of unusual cells are alike by chance.
    few = min(_HANDFUL, _HANDFUL_SHARE * values.shape[1])
    real = (group for group in copies if _unusual_cells(values.take(group[:1])) >= few)
    # The noise that copies share can be detected once they number √(variables / observations).
    aspect = np.divide(*table.shape)
    strong = (group for group in real if 2 * len(group) >= np.sqrt(aspect))
    parts = [finding("copies", names=table.names(rows[group])) for group in strong]
    parts += [finding("total", name=table.name(rows[row])) for row in totals]
    named = {int(row) for group in (*copies, totals) for row in group}
    parts += [
        finding("combination", name=table.name(rows[row]), others=table.names(rows[others], 12))
        for row, others in dependence.combinations(matrix, dof)
        if row not in named and not set(others) & set(totals)
    ]
    return [finding("redundant_variables", parts=first_of(parts, _MOST_NAMED))] if parts else []


def outliers(table: Table) -> list[str]:
    source, removed = table.source, table.removed
    weights = np.divide(1, removed.variance, out=np.zeros(len(source.rows)), where=table.varying)

    def sizes_in(rows: slice) -> Floats:
        if source.ready and not len(table.design) and not table.missing_cells:
            return weights[rows] @ np.square(source.values[rows])
        values = source.take(rows)
        if len(table.design):
            values -= np.dot(removed.coefficients[rows], table.design.terms)
        np.square(values, out=values)
        if table.missing_cells:
            np.nan_to_num(values, copy=False)
        return weights[rows] @ values

    found, share = outlying(reduce(np.add, imap(sizes_in, row_chunks(*source.shape, min_rows=4))))
    if not found.size:
        return []
    positions = found if source.columns is None else source.columns[found]
    names = first_of(map(table.matrix.observation_label, positions))
    return [finding("outliers", count=found.size, share=share, names=names)]


def look_like_counts(sample: Floats, skew: float) -> bool:
    """Whole numbers, of which the largest hundredth are `skew` times the median."""
    if np.nan_to_num(sample[0] % 1).any():  # most data is decided by one row
        return False
    seen = sample[~np.isnan(sample)]
    if not seen.size or seen.min() < 0 or seen.max() < 100 or (seen % 1).any():
        return False
    return is_skewed(np.maximum(seen, 1), skew)


def is_skewed(sample: Floats, skew: float) -> bool:
    middle, top = np.nanquantile(sample, [0.5, 0.99])
    return bool(top > 0 and top >= skew * middle)


def skewed_counts(table: Table) -> list[str]:
    """A note, if the largest counts will carry nearly all the weight."""
    skewed = not table.settings.whitens and look_like_counts(table.matrix.sample, skew=20)
    return [finding("skewed_counts")] if skewed else []


def _labels_in(sample: Floats, table: Table) -> Any:
    """Of its variables. None if it has only some of them."""
    choices = table.matrix.labels[table.rows], table.matrix.labels
    return next((labels for labels in choices if len(labels) == len(sample)), None)


@np.errstate(over="ignore")
def missing_codes(sample: Floats, labels: Any) -> list[str]:
    warnings = list[str]()
    for code, (row, low, high) in list(suspected_codes(sample).items())[:_MOST_NAMED]:
        share = max(np.mean(sample == code), 0.001)
        name = "" if labels is None else str(labels[row])
        if np.float32(code) == code and (code % 1 or abs(code) > 2**32):  # as it was typed
            code = float(str(np.float32(code)))
        fields = {"value": code, "share": share, "name": name, "low": low, "high": high}
        warnings.append(finding("missing_code", **fields))
    return warnings


def constant_sum(sample: Floats, labels: Any) -> Said:
    if labels is None or (found := assays.constant_sum(sample)) is None:
        return Said()
    parts, total = found
    names = {"first": str(labels[parts[0]]), "last": str(labels[parts[-1]])}
    if len(parts) > assays.MOST_PARTS:
        return Said([finding("many_parts", count=len(parts), total=total)])
    return Said([], [finding("constant_sum", count=len(parts), total=total, **names)])


def odd_observations(table: Table, sample: Floats) -> list[str]:
    """Rows of limits that no reader has named, and copies that the model does not allow for."""
    matrix, said = table.matrix, list[str]()
    choices = table.source.positions, np.arange(matrix.shape[1])
    positions = next((one for one in choices if len(one) == sample.shape[1]), None)
    if positions is None or matrix.data.ndim > 2:
        return []

    def named(which: Ints) -> dict[str, Any]:
        names = map(matrix.observation_label, positions[which])
        return {"count": len(which), "names": first_of(names, 5)}

    told = "limit_rows" in map(code_of, matrix.warnings)
    if not told and (limits := assays.limit_observations(sample)).size:
        said.append(finding("limit_observations", **named(limits)))
    if not table.settings.whitens:
        copies = survey(Submatrix.whole(sample.copy())).copies() & ~np.isnan(sample).all(axis=0)
        # As with variables, a few copies among very many share too little noise to be detected.
        if 2 * copies.sum() >= np.sqrt(table.shape[1] / table.shape[0]):
            said.append(finding("counted_copies", **named(np.flatnonzero(copies))))
    return said


def cycles(scores: Floats, dates: pd.DatetimeIndex) -> list[str]:
    """A note, if the month or the weekday predicts a leading factor in other years or weeks."""
    weeks = (dates.to_numpy().astype("M8[D]").astype(int) + 3) // 7  # 1970 began on a Thursday
    for part, phase, turn in (
        ("month", dates.month, dates.year),
        ("weekday", dates.day_of_week, weeks),
    ):
        for number, score in enumerate(scores[:_MOST_NAMED], 1):
            means = pd.Series(score).groupby([np.asarray(phase), np.asarray(turn)]).mean().dropna()
            alike = means.groupby(level=0)
            counts = alike.transform("size")
            if len(means) < 24 or counts.median() < 2:
                break
            others = (alike.transform("sum") - means) / (counts - 1)
            if ((means - others) ** 2).mean() < 0.5 * np.nanvar(score) < means.var():
                return [finding("cycle", factor=number, part=part, yearly=part == "month")]
    return []


def outlying_variable(table: Table) -> list[str]:
    """One column on quite another scale, among columns that are alike, is often not data."""
    deviations = np.sqrt(table.removed.variance[table.varying])
    if table.settings.scale or len(deviations) < 6:
        return []
    second, largest = np.partition(deviations, -2)[-2:]
    if largest < _FAR_WIDER * second or second > 10 * np.median(deviations):
        return []
    name, decides = table.name(deviations.argmax()), not table.settings.standardises
    return [finding("wild_variable", name=name, ratio=largest / second, decides=decides)]


def about_values(table: Table, sample: Floats) -> Said:
    """The default model allows for outliers, and counts have many true zeros."""
    codes = [] if table.has_true_zeros else missing_codes(sample, _labels_in(sample, table))
    far = [] if table.settings.whitens else outliers(table)
    return Said([], codes + odd_observations(table, sample) + far)


def about_data(table: Table, sample: Floats) -> Said:
    """`sample` has some of the values as they came."""
    units = outlying_variable(table)  # which does little harm once the variables are standardised
    said = Said(units) if table.settings.standardises else Said([], units)
    return about_values(table, sample) + said + constant_sum(sample, _labels_in(sample, table))
