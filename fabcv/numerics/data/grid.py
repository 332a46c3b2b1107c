"""Where the observations lie: along one line, or on the cells of a map."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from fabcv.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Grid:
    shape: tuple[int, ...] = (-1,)
    present: Ints | None = None  # flat positions of the observations, if some cells have none

    @classmethod
    def of(cls, shape: tuple[int, ...], present: Ints | None) -> "Grid":
        """On a line, the observations on each side of a gap count as neighbours."""
        sides = tuple(side for side in shape if side > 1)
        return cls(sides, present) if len(sides) > 1 else cls()

    @cached_property
    def _nearest(self) -> Ints:
        assert self.present is not None
        position = np.full(self.shape, -1)
        position.flat[self.present] = np.arange(len(self.present))
        nearest = scipy.ndimage.distance_transform_edt(
            position < 0, return_distances=False, return_indices=True
        )
        return position[tuple(nearest)].ravel()

    def spread(self, rows: Floats) -> Floats:
        """(row, *shape). A cell without an observation repeats its nearest."""
        whole = rows if self.present is None else rows[:, self._nearest]
        return whole.reshape(len(rows), *self.shape)

    def padded(self, rows: Floats) -> Floats:
        """The same, with 0 in those cells."""
        if self.present is None:
            return rows.reshape(len(rows), *self.shape)
        cube = np.zeros((len(rows), *self.shape), rows.dtype)
        cube.reshape(len(rows), -1)[:, self.present] = rows
        return cube

    def gather(self, cube: Floats) -> Floats:
        rows = cube.reshape(len(cube), -1)
        return rows if self.present is None else rows[:, self.present]
