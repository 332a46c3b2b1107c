"""Weights for logged counts, whose variance falls as their mean grows (Law et al., 2014)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from fabcv.numerics.arrays import Floats
from fabcv.numerics.confounding.regression import regress_all
from fabcv.numerics.data.submatrix import Submatrix

_BINS, _FEWEST_IN_A_BIN = 20, 50


@dataclass(frozen=True)
class Precisions:
    coefficients: Floats  # (variable, term)
    terms: Floats
    depths: Floats  # each observation's log library size
    knots: Floats  # of the trend: log counts, and log variances

    @classmethod
    def of(cls, source: Submatrix, terms: Floats, depths: Floats) -> Self:
        """The trend goes through the medians of bins of variables, by their mean log count."""
        found = regress_all(source, terms, 1)
        usable = found.variance > 0
        points = np.array([found.coefficients @ terms.mean(axis=1), found.variance])[:, usable]
        points = points[:, np.argsort(points[0])]
        bins = np.array_split(points, np.clip(usable.sum() // _FEWEST_IN_A_BIN, 1, _BINS), axis=1)
        knots = np.array([np.median(part, axis=1) for part in bins]).T
        knots[1] = np.log(knots[1])
        return cls(found.coefficients, terms, depths - depths.mean(), knots)

    @property
    def variances(self) -> Floats:
        """The trend, at each variable's mean."""
        return np.exp(np.interp(self.coefficients @ self.terms.mean(axis=1), *self.knots))

    def weights(self, rows: slice) -> Floats:
        """Of these variables' cells, over that at their means."""
        fitted = self.coefficients[rows] @ self.terms
        own = np.interp(fitted.mean(axis=1, keepdims=True), *self.knots)
        return np.exp(own - np.interp(fitted + self.depths, *self.knots))
