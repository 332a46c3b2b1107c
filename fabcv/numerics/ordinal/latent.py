"""The latent variables' correlations, made fit for a factor model and for choosing a rank."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fabcv.numerics import linalg
from fabcv.numerics.arrays import Floats, row_squares
from fabcv.numerics.linalg.dense import leading_eigenpairs
from fabcv.numerics.ordinal.items import Items, answers_in
from fabcv.numerics.ordinal.polychoric import LARGEST, polychoric
from fabcv.numerics.pattern.adequacy import Misfit, correlation_of, misfit_of, rmsr
from fabcv.numerics.pattern.model import Model, Times, degrees_of_freedom
from fabcv.numerics.pattern.samples import Covariance
from fabcv.numerics.published.estimators.whitening import TRACY_WIDOM_95
from fabcv.numerics.theory import spikes

_LEAST_EIGENVALUE = 0.01
_MOST_ROUNDS, _TOLERANCE = 30, 1e-3


def definite(matrix: Floats) -> Floats:
    """Pairs are estimated one by one, so no data need have these correlations. Now some could."""
    values, vectors = linalg.eigh(matrix)
    if values[-1] > 1e-6:
        return matrix
    return correlation_of((vectors.T * np.maximum(values, _LEAST_EIGENVALUE)) @ vectors)


def smoothed(pairs: Floats, open_ended: Floats, k: int) -> tuple[Floats, Floats]:
    """What k principal axes make of the pairs, and the pairs with the open-ended ones fixed.

    Those take the value that the other pairs imply, if it is on the open side.
    """
    filled = pairs.copy()
    np.fill_diagonal(filled, np.abs(pairs - np.eye(len(pairs))).max(axis=1))
    for _ in range(_MOST_ROUNDS):
        values, vectors = leading_eigenpairs(filled, k)
        axes = vectors.T * np.sqrt(np.maximum(values, 0))
        axes /= np.sqrt(np.maximum(row_squares(axes) / LARGEST, 1))[:, None]
        implied, before = axes @ axes.T, filled
        filled = np.where((implied - pairs) * open_ended <= 0, pairs, implied)
        np.fill_diagonal(filled, np.diag(implied))
        if np.abs(filled - before).max() < _TOLERANCE:
            break
    np.fill_diagonal(filled, 1)
    np.fill_diagonal(implied, 1)
    return implied, filled


def whitened(items: Items, latent: Floats) -> Floats:
    """Correlations with the latent variables' factors, and the noise of normal data's.

    Pearson's are a curved function of the latent correlations, and the curve makes false factors
    of the items' difficulties. Polychoric ones are straight, but far noisier for some pairs than
    for others, which makes false factors too. So this takes Pearson's, and removes the curved part
    that `latent`, a smooth estimate, predicts.
    """
    shares = items.pair_counts / items.values.shape[1]
    kept = np.sqrt(items.information * np.diag(shares))
    matrix = latent * kept * kept[:, None]
    matrix += np.sqrt(shares) * (items.pearson - items.expected_pearson(latent))
    np.fill_diagonal(matrix, 1)
    return matrix


def _likeliest(matrix: Floats, k: int, count: int) -> Model:
    """From the principal axes, since there is no other fit to start from."""
    if not k:
        return Model(np.empty((len(matrix), 0)), np.ones(len(matrix)))
    values, vectors = leading_eigenpairs(matrix, k)
    axes = vectors.T * np.sqrt(values - values[-1] / 2)
    return Covariance(matrix, count).model(Model(axes, np.maximum(1 - row_squares(axes), 0.01)))


@dataclass(frozen=True)
class Latent:
    """A `Sample`. The first `size` of the items are the variables, and the rest are covariates."""

    items: Items
    size: int
    tolerance: float = 1e-6

    @classmethod
    def behind(cls, values: Floats, covariates: Floats) -> "Latent":
        """Observations with no answer are left out."""
        present = ~np.isnan(values).all(axis=0)
        answers = np.pad(answers_in(values), ((0, len(covariates)), (0, 0)), constant_values=np.nan)
        return cls(Items.coded(np.vstack([values, covariates])[:, present], answers), len(values))

    @property
    def count(self) -> int:
        return self.items.values.shape[1] - (len(self.items.sizes) - self.size)

    @cached_property
    def _pairs(self) -> tuple[Floats, Floats]:
        return polychoric(self.items, self.tolerance)

    @property
    def open_pairs(self) -> int:
        return int(np.count_nonzero(self._pairs[1])) // 2

    def _smoothed(self, k: int) -> tuple[Floats, Floats]:
        return smoothed(*self._pairs, k + len(self.items.sizes) - self.size)

    def pairs(self, k: int) -> Floats:
        """The polychoric correlations. The rank matters only to the open-ended ones."""
        return self._smoothed(k)[1] if self.open_pairs else self._pairs[0]

    def effects(self, joint: Floats) -> tuple[Floats, Floats]:
        """The slopes (variable, covariate), and the covariance that is left."""
        own, known = slice(self.size), slice(self.size, None)
        slopes = joint[own, known] @ linalg.pinv(joint[known, known], 1e-10)
        return slopes, joint[own, own] - slopes @ joint[known, own]

    def _usable(self, joint: Floats) -> Floats:
        left = self.effects(joint)[1]
        np.fill_diagonal(left, np.maximum(np.diag(left), _LEAST_EIGENVALUE))
        return definite(correlation_of(left))

    def correlation(self, k: int) -> Floats:
        return self._usable(self.pairs(k))

    def first_model(self, k: int) -> Model:
        return _likeliest(self.correlation(k), k, self.count)

    def model(self, near: Model, *, quickly: bool = False) -> Model:
        sample = Covariance(self.correlation(near.loadings.shape[1]), self.count)
        return sample.model(near, quickly=quickly)

    def products(self) -> tuple[Times, Floats]:
        return self.correlation(1).__matmul__, np.ones(self.size)

    def resampled(self, rng: np.random.Generator) -> "Latent":
        count = len(self.items.values.T)
        # Scoring's last step leaves an error far smaller than itself.
        return Latent(self.items.of(rng.integers(count, size=count)), self.size, tolerance=0.02)

    def _whitened(self, k: int) -> tuple[Floats, Model]:
        matrix = self._usable(whitened(self.items, self._smoothed(k)[0]))
        return matrix, _likeliest(matrix, k, self.count)

    def misfit(self, model: Model) -> Misfit | None:
        """The usual χ² of polychoric correlations is far too large, so it is that of `whitened`."""
        k = model.loadings.shape[1]
        found = misfit_of(*self._whitened(k))
        return found and replace(found, rmsr=rmsr(self.correlation(k), model))

    def detected(self, most: int | None = None) -> tuple[int, Floats]:
        """How many factors it takes to leave no eigenvalue beyond noise's, and what they leave."""
        k = 0
        while True:
            matrix, model = self._whitened(k)
            left = (matrix - model.covariance) / np.sqrt(np.outer(*[model.uniqueness] * 2))
            rows, columns = self.size - k, self.count - k
            edge = spikes.largest_noise_eigenvalue(rows, columns, TRACY_WIDOM_95) / columns
            beyond = int((1 + linalg.eigvalsh(left) > edge).sum())
            # The first count includes the false factors of difficulty.
            more = max(1, beyond // 2) if k else 1
            room = degrees_of_freedom(self.size, k + more) >= 0 and 2 * more < min(rows, columns)
            if not beyond or not room or (most is not None and k >= most):
                return k, left
            k += more

    def for_rank(self) -> Floats:
        """Correlations as normal data might have had: the detected factors in full, and noise."""
        k, left = self.detected()
        model = _likeliest(self._usable(self._smoothed(k)[0]), k, self.count)
        noise = left * np.sqrt(np.outer(model.uniqueness, model.uniqueness))
        return correlation_of(model.covariance + noise)
