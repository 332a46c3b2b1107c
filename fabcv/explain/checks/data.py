"""Doubts about the data itself."""

from __future__ import annotations

from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from fabcv.explain.findings import finding, first_of
from fabcv.numerics.arrays import Floats, row_chunks
from fabcv.numerics.diagnostics import dependence
from fabcv.numerics.diagnostics.codes import suspected_codes
from fabcv.numerics.diagnostics.outliers import outlying
from fabcv.numerics.noise.policy import HANDFUL, HANDFUL_SHARE
from fabcv.numerics.parallel import imap

if TYPE_CHECKING:
    from fabcv.labelled.problem import Problem

_MOST_NAMED = 3
_WILD = 100


def _has_sizes(problem: Problem) -> bool:
    return problem.counts is not None and problem.counts.link.sizes is not None


def redundancy(problem: Problem) -> list[str]:
    """Copies, totals and means of other variables."""
    matrix, dof = problem.prepared.comparable_rows()
    if dof < 4:
        return []
    copies, totals = dependence.copies_and_total(matrix)
    if sum(map(len, copies)) == len(matrix) and len(copies) == 1:  # noise-free data of rank 1
        return []
    source = problem.source.only(problem.varying)
    if copies:  # variables that are not zero in a handful of cells are alike by chance
        filled = source.only(np.array([group[0] for group in copies])).nonzero_counts()
        few = min(HANDFUL, HANDFUL_SHARE * source.shape[1])
        copies = [g for g, n in zip(copies, filled, strict=True) if n >= few]
    # The noise that copies share can be detected once they number √(variables / observations).
    aspect = np.divide(*problem.prepared.shape)
    strong = (group for group in copies if 2 * len(group) >= np.sqrt(aspect))
    parts = [finding("copies", names=problem.names(group)) for group in strong]
    parts += [finding("total", name=problem.name(row)) for row in totals]
    named = {int(row) for group in (*copies, totals) for row in group}
    if not _has_sizes(problem):  # dividing by those ties the variables together
        parts += [
            finding("combination", name=problem.name(row), others=problem.names(others, 12))
            for row, others in dependence.combinations(matrix, dof)
            if row not in named and not set(others) & set(totals)
        ]
    return [finding("redundant_variables", parts=first_of(parts, _MOST_NAMED))] if parts else []


def outliers(problem: Problem) -> list[str]:
    source, removed = problem.source, problem.removed
    weights = np.divide(1, removed.variance, out=np.zeros(len(source.rows)), where=problem.varying)

    def sizes_in(rows: slice) -> Floats:
        if source.ready and not len(problem.design) and not problem.prepared.has_missing:
            return weights[rows] @ np.square(source.values[rows])
        values = source.take(rows)
        if len(problem.design):
            values -= np.dot(removed.coefficients[rows], problem.design.terms)
        np.square(values, out=values)
        if problem.prepared.has_missing:
            np.nan_to_num(values, copy=False)
        return weights[rows] @ values

    found, share = outlying(reduce(np.add, imap(sizes_in, row_chunks(*source.shape, min_rows=4))))
    if not found.size:
        return []
    positions = found if source.columns is None else source.columns[found]
    names = first_of(map(problem.matrix.observation_label, positions))
    return [finding("outliers", count=found.size, share=share, names=names)]


def look_like_counts(sample: Floats, skew: float) -> bool:
    """Whole numbers, of which the largest hundredth are `skew` times the median."""
    if np.nan_to_num(sample[0] % 1).any():  # most data is settled by one row
        return False
    seen = sample[~np.isnan(sample)]
    if not seen.size or seen.min() < 0 or seen.max() < 100 or (seen % 1).any():
        return False
    return bool(np.quantile(seen, 0.99) >= skew * max(np.median(seen), 1))


def skewed_counts(problem: Problem) -> list[str]:
    """A note, if the largest counts will carry nearly all the weight."""
    skewed = not problem.settings.whitens and look_like_counts(problem.matrix.sample, skew=20)
    return [finding("skewed_counts")] if skewed else []


def missing_codes(problem: Problem) -> list[str]:
    sample, warnings = problem.matrix.sample, list[str]()
    for code, (_, low, high) in suspected_codes(sample).items():
        share = max(np.mean(sample == code), 0.001)
        warnings.append(finding("missing_code", value=code, share=share, low=low, high=high))
    return warnings


def wild_variable(problem: Problem) -> list[str]:
    """One column on quite another scale, among columns that are alike, is often not data."""
    deviations = np.sqrt(problem.removed.variance[problem.varying])
    if problem.settings.scale or len(deviations) < 6:
        return []
    second, largest = np.partition(deviations, -2)[-2:]
    if largest < _WILD * second or second > 10 * np.median(deviations):
        return []
    name, decides = problem.name(deviations.argmax()), not problem.settings.standardises
    return [finding("wild_variable", name=name, ratio=largest / second, decides=decides)]


def about_values(problem: Problem) -> list[str]:
    """The noise model allows for outliers, and counts have many true zeros."""
    codes = [] if _has_sizes(problem) or problem.is_sparse else missing_codes(problem)
    return codes + ([] if problem.settings.whitens else outliers(problem))


def about_data(problem: Problem) -> list[str]:
    units = wild_variable(problem)
    if problem.settings.standardises:  # it then does little harm
        problem.matrix.notes += units
        units = []
    return about_values(problem) + units + redundancy(problem)
