"""Numbers that stand for a missing value, such as 99 on a scale of 1 to 5."""

import numpy as np

from fabcv.numerics.arrays import Floats

_NINES = [10.0**n - less for n in range(1, 9) for less in (1, 2, 3)] + [
    88,
    888,
    77,
    777,
    99.9,
    99.99,
    999.9,
    999.99,
    9999.9,
]
_USUAL = np.array(
    [0, -1, 2**15 - 1, -(2**15), 1 - 2**15, 2**16 - 1, *_NINES, *np.negative(_NINES)], np.float32
)
_SMALL, _HUGE = 20, 1e19


@np.errstate(over="ignore")
def _is_usual(values: Floats) -> Floats:
    return np.isin(values.astype(np.float32), _USUAL) | (np.abs(values) >= _HUGE)


def suspected_codes(values: Floats) -> dict[float, tuple[int, float, float]]:
    """Usual codes that lie further from a variable's other values than those reach.

    For each: a variable that shows it, and the range of that variable's other values.
    """
    ends = np.concatenate([np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)])
    candidates, found = np.unique(ends[_is_usual(ends)]), {}
    for code in candidates[:12]:
        rows = np.flatnonzero((values == code).any(axis=1))
        part = values[rows]
        # A small number is an ordinary value too, so it is never set aside for another's sake.
        rest = np.where(
            (part == code) | (_is_usual(part) & (np.abs(part) > _SMALL) & (abs(code) > _SMALL)),
            np.nan,
            part,
        )
        low, high = np.fmin.reduce(rest, axis=1), np.fmax.reduce(rest, axis=1)
        reach, distance = high - low, np.maximum(low - code, code - high)
        # One 9 can be a count's tail, and so can any code among a handful of values.
        often = ((part == code).sum() >= (6 if 0 < abs(code) < _SMALL else 3)) & (
            (~np.isnan(rest)).sum(axis=1) >= 10
        )
        next_step = (reach == 1) & (distance == 1)  # as 0 is beside 1 and 2
        far = (
            (reach > 0)
            & ~next_step
            & np.where(often, distance >= reach, (distance > 10 * reach) & (abs(code) > _SMALL))
        )
        if far.mean() >= (0.9 if 0 < abs(code) < _SMALL else 0.5):
            at = int(far.argmax())
            found[float(code)] = int(rows[at]), float(low[at]), float(high[at])
    return found
