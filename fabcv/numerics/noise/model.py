"""The noise of a matrix, as one object that makes it white and undoes that."""

from dataclasses import dataclass

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.noise.persistence import Persistence


@dataclass(frozen=True)
class Noise:
    """A cell's noise variance is its variable's `variance` times its observation's level."""

    variance: Floats
    levels: Floats | None = None  # None if they are taken as equal
    persistence: Persistence | None = None
    # Among very many observations `levels` need not even out all of the differences. These do.
    measured_levels: Floats | None = None
    wild_cells: int = 0

    @property
    def is_plain(self) -> bool:
        """Whether it is the paper's noise."""
        return self.levels is None and self.persistence is None and not self.wild_cells

    def whiten(self, rows: Floats) -> Floats:
        """Rows (row, observation) whose noise is independent, and alike in all observations."""
        rows = rows if self.persistence is None else self.persistence.remove(rows)
        return rows if self.levels is None else rows / np.sqrt(self.levels)

    def unwhiten(self, rows: Floats) -> Floats:
        rows = rows if self.levels is None else rows * np.sqrt(self.levels)
        return rows if self.persistence is None else self.persistence.restore(rows)
