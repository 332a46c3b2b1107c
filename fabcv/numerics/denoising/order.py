"""What neighbouring cells say: whether an order helps."""

import math

import numpy as np

from fabcv.numerics.arrays import Floats, Ints, as_float
from fabcv.numerics.linalg.weighted_svd import WeightedSVD

FEWEST_POSITIONS = 48
_MOST_POSITIONS, _MOST_VARIABLES, _MOST_COMPONENTS = 20_000, 100, 8
_STANDARD_ERRORS, _LEAST_GAIN = 3, 1e-3
# Whole stretches are held out, since a smooth field makes single cells easy to guess by chance.
_STRETCHES, _FOLDS = 24, 4


class Neighbourhoods:
    """The same sample of positions of a field (variable, ...), at any step along an axis."""

    def __init__(
        self, values: Floats, axes: tuple[int, ...], reach: int, rng: np.random.Generator
    ) -> None:
        self._values = values
        margins = [reach * (axis in axes) for axis in range(values.ndim - 1)]
        inner = [
            max(length - 2 * margin, 0)
            for length, margin in zip(values.shape[1:], margins, strict=True)
        ]
        count = min(math.prod(inner), _MOST_POSITIONS, max(2**22 // len(values), 200))
        flat = np.sort(rng.choice(math.prod(inner), count, replace=False))
        self._at = (
            np.array(np.unravel_index(flat, np.maximum(inner, 1))) + np.array(margins)[:, None]
        )
        self._at = self._at[:, ~np.isnan(self.step(0, 0)).all(axis=0)]

    def __len__(self) -> int:
        return self._at.shape[1]

    def step(self, axis: int, distance: int) -> Floats:
        """(variable, position)."""
        at = self._at.copy()
        at[axis] += distance
        return as_float(self._values[(slice(None), *at)])


def _held_out_squares(target: Floats, features: Floats, folds: Ints) -> Floats:
    """Squared errors of a regression on (feature, position), each fold predicted by the others."""
    features, squares = np.vstack([np.ones_like(target), features]), np.empty_like(target)
    normal, products = features @ features.T, features @ target
    normal += 1e-9 * np.diag(np.diag(normal) + 1e-9)
    for fold in np.unique(folds):
        part, wanted = features[:, folds == fold], target[folds == fold]
        weights = np.linalg.solve(normal - part @ part.T, products - part @ wanted)
        squares[folds == fold] = (wanted - weights @ part) ** 2
    return squares


def order_helps(values: Floats, axis: int, rng: np.random.Generator) -> bool:
    """Whether held-out cells are better predicted from the other variables and their neighbours
    along this axis than from the other variables alone.
    """
    sample = Neighbourhoods(values, (axis,), 1, rng)
    if len(sample) < FEWEST_POSITIONS:
        return False
    centre, before, after = (sample.step(axis, distance) for distance in (0, -1, 1))
    seen = ~np.isnan(centre)
    mean = (np.nansum(centre, axis=1) / np.maximum(seen.sum(axis=1), 1))[:, None]
    size = np.sqrt(np.nansum((centre - mean) ** 2, axis=1) / len(sample))[:, None]
    size[size == 0] = np.inf  # its neighbours may vary even so
    centre, before, after = (
        np.nan_to_num((part - mean) / size) for part in (centre, before, after)
    )
    around = (before + after) / 2
    count = max(min(_MOST_COMPONENTS, len(centre) - 1, len(sample) // 24), 1)
    left = WeightedSVD(centre[None], 0).first(np.ones((1, len(centre))), count).left[0, 0]
    scores, near_scores, gains = left @ centre, left @ around, np.zeros(len(sample))
    tried = np.flatnonzero(seen.sum(axis=1) >= FEWEST_POSITIONS)
    tried = tried[:: 1 + len(tried) // _MOST_VARIABLES]
    stretches = np.arange(len(sample)) * _STRETCHES // len(sample)
    for row in tried:
        known = seen[row]
        folds = stretches[known] % _FOLDS
        others = scores - np.outer(left[:, row], centre[row])
        alone = _held_out_squares(centre[row, known], others[:, known], folds)
        helped = _held_out_squares(
            centre[row, known], np.vstack([others, around[row], near_scores])[:, known], folds
        )
        # Capped, so that a few outliers cannot outvote the rest.
        gains[known] += np.clip((alone - helped) / (alone.mean() + 1e-12), -10, 10) / len(tried)
    gains = np.bincount(stretches, gains) / np.bincount(stretches)
    return bool(
        gains.mean() > max(_LEAST_GAIN, _STANDARD_ERRORS * gains.std() / np.sqrt(len(gains)))
    )
