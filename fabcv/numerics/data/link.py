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
        return np.log1p(counts / added) + self._lost(counts, added)

    def _lost(self, counts: Floats, added: Floats | float) -> Floats:
        """Poisson's noise lowers a logarithm by this on average, and more in a small library."""
        return self.unit * counts / (2 * (counts + added) ** 2)

    def slopes(self, counts: Floats) -> Floats:
        """Of the logarithm at these values (variable, observation)."""
        sizes = 1 if self.sizes is None else self.sizes
        if self.pseudocount is None:
            return (0 * counts + 1) / sizes
        return 1 / (counts + self.pseudocount * sizes)

    def moments(self, linked: Floats, variances: Floats) -> tuple[Floats, Floats]:
        """The means and rough deviations, at size 1, of values that are normal on this scale."""
        if (added := self.pseudocount) is None:
            return linked, np.sqrt(variances)
        lost = self._lost(np.expm1(linked).clip(0) * added, added) if added else 0
        means = self.rates(linked + np.maximum(variances / 2 - lost, 0))
        return means, (means + added) * np.sqrt(variances)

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
        assert self.pseudocount is not None
        return np.log((wanted + self.pseudocount) / (found + self.pseudocount))
