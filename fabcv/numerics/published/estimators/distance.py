"""Squared distances between low-rank matrices, without forming them."""

from fabcv.numerics.arrays import Floats, row_squares


class Target:
    """The matrix `loadings @ scores`, to which projections of `data` are compared."""

    def __init__(self, data: Floats, loadings: Floats, scores: Floats) -> None:
        self._loadings, self._projected = loadings, data @ scores.T.astype(data.dtype)
        self.energy = float(((loadings.T @ loadings) * (scores @ scores.T)).sum())

    def distance(self, left: Floats, values: Floats, scales: Floats) -> Floats:
        """To D⁻¹ Uᵀ U D Y, where D Y has the singular vectors U (..., factor, variable)."""
        scales = scales[..., None, :]
        unweighted = left / scales
        cross = (unweighted @ self._loadings) * ((left * scales) @ self._projected)
        own = (values**2 * row_squares(unweighted)).sum(axis=-1)
        return own - 2 * cross.sum(axis=(-2, -1)) + self.energy
