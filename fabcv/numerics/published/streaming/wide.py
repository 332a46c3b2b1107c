"""What a tile of variables adds to a fit: their loadings, and what they say of the scores."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Bools, Floats, Ints, as_float, row_squares
from fabcv.numerics.data.bridge import Bridge, seen_changes
from fabcv.numerics.data.chunked import Sums
from fabcv.numerics.data.complete import prepare_complete
from fabcv.numerics.data.design import Design, independent
from fabcv.numerics.data.grid import Grid
from fabcv.numerics.data.incomplete import prepare_incomplete
from fabcv.numerics.data.link import Link
from fabcv.numerics.data.submatrix import Submatrix
from fabcv.numerics.linalg.masked import normal_matrices, regress
from fabcv.numerics.noise import policy, posterior
from fabcv.numerics.noise.cells import Cells
from fabcv.numerics.noise.levels import LevelPrior
from fabcv.numerics.noise.model import Noise
from fabcv.numerics.published.estimators.variances import COLLAPSE_FLOOR, ROUNDING
from fabcv.numerics.published.streaming.tall import observed_in
from fabcv.numerics.theory.moderation import moderate

_CLIPPINGS, _FAR_OUT = 2, 30
# What is kept of each variable, before its known effects and its loadings.
FIELDS = ("seen", "rare", "mean", "total_variance", "variance", "weight")


def evidence(source: Submatrix, terms: Floats, scoring: posterior.Scoring, *, robust: bool) -> Sums:
    """The normal equations of each observation's scores, which add up over tiles."""
    white = scoring.loadings * np.sqrt(scoring.weights)[:, None]
    if not white.size:
        return {}
    values = source.take(slice(None))
    if robust:  # Huber's rule would need many rounds for a cell that is this far out
        spread = np.sqrt(row_squares(scoring.loadings) + 1 / scoring.weights)[:, None]
        far = np.nan_to_num(np.abs(values - np.dot(scoring.effects, terms)) / spread, copy=False)
        if far.max() > _FAR_OUT:
            values[far > _FAR_OUT * np.maximum(np.quantile(far, 0.9, axis=0), 1)] = np.nan
    source, seen = Submatrix.whole(values), ~np.isnan(values)
    _, sizes, right = linalg.svd(white)
    coordinates = np.nan_to_num(posterior.measure(source, terms, scoring).coordinates)
    scores = coordinates.T / np.maximum(sizes, 1e-12 * sizes[0] + 1e-300) @ right
    normal = (white.T @ white)[None] if seen.all() else normal_matrices(seen.T, white.T)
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
    """Of each variable on the known effects and the scores, under the sample's noise."""

    design: Design
    scores: Floats
    columns: Ints | None
    grid: Grid
    noise: Noise | None
    link: Link | None  # if they are counts
    levels: LevelPrior | None
    weighing: Literal["equal", "total", "noise"]

    def _coefficients(
        self, values: Floats, seen: Bools | None
    ) -> tuple[Floats, Floats, Floats, int]:
        """On the terms and the scores; the residual sums of squares, their dof, and wild cells."""
        rows, n_terms, noise = (
            np.vstack([self.design.terms, self.scores]),
            len(self.design),
            self.noise,
        )
        if noise and noise.persistence and seen is not None:
            basis = np.linalg.qr(rows.T)[0].T
            fitted = _fitted(values, seen, basis, n_terms) @ basis
            values = np.where(
                seen, values, fitted + Bridge(seen, self.grid)((values - fitted) * seen)
            )
            seen = seen_changes(seen) if noise.persistence.differenced else seen
        drift = int(bool(noise and noise.persistence and noise.persistence.differenced))
        rows = np.vstack([np.arange(rows.shape[1])] * drift + [rows])
        values, white = (noise.whiten(values), noise.whiten(rows)) if noise else (values, rows)
        kept = independent(white)
        basis, upper = np.linalg.qr(white[kept].T)
        basis, n_terms = basis.T, int(np.count_nonzero(kept < drift + n_terms))
        wild = 0
        if noise:
            cells, ones = Cells(np.array(values), seen), np.ones(values.shape[1])
            variance, values = cells.start(centred=bool(n_terms))[0], cells.values
            for _ in range(_CLIPPINGS):
                left = _fitted(values, seen, basis, n_terms) / np.sqrt(variance)[:, None]
                sums = cells.residuals(variance**-0.5, ones, left, basis).by_variable
                variance *= np.maximum(sums / np.maximum(cells.counts[0] - len(basis), 1), 1e-12)
            wild = len(cells.wild)
        along = _fitted(values, seen, basis, n_terms)
        residual, coefficients = values - along @ basis, np.zeros((len(values), len(white)))
        coefficients[:, kept] = np.linalg.solve(upper, along.T).T
        count = np.full(len(values), values.shape[1]) if seen is None else seen.sum(axis=1)
        squares = row_squares(residual if seen is None else residual * seen)
        return coefficients[:, drift:], squares, np.maximum(count - n_terms, 1), wild

    def __call__(self, values: Any, _: Any) -> tuple[Sums, Floats]:
        """Keeps (`FIELDS`, then terms, then factors; variable)."""
        values = np.ascontiguousarray(values).reshape(len(values), -1)
        linked = self.link is not None and not self.link.is_identity
        observed, n_terms = observed_in(values, counts=linked), len(self.design)
        source = Submatrix(values, np.arange(len(values)), self.columns)
        found = np.zeros((len(FIELDS) + n_terms + len(self.scores), len(values)))
        seen, rare, mean, total, variance, weight = found[: len(FIELDS)]
        own = slice(None) if self.columns is None else self.columns
        seen[:] = source.shape[1] if observed is None else observed[:, own].sum(axis=1)
        sizes = self.link.sizes[own] if self.link and self.link.sizes is not None else None
        sums, exposure = source.row_sums(np.ones(source.shape[1]) if sizes is None else sizes)
        mean[:] = sums / np.maximum(exposure, 1e-300)
        if self.link is not None:
            rare[:] = source.nonzero_counts() < min(
                policy.HANDFUL, policy.HANDFUL_SHARE * source.shape[1]
            )
        source = replace(source.only((seen > 0) & (rare == 0)), link=self.link)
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
        coefficients, squares, dof, wild = self._coefficients(rest, known)
        loadings = found[len(FIELDS) + n_terms :, used] = coefficients[:, n_terms:].T
        if self.noise and self.noise.persistence:  # the filtered noise has other variances
            rest = rest - loadings.T @ self.scores
            squares = row_squares(rest if known is None else rest * known)
        else:
            effects[used] += coefficients[:, :n_terms]
        variance[used] = np.maximum(squares / dof, ROUNDING * total[used])
        free = np.maximum(dof - len(self.scores), 0.5)
        shares = moderate(np.maximum(squares / free / total[used], COLLAPSE_FLOOR), free)
        weights = {"equal": 1.0, "total": 1 / total[used], "noise": 1 / (shares * total[used])}
        weight[used] = weights[self.weighing]
        scoring = posterior.Scoring(effects[used], loadings.T, weight[used], self.levels)
        return evidence(source, self.design.terms, scoring, robust=self.noise is not None) | {
            "wild": wild
        }, found
