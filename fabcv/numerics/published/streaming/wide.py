"""What a tile of variables adds to a fit: their loadings, and what they say of the scores."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, Ints, as_float, row_squares
from fabcv.numerics.data.complete import prepare_complete
from fabcv.numerics.data.design import Design, independent
from fabcv.numerics.data.incomplete import prepare_incomplete
from fabcv.numerics.data.submatrix import Submatrix, Sums
from fabcv.numerics.linalg.masked import normal_matrices, regress, ridge_for
from fabcv.numerics.published.estimators.variances import COLLAPSE_FLOOR, ROUNDING
from fabcv.numerics.published.streaming.tall import observed_in
from fabcv.numerics.theory.moderation import moderate

# What is kept of each variable, before its known effects and its loadings.
FIELDS = ("seen", "mean", "total_variance", "variance", "weight")


def evidence(
    source: Submatrix, terms: Floats, effects: Floats, loadings: Floats, weights: Floats
) -> Sums:
    """The normal equations of each observation's scores, which add up over tiles."""
    if not (white := loadings * np.sqrt(weights)[:, None]).size:
        return {}
    values = ((source.take() - np.dot(effects, terms)) * np.sqrt(weights)[:, None]).T
    (left, sizes, right), seen = linalg.svd(white), ~np.isnan(values)
    ridge = ridge_for(sizes[None], np.ones(1), 1)
    coordinates = regress(np.where(seen, values, 0)[None], seen[None], left.T[None], ridge)[0]
    scores = coordinates / np.maximum(sizes, 1e-12 * sizes[0] + 1e-300) @ right
    normal = (white.T @ white)[None] if seen.all() else normal_matrices(seen, white.T)
    return {"normal": normal, "products": (normal @ scores[..., None])[..., 0]}


def scores_from(sums: Sums) -> Floats:
    """(factor, observation), with mean square 1 a priori. NaN where nothing was seen."""
    normal, products = sums["normal"], sums["products"]
    lost = np.abs(normal - normal.max(axis=0)).any(axis=(1, 2))  # by missing cells
    scores = np.linalg.solve(
        normal + lost[:, None, None] * np.eye(normal.shape[-1]), products[..., None]
    )
    return np.where(normal.any(axis=(1, 2)), scores[..., 0].T, np.nan)


def _fitted(values: Floats, seen: Bools | None, basis: Floats, n_terms: int) -> Floats:
    """Coordinates on an orthonormal basis. A priori, a factor is as large as the noise."""
    if seen is None:
        return values @ basis.T
    ridge = (np.arange(len(basis)) >= n_terms) / values.shape[1]
    return regress((values * seen)[None], seen[None], basis[None], ridge[None])[0]


@dataclass(frozen=True)
class Regression:
    """Of each variable on the known effects and the scores."""

    design: Design
    scores: Floats
    columns: Ints | None
    weighing: Literal["equal", "total", "noise"]

    def _coefficients(self, values: Floats, seen: Bools | None) -> tuple[Floats, Floats, Floats]:
        """On the terms and the scores; the residual sums of squares; and their dof."""
        rows = np.vstack([self.design.terms, self.scores])
        kept = independent(rows)
        basis, upper = np.linalg.qr(rows[kept].T)
        n_terms = int(np.count_nonzero(kept < len(self.design)))
        along = _fitted(values, seen, basis.T, n_terms)
        residual, coefficients = values - along @ basis.T, np.zeros((len(values), len(rows)))
        coefficients[:, kept] = np.linalg.solve(upper, along.T).T
        count = np.full(len(values), values.shape[1]) if seen is None else seen.sum(axis=1)
        squares = row_squares(residual if seen is None else residual * seen)
        return coefficients, squares, np.maximum(count - n_terms, 1)

    def __call__(self, values: Any, _: Any) -> tuple[Sums, Floats]:
        """Keeps (`FIELDS`, then terms, then factors; variable)."""
        values = np.ascontiguousarray(values).reshape(len(values), -1)
        observed, n_terms = observed_in(values), len(self.design)
        source = Submatrix(values, np.arange(len(values)), self.columns)
        found = np.zeros((len(FIELDS) + n_terms + len(self.scores), len(values)))
        seen, mean, total, variance, weight = found[: len(FIELDS)]
        own = slice(None) if self.columns is None else self.columns
        seen[:] = source.shape[1] if observed is None else observed[:, own].sum(axis=1)
        mean[:] = np.nansum(values[:, own], axis=1, dtype=float) / np.maximum(seen, 1)
        source = source.only(seen > 0)
        if not len(source.rows):
            return {}, found
        missing = bool((seen[source.rows] < source.shape[1]).any())
        prepared, removed = (prepare_incomplete if missing else prepare_complete)(
            source, self.design, scale=False
        )
        effects = found[len(FIELDS) : len(FIELDS) + n_terms].T
        effects[source.rows], total[source.rows] = removed.coefficients, removed.variance
        if not len(used := (source := source.only(removed.variance > 0)).rows):
            return {}, found
        rest, known = as_float(prepared.matrix), getattr(prepared, "observed", None)
        coefficients, squares, dof = self._coefficients(rest, known)
        loadings = found[len(FIELDS) + n_terms :, used] = coefficients[:, n_terms:].T
        effects[used] += coefficients[:, :n_terms]
        variance[used] = np.maximum(squares / dof, ROUNDING * total[used])
        free = np.maximum(dof - len(self.scores), 0.5)
        shares = moderate(np.maximum(squares / free / total[used], COLLAPSE_FLOOR), free)
        weights = {"equal": 1.0, "total": 1 / total[used], "noise": 1 / (shares * total[used])}
        weight[used] = weights[self.weighing]
        return evidence(source, self.design.terms, effects[used], loadings.T, weight[used]), found
