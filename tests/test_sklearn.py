import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import frame, with_missing
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import fabcv
from fabcv.sklearn import BCVFactorAnalysis

pytestmark = pytest.mark.filterwarnings("ignore::fabcv.FitWarning")


@estimator_checks.parametrize_with_checks([BCVFactorAnalysis(reps=4), BCVFactorAnalysis(1)])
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
