import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose
from samples import frame, with_missing
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import fabcv
from fabcv.sklearn import BCVFactorAnalysis, BCVImputer

pytestmark = pytest.mark.filterwarnings("ignore::fabcv.FitWarning")


@estimator_checks.parametrize_with_checks(
    [BCVFactorAnalysis(reps=4), BCVFactorAnalysis(1), BCVImputer()]
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_in_a_pipeline_with_pandas_output():
    table = frame()
    target = table["v0"].copy()
    table[:] = with_missing(table.values, 0.05)
    steps = StandardScaler(), BCVFactorAnalysis(reps=12, rotation="varimax"), LinearRegression()
    pipeline = make_pipeline(*steps).set_output(transform="pandas").fit(table, target)
    scores = pipeline[:-1].transform(table)
    assert scores.columns.tolist() == ["bcvfactoranalysis0", "bcvfactoranalysis1"]
    assert scores.index.equals(table.index)
    assert pipeline.score(table, target) > 0.8
    assert pipeline[1].result_["variable"].values.tolist() == table.columns.tolist()


@pytest.mark.parametrize("k", [0, 2])
def test_inverse_transform_gives_the_signal(k):
    model = BCVFactorAnalysis(k, random_state=np.random.RandomState(0))
    scores = model.fit_transform(frame(k=k))
    assert scores.shape == (150, k)
    assert_allclose(model.inverse_transform(scores), fabcv.reconstruct(model.result_))


@pytest.mark.parametrize("k", [None, 2])
def test_the_score_is_the_normal_likelihood_of_its_covariance(k):
    old, new = np.split(frame().values, [120])
    model = BCVFactorAnalysis(k, rotation="oblimin").fit(old)
    normal = scipy.stats.multivariate_normal(old.mean(axis=0), model.get_covariance())
    assert_allclose(model.score_samples(new), normal.logpdf(new))
    assert_allclose(model.get_precision() @ model.get_covariance(), np.eye(20), atol=1e-8)
    assert_allclose(model.get_covariance(), np.cov(old.T), atol=0.03 * old.var(axis=0).max())


def test_cross_validation_finds_the_rank():
    scores = [cross_val_score(BCVFactorAnalysis(k), frame(), cv=3).mean() for k in (1, 2, 8)]
    assert np.argmax(scores) == 1


def test_the_imputer_fills_each_new_row_from_the_training_rows_alone():
    table = frame(12, 400)
    gappy = table.mask(np.isnan(with_missing(table.values, 0.15)))
    imputer = BCVImputer().set_output(transform="pandas").fit(gappy[:300])
    filled, gaps = imputer.transform(gappy[300:]), gappy[300:].isna()
    assert ((filled - table[300:])[gaps] ** 2).mean().mean() < 0.2 * table.var().mean()
    assert filled[~gaps].equals(gappy[300:])
    assert_allclose(imputer.transform(gappy[300:305]), filled[:5])
    pipeline = make_pipeline(BCVImputer(), LinearRegression())
    assert cross_val_score(pipeline, gappy.drop(columns="v0"), table["v0"]).mean() > 0.7


def test_the_imputer_does_not_learn_from_a_gross_outlier():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(300, 1)) + 0.1 * rng.normal(size=(300, 8))
    training, new = truth[:200].copy(), truth[200:].copy()
    training[4, 3], new[:, 3] = 1e4, np.nan
    assert np.std(BCVImputer().fit(training).transform(new)[:, 3] - truth[200:, 3]) < 0.15
