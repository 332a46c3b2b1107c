"""fabcv as scikit-learn transformers."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy

import fabcv
from fabcv._support.docstrings import shared_docs
from fabcv._support.extras import import_extra
from fabcv._support.memory import check_memory
from fabcv.explain.findings import finding, first_of, warn
from fabcv.labelled.covariance import normal_of, normal_of_factors
from fabcv.labelled.evaluate import log_likelihoods, with_new_data
from fabcv.labelled.settings import NoiseName
from fabcv.numerics.arrays import Floats, row_chunks
from fabcv.numerics.model.conditional import Conditional, Gaps, Normal, of_observations
from fabcv.numerics.model.covariance import Covariance
from fabcv.numerics.model.gross_errors import gross_errors
from fabcv.numerics.pattern.rotation import RotationName
from fabcv.numerics.published.estimators.table import EstimatorName
from fabcv.numerics.published.rules.table import SelectorName
from fabcv.numerics.seeds import Stream, generator
from fabcv.results.views import link_of, used_in

import_extra("sklearn", "sklearn")

from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    OneToOneFeatureMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

__all__ = ["BCVFactorAnalysis", "BCVImputer"]


def _seed(random_state: Any) -> Any:
    if isinstance(random_state, np.random.RandomState):
        return random_state.randint(2**31 - 1)
    if random_state is None or isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state).integers(2**63)
    return random_state


@shared_docs
class BCVFactorAnalysis(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Factor analysis that chooses its own number of components. NaN is a missing value.

    Parameters
    ----------
    n_components : int, optional
        The number of factors, if you want to choose it yourself.
    selector : str, default "bcv"
        How to choose it: ``"bcv"``, or any rule of `fabcv.compare`.
    {noise}
    {estimator}
    center : bool, default True
        Remove each feature's mean.
    scale : bool, default False
        Let every feature count equally, whatever its units.
    rotation : {"varimax", "promax", "oblimin"}, optional
        See `fabcv.rotate`.
    {search}
    random_state : int, RandomState, Generator or None, default 0
        Gives the seed.
    n_jobs : int, optional
        The number of cores to use. The default is all that this process may use.

    Attributes
    ----------
    n_components_ : int
        The rank. It can be 0, and `transform` then returns no columns.
    components_ : ndarray (n_components, n_features)
        The loadings.
    noise_variance_, mean_ : ndarray (n_features,)
        Of each feature.
    result_ : xarray.Dataset
        The whole fit, for `fabcv.summary` and `fabcv.plot`.

    References
    ----------
    {paper}

    Examples
    --------
    >>> X = fabcv.simulate({"strong": 3}, 40, 300)["data"].values.T
    >>> BCVFactorAnalysis().fit_transform(X).shape
    (300, 3)
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        selector: SelectorName = "bcv",
        noise: NoiseName | None = None,
        estimator: EstimatorName = "esa",
        steps: int = 3,
        center: bool = True,
        scale: bool = False,
        rotation: RotationName | None = None,
        k_max: int | None = None,
        reps: int | None = None,
        mix: bool = True,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.selector = selector
        self.noise = noise
        self.estimator = estimator
        self.steps = steps
        self.center = center
        self.scale = scale
        self.rotation = rotation
        self.k_max = k_max
        self.reps = reps
        self.mix = mix
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose the rank and fit the factors.

        Parameters
        ----------
        X : array_like (n_samples, n_features)
            The data.
        y : None
            Ignored.

        Returns
        -------
        BCVFactorAnalysis
            This estimator, fitted.
        """
        least = (3 if self.n_components is None else 2) + bool(self.center)
        data = validate_data(
            self, X, accept_sparse=("csr", "csc"), ensure_all_finite="allow-nan",
            ensure_min_features=2, ensure_min_samples=least,
        )  # fmt: skip
        if hasattr(self, "feature_names_in_") and not scipy.sparse.issparse(data):
            data = pd.DataFrame(data, columns=self.feature_names_in_, copy=False)
        options = self.get_params()
        k, rotation, _ = (options.pop(n) for n in ("n_components", "rotation", "random_state"))
        if k is None and self.n_features_in_ == 2:
            k = 0
            warn([finding("two_features")])
        result = fabcv.fit(data, k, seed=_seed(self.random_state), progress=False, **options)
        self.result_ = result if rotation is None else fabcv.rotate(result, rotation)
        self.n_components_ = self._n_features_out = int(result["n_factors"])
        self.components_ = self.result_["loadings"].values.T
        self.noise_variance_ = result["noise_variance"].values
        self.mean_ = result["offset"].values
        return self

    def _checked(self, X: Any) -> Any:
        check_is_fitted(self)
        return validate_data(
            self, X, accept_sparse=("csr", "csc"), ensure_all_finite="allow-nan", reset=False
        )

    def transform(self, X: Any) -> Floats:
        """Score samples on the factors, as `fabcv.transform` does.

        Parameters
        ----------
        X : array_like (n_samples, n_features)
            The data.

        Returns
        -------
        ndarray (n_samples, n_components)
            The scores.
        """
        data = self._checked(X)
        return fabcv.transform(self.result_, data).values.T

    def score_samples(self, X: Any) -> Floats:
        """Give each sample's log-likelihood, as `fabcv.evaluate` does.

        Parameters
        ----------
        X : array_like (n_samples, n_features)
            The data.

        Returns
        -------
        ndarray (n_samples,)
            Of its observed values, under `get_covariance`.
        """
        data = self._checked(X)
        return log_likelihoods(self._normal(), with_new_data(self.result_, data))

    def score(self, X: Any, y: Any = None) -> float:
        """Give the samples' mean log-likelihood.

        Parameters
        ----------
        X : array_like (n_samples, n_features)
            The data.
        y : None
            Ignored.

        Returns
        -------
        float
            Higher is better.
        """
        return float(np.nanmean(self.score_samples(X)))

    def _normal(self) -> Normal:
        """With `n_components` given, that many factors alone, so that a search can judge it."""
        check_is_fitted(self)
        return (normal_of if self.n_components is None else normal_of_factors)(self.result_)

    def _in_places(self, part: Callable[[Covariance], Floats]) -> Floats:
        found, size = self._normal().covariance, self.n_features_in_
        check_memory(4 * 8 * size**2, f"A matrix of {size:,} features", "Use `score_samples`.")
        whole, used = np.zeros((size, size)), used_in(self.result_)
        whole[np.ix_(used, used)] = part(found)
        return whole

    def get_covariance(self) -> Floats:
        """Give `fabcv.covariance`; or, if `n_components` was given, that of so many factors.

        Returns
        -------
        ndarray (n_features, n_features)
            On the fitted scale. It is 0 for a constant feature.
        """
        return self._in_places(Covariance.dense)

    def get_precision(self) -> Floats:
        """Give the inverse of `get_covariance`.

        Returns
        -------
        ndarray (n_features, n_features)
            It is 0 for a constant feature.
        """
        return self._in_places(lambda covariance: covariance.precision)

    def inverse_transform(self, X: Any) -> Floats:
        """Give the signal that goes with these scores.

        Parameters
        ----------
        X : array_like (n_samples, n_components)
            The scores.

        Returns
        -------
        ndarray (n_samples, n_features)
            The signal. Counts are those of a sample of the usual size.
        """
        check_is_fitted(self)
        scores = check_array(X, ensure_all_finite="allow-nan", ensure_min_features=0)
        link, signal = link_of(self.result_), np.asarray(scores @ self.components_ + self.mean_)
        return signal if link.is_identity else np.maximum(link.rates(signal), 0)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags


class BCVImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fills each NaN with its mean given the rest of its sample, learned from the training data.

    The covariance is that of `fabcv.covariance`, on the data's own scale. Each sample is filled
    alone, so no neighbours are used; `fabcv.impute` uses them, and gives standard errors.

    Parameters
    ----------
    random_state : int, RandomState, Generator or None, default 0
        Gives the seed.

    Attributes
    ----------
    mean_ : ndarray (n_features,)
        Of each feature. It is NaN for one that had no value, which is never filled.

    References
    ----------
    Ledoit and Péché (2011). Eigenvectors of some large sample covariance matrix ensembles.

    Examples
    --------
    >>> X = fabcv.simulate({"strong": 3}, 40, 300)["data"].values.T.copy()
    >>> X[::7, 0] = np.nan
    >>> bool(np.isnan(BCVImputer().fit(X[:200]).transform(X[200:])).any())
    False
    """

    def __init__(self, *, random_state: Any = 0) -> None:
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the means and the covariance.

        Parameters
        ----------
        X : array_like (n_samples, n_features)
            The data.
        y : None
            Ignored.

        Returns
        -------
        BCVImputer
            This estimator, fitted.
        """
        data = validate_data(self, X, dtype=float, ensure_all_finite="allow-nan")
        self.mean_, lowest = np.fmax.reduce(data), np.fmin.reduce(data)
        self._varying, self._lowest = self.mean_ > lowest, np.where(lowest >= 0, 0, -np.inf)
        if (empty := self.get_feature_names_out()[np.isnan(lowest)]).size:
            warn([finding("left_empty", count=len(empty), names=first_of(empty))])
        if self._varying.any():
            rng = generator(_seed(self.random_state), Stream.IMPUTING)
            values, terms = data.T[self._varying], np.ones((1, len(data)))
            values[gross_errors(values, terms, (len(data),))] = np.nan
            found = of_observations(values, terms, rng)
            self._covariance, self.mean_[self._varying] = found.covariance, found.effects[:, 0]
        return self

    def transform(self, X: Any) -> Floats:
        """Fill the missing values.

        Parameters
        ----------
        X : array_like (n_samples, n_features)
            The data.

        Returns
        -------
        ndarray (n_samples, n_features)
            A copy. A feature that was never negative gets no negative value.
        """
        check_is_fitted(self)
        data = validate_data(self, X, dtype=float, ensure_all_finite="allow-nan", reset=False)
        means = np.tile(self.mean_, (len(data), 1))
        for rows in row_chunks(*data.shape) if self._varying.any() else ():
            lines = (data[rows] - self.mean_)[:, self._varying]
            given = Conditional(self._covariance, Gaps(np.isnan(lines)))
            means[rows, self._varying] += given.means(lines)
        return np.where(np.isnan(data), np.maximum(means, self._lowest), data)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
