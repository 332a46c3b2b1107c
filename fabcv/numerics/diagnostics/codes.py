"""Numbers that stand for a missing value, such as 99 on a scale of 1 to 5."""

import itertools
import re

import numpy as np

from fabcv.numerics.arrays import Floats

_CODES_AT_AN_END = 3  # such as 97, 98 and 99
_FEWEST_OTHERS, _SMALL, _HUGE = 10, 20, 1e19


def _lowest(values: Floats) -> tuple[Floats, Floats]:
    """Each row's few lowest distinct values, and how often each occurs."""
    found = [np.fmin.reduce(values, axis=1, keepdims=True)]
    for _ in range(_CODES_AT_AN_END + 1):
        above = np.where(values > found[-1], values, np.nan)
        found.append(np.fmin.reduce(above, axis=1, keepdims=True))
    return np.hstack(found), np.stack([(values == one).sum(axis=1) for one in found], axis=1)


def _ordinary_range(values: Floats) -> tuple[Floats, Floats]:
    """Of each row, less the few end values that lie further from the rest than those reach."""
    (lows, at_low), (negated, at_high) = _lowest(values), _lowest(-values)
    highs, seen = -negated, np.count_nonzero(~np.isnan(values), axis=1)
    low, high = lows[:, 0], highs[:, 0]
    for below, above in itertools.product(range(_CODES_AT_AN_END + 1), repeat=2):
        reach = highs[:, above] - lows[:, below]
        others = seen - at_low[:, :below].sum(axis=1) - at_high[:, :above].sum(axis=1)
        apart = (reach > 0) & (reach < high - low) & (others >= _FEWEST_OTHERS)
        for ends, at in ((lows, below), (negated, above)):
            if at:
                gap, step = np.diff(ends[:, at - 1 : at + 2]).T
                # No quantity that is otherwise positive jumps to a whole number below 0.
                impossible = (ends is lows) & (ends[:, at] >= 0) & (ends[:, at - 1] < -1)
                impossible &= ends[:, at - 1] % 1 == 0
                apart &= ((gap >= reach) | impossible) & (gap >= 2 * step)
        low, high = np.where(apart, lows[:, below], low), np.where(apart, highs[:, above], high)
    return low, high


def _is_a_code_alone(value: float) -> bool:
    """Any other value that does not recur is an outlier."""
    nines = re.fullmatch(r"-?99+(\.9+)?", f"{value:.7g}")
    return bool(nines) or abs(value) >= _HUGE


@np.errstate(all="ignore")
def suspected_codes(values: Floats) -> dict[float, tuple[int, float, float]]:
    """Values that recur far outside a variable's other values, the commonest first.

    For each: a variable that shows it, and the range of that variable's other values.
    """
    low, high = _ordinary_range(values)
    outside = values[(values < low[:, None]) | (values > high[:, None])]
    codes, totals = np.unique(outside, return_counts=True)
    seen, found = np.count_nonzero(~np.isnan(values), axis=1), {}
    for code in codes[np.argsort(-totals, kind="stable")[:12]]:
        # Among a heavy tail's many outliers, a few are equal by chance.
        near = totals[np.abs(codes - code) < abs(code) / 2]
        if (
            len(near) > _CODES_AT_AN_END
            and totals[codes == code] < 5 * np.median(near) + len(near) / 4
        ):
            continue
        counts = np.count_nonzero(values == code, axis=1)
        reaches = np.maximum(low - code, code - high) / (high - low)
        far, minority = (counts > 0) & (reaches > 0), 2 * counts < seen
        if code % 1:  # a variable's usual value, such as a standardised 0, is no code
            far &= minority
        # A small number can be a count's tail, so it must lie apart nearly wherever it occurs.
        fewest, share = (6, 0.9) if 0 < abs(code) < _SMALL else (3, 0.5)
        shared = counts[far].sum() >= fewest and far.sum() >= share * np.count_nonzero(counts)
        blatant = far & minority & (reaches > 10) & ((counts >= fewest) | _is_a_code_alone(code))
        if shared or blatant.any():
            at = int(np.argmax(counts * (far if shared else blatant)))
            found[float(code)] = at, float(low[at]), float(high[at])
    return found
