"""The scale on which values are fitted. A zero stays a zero, so sparse counts stay sparse."""

from dataclasses import dataclass

import numpy as np

from fabcv.numerics.arrays import Floats


@dataclass(frozen=True)
class Link:
    """Values over their observations' size factors; and the log of that plus `pseudocount`.

    With no pseudocount there is no logarithm. With one of 0 it is the plain logarithm.
    """

    pseudocount: float | None = None
    sizes: Floats | None = None  # with a mean of about 1
    unit: float = 1.0  # what one count is worth

    @property
    def is_identity(self) -> bool:
        return self.pseudocount is None and self.sizes is None

    def linked(self, counts: Floats, sizes: Floats | float) -> Floats:
        if self.pseudocount is None:
            return counts / sizes
        if not self.pseudocount:
            return np.log(counts / sizes)
        added = self.pseudocount * sizes
        # Noise lowers a logarithm on average, and more in a small library. This puts that back.
        return np.log1p(counts / added) + self.unit * counts / (2 * (counts + added) ** 2)

    def rates(self, linked: Floats) -> Floats:
        """The expected values at size 1, in place. They can be negative."""
        if self.pseudocount:
            np.expm1(linked, out=linked)
            linked *= self.pseudocount
        elif self.pseudocount is not None:
            np.exp(linked, out=linked)
        return linked

    def correction(self, wanted: Floats, found: Floats) -> Floats:
        """What to add on this scale, so that a mean rate of `found` becomes `wanted`."""
        if self.pseudocount is None:
            return wanted - found
        return np.log((wanted + self.pseudocount) / (found + self.pseudocount))
