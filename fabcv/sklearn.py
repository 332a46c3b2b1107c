"""fabcv as a scikit-learn transformer."""

from typing import Any, Self

import numpy as np
import pandas as pd
import scipy

import fabcv
from fabcv._support.docstrings import shared_docs
from fabcv._support.extras import import_extra
from fabcv.explain.findings import finding, warn
from fabcv.labelled.settings import NoiseName
from fabcv.numerics.arrays import Floats
from fabcv.numerics.pattern.rotation import RotationName
from fabcv.numerics.published.estimators.table import EstimatorName
from fabcv.numerics.published.rules.table import SelectorName
from fabcv.results.views import link_of

import_extra("sklearn", "sklearn")

from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

__all__ = ["BCVFactorAnalysis"]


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

    def _seed(self) -> Any:
        if isinstance(self.random_state, np.random.RandomState):
            return self.random_state.randint(2**31 - 1)
        if self.random_state is None or isinstance(self.random_state, np.random.Generator):
            return np.random.default_rng(self.random_state).integers(2**63)
        return self.random_state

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
        result = fabcv.fit(data, k, seed=self._seed(), progress=False, **options)
        self.result_ = result if rotation is None else fabcv.rotate(result, rotation)
        self.n_components_ = self._n_features_out = int(result["n_factors"])
        self.components_ = self.result_["loadings"].values.T
        self.noise_variance_ = result["noise_variance"].values
        self.mean_ = result["offset"].values
        return self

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
        check_is_fitted(self)
        data = validate_data(
            self, X, accept_sparse=("csr", "csc"), ensure_all_finite="allow-nan", reset=False
        )
        return fabcv.transform(self.result_, data).values.T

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
