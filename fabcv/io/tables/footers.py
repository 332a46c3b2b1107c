"""Rows at the end of a table that are not data: totals and remarks."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from fabcv.explain.findings import finding
from fabcv.io.cells import Cells
from fabcv.io.numbers import is_number, value_of
from fabcv.io.reading import Reading
from fabcv.io.tables.top import Top, is_value

_LAST_ROWS, _CHECKED_COLUMNS = 30, 8
_STATISTICS: dict[str, list[Callable[[Any], Any]]] = {
    r"(grand )?totals?|sum|summe|gesamt": [np.sum],
    r"mean|average": [np.mean],
    r"median": [np.median],
    r"sd|std\.?|st\.? ?dev\.?|standard deviation": [np.std, partial(np.std, ddof=1)],
    r"min(imum)?": [np.min],
    r"max(imum)?": [np.max],
}


def statistics_named(row: list[str]) -> list[Callable[[Any], Any]]:
    label = next(filter(None, row)).lower().removesuffix(":")
    return next((found for name, found in _STATISTICS.items() if re.fullmatch(name, label)), [])


def _summarises(body: Cells, row: int, ends: range, columns: Any) -> bool:
    """Whether its values are what its label says, for the rows above one of `ends`."""
    statistics, matches = statistics_named(body.text[row].tolist()), []
    for column in [c for c in columns if is_number(body.text[row, c])][:_CHECKED_COLUMNS]:
        cell, cells, near = body.text[row, column], body.text[:row, column].tolist(), False
        for decimal in ".,":
            own = value_of(cell, decimal)
            values = np.array([value_of(c, decimal) for c in cells], float)
            above = (values[:end][np.isfinite(values[:end])] for end in ends)
            parts = [part for part in above if len(part) > 1]
            digits = len(re.split(rf"[{decimal}]|$", cell)[1])
            for expected in (statistic(part) for statistic in statistics for part in parts):
                # Both the summary and the cells above it may have been rounded.
                allowed = min(10.0**-digits, 0.05 * abs(expected)) + 1e-3 * abs(expected)
                near |= own is not None and abs(own - expected) <= allowed
        matches.append(near)
    return 3 * sum(matches) >= len(matches)


def _is_remark(body: Cells, row: int, usual: int, top: Top, reading: Reading) -> bool:
    present = [cell for cell in body.text[row].tolist() if cell]
    if any(is_value(cell, reading) for cell in present) or len(present) > max(1, usual // 3):
        return False
    # A lone short word under a column of labels is an observation with no values.
    is_prose = len(present[0].split()) > 2 or ":" in present[0]
    return bool(body.lengths[row] != usual or top.numeric[0] or is_prose)


def footer_rows(body: Cells, usual: int, top: Top, reading: Reading) -> list[int]:
    first = len(body)
    while first > max(len(body) - _LAST_ROWS, 0) + 1 and (
        statistics_named(body.text[first - 1].tolist())
        or _is_remark(body, first - 1, usual, top, reading)
    ):
        first -= 1
    found, columns = [], np.flatnonzero(top.numeric)
    for row in range(first, len(body)):
        cells, line = body.text[row].tolist(), body.lines[row]
        if not statistics_named(cells) or _summarises(body, row, range(first, row + 1), columns):
            found.append(row)
            continue
        label = next(filter(None, cells))
        # A short label can well be a name, such as South Dakota's.
        said = reading.notes if len(label) < 4 else reading.warnings
        said.append(finding("false_footer", row=line, label=label))
    return found
