"""Long tables: a row for each pair of an observation and a variable."""

import itertools
from collections.abc import Collection, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from fabcv.labelled.input.orientation import heads_features
from fabcv.numerics.arrays import Ints

MOST_COLUMNS, _FEWEST_VARIABLES = 80, 3
_NEARLY_ALL = 0.9


def numbered(column: Any) -> Ints:
    """Each distinct cell gets a number, in the order in which they first appear."""
    cells = column.astype(object) if column.dtype.kind == "T" else column
    try:
        return pd.factorize(cells, use_na_sentinel=False)[0]
    except TypeError:  # cells such as lists, which are refused later
        return np.arange(len(cells))


def follows(numbers: Ints, key: Ints) -> bool:
    """Whether the key determines it, as a sample determines its treatment."""
    usual = np.empty(key.max() + 1, int)
    usual[key] = numbers
    return bool((usual[key] == numbers).all())


def long_form(table: Mapping[Any, Any], numeric: Collection[Any]) -> dict[str, str] | None:
    """The columns that name the observations and the variables, and the one with the values.

    Two columns name each row between them. A panel's do so too, but it has many measurements.
    """
    if not numeric or not 3 <= len(table) <= MOST_COLUMNS:
        return None
    count = len(next(iter(table.values())))
    numbers = cache(lambda name: numbered(table[name]))
    # A look at some rows spares a pass over ordinary measurements.
    looks = {name: numbered(cells[:: 1 + count // 2**16]) for name, cells in table.items()}
    recurring = [name for name, one in looks.items() if len(one) and one.max() < 0.9 * len(one)]
    sizes = {name: int(numbers(name).max()) + 1 for name in recurring}
    pairs = itertools.combinations([name for name in sizes if 2 < sizes[name] < count / 2], 2)
    for pair in sorted(pairs, key=lambda pair: sum(name in numeric for name in pair)):
        first, second = pair
        cells = sizes[first] * sizes[second]
        # Measurements can name the rows by chance, but they do not then fill a grid.
        by_chance = first in numeric or second in numeric
        if cells < _NEARLY_ALL * count or (by_chance and not count <= cells <= count / _NEARLY_ALL):
            continue
        distinct = len(pd.unique(numbers(first) * sizes[second] + numbers(second)))
        if distinct < (count if by_chance else _NEARLY_ALL * min(count, cells)):
            continue
        values = [n for n in numeric if not any(follows(numbers(n), numbers(k)) for k in pair)]
        if values and (len(values) < _FEWEST_VARIABLES or any(map(heads_features, pair))):
            rows, columns = pair[::-1] if heads_features(first) else pair
            value = max(reversed(values), key=lambda name: numbers(name).max())
            return {"rows": str(rows), "columns": str(columns), "values": str(value)}
    return None
