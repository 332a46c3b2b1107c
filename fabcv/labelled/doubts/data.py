"""Doubts about the data itself."""

from functools import reduce

import numpy as np

from fabcv._support.wording import listing
from fabcv.labelled.counts import look_like_counts
from fabcv.labelled.problem import Problem
from fabcv.numerics.arrays import Floats, row_chunks
from fabcv.numerics.diagnostics import dependence
from fabcv.numerics.diagnostics.codes import suspected_codes
from fabcv.numerics.diagnostics.outliers import outlying
from fabcv.numerics.parallel import imap

_MOST_NAMED = 5
_WILD = 100


def redundancy(problem: Problem) -> list[str]:
    """Copies, totals and means of other variables."""
    matrix, dof = problem.fitter.comparable_rows()
    if dof < 4:
        return []
    copies, totals = dependence.copies_and_total(matrix)
    if sum(map(len, copies)) == len(matrix) and len(copies) == 1:  # noise-free data of rank 1
        return []
    findings = [f"{problem.names(group)} are copies or multiples of each other" for group in copies]
    findings += [f"{problem.names([row])} is the total or the mean of the others" for row in totals]
    named = {int(row) for group in (*copies, totals) for row in group}
    for row, others in dependence.combinations(matrix, dof):
        if row not in named and not set(others) & set(totals):
            findings.append(
                f"{problem.names([row])} is a combination of {problem.names(others, 12)}"
            )
    if not findings:
        return []
    more = f"; and {len(findings) - _MOST_NAMED} more" if len(findings) > _MOST_NAMED else ""
    return [
        f"Some variables repeat others: {'; '.join(findings[:_MOST_NAMED])}{more}. "
        "The noise that they share can pass for a factor. Leave the redundant ones out."
    ]


def outliers(problem: Problem) -> list[str]:
    source, removed = problem.source, problem.removed
    weights = np.divide(1, removed.variance, out=np.zeros(len(source.rows)), where=problem.varying)

    def sizes_in(rows: slice) -> Floats:
        if source.ready and not len(problem.design) and not problem.fitter.has_missing:
            return weights[rows] @ np.square(source.values[rows])
        values = source.take(rows)
        if len(problem.design):
            values -= np.dot(removed.coefficients[rows], problem.design.terms)
        np.square(values, out=values)
        if problem.fitter.has_missing:
            np.nan_to_num(values, copy=False)
        return weights[rows] @ values

    found, share = outlying(reduce(np.add, imap(sizes_in, row_chunks(*source.shape, min_rows=4))))
    if not found.size:
        return []
    positions = found if source.columns is None else source.columns[found]
    named = listing(map(problem.matrix.observation_label, positions))
    one = found.size == 1
    return [
        f"{'One observation lies' if one else f'{found.size} observations lie'} far out, with "
        f"{share:.0%} of the standardised variance: {named}. An outlier can be a factor of its "
        f"own, or hide the others. Check {'it' if one else 'them'}, and correct or remove what is "
        "wrong."
    ]


def skewed_counts(problem: Problem) -> list[str]:
    """A note, if the largest counts will carry nearly all the weight."""
    if not look_like_counts(problem.matrix, skew=20):
        return []
    return [
        "The values look like skewed counts, so the largest dominate. To let small ones count too, "
        "take logs first, with `numpy.log1p(data)`."
    ]


def missing_codes(problem: Problem) -> list[str]:
    sample, warnings = problem.matrix.sample, []
    for code, (_, low, high) in suspected_codes(sample).items():
        shown = f"{code:.7g}"
        share = np.mean(sample == code)
        warnings.append(
            f"{'Exact zeros look' if code == 0 else f'The value {shown} looks'} like a code for a "
            "missing value: "
            f"{max(share, 0.001):.1%} of the cells, where a variable's other values run from "
            f"{low:.4g} to {high:.4g}. "
            f"If so, read the file with `missing=[{shown}]`, or make those cells NaN."
        )
    return warnings


def wild_variable(problem: Problem) -> list[str]:
    """One column on quite another scale, among columns that are alike, is often not data."""
    deviations = np.sqrt(problem.removed.variance[problem.varying])
    if problem.settings.scale or len(deviations) < 6:
        return []
    second, largest = np.partition(deviations, -2)[-2:]
    if largest < _WILD * second or second > 10 * np.median(deviations):
        return []
    return [
        f"{problem.names([deviations.argmax()])} varies {largest / second:,.0f} times as widely as "
        "any other variable. "
        "If it is an id, a position or a time, leave it out. If it is data, use `scale=True`."
    ]


def about_values(problem: Problem) -> list[str]:
    return missing_codes(problem) + outliers(problem)


def about_data(problem: Problem) -> list[str]:
    return about_values(problem) + wild_variable(problem) + redundancy(problem)
