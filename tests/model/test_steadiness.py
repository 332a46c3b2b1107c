"""A small change to the data, or to how it is stored, leaves the rank and nearly the signal.

A move is a root mean square, in deviations of the noise, over that of the signal's own error. One
line more among m brings a share 1 / m of the information, and so moves the signal by about 1 / √m.
"""

from dataclasses import dataclass, replace
from functools import cache

import dask.array as da
import numpy as np
import pytest
import scipy
from samples import quietly

import fabcv
from fabcv.labelled.lazy import verbs
from fabcv.numerics.data import sparse_source, submatrix
from fabcv.numerics.data.design import Design
from fabcv.numerics.data.sparse_array import SparseArray
from fabcv.numerics.data.survey import known_effects
from fabcv.numerics.model import noise, whitening
from fabcv.results.schema import noise_of

RANK = 3
LITTLE = 1 / 3  # a move that is unrelated to the error then adds 5% to it
SOLVER = 1 / 10  # for the same data, solved another way
ROUNDING = 1e-3  # for the same sums; large data is held in single precision


@dataclass(frozen=True)
class Sample:
    """Arrays (observation, variable)."""

    data: np.ndarray
    signal: np.ndarray
    deviation: np.ndarray

    def first(self, rows, variables):
        return Sample(*(np.array(part[:rows, :variables]) for part in vars(self).values()))

    def with_cell(self, value):
        data = self.data.copy()
        data[len(data) // 3, data.shape[1] // 3] = value
        return replace(self, data=data)


def continuous(rng, rows, variables):
    """Unequal noise in the variables and in the observations, and factors well above it."""
    sigma = np.exp(rng.normal(0, 0.5, variables))
    size = max(4 / min(rows, variables) ** 0.5, 0.5)
    signal = size * rng.normal(size=(rows, RANK)) @ rng.normal(size=(RANK, variables)) * sigma
    deviation = np.outer(np.exp(rng.normal(0, 0.2, rows)), sigma)
    return Sample(signal + deviation * rng.normal(size=signal.shape), signal, deviation)


def counts(rng, rows, variables, log_mean=3.0, wander=0.0):
    """Poisson's, with size factors. Each variable's log rate may also `wander` as a series."""
    factors = rng.normal(size=(rows, RANK)) @ rng.normal(0, 0.3, (RANK, variables))
    mean = np.exp(rng.normal(log_mean, 0.7, variables) + rng.normal(0, 0.4, (rows, 1)) + factors)
    series = scipy.signal.lfilter([0.19**0.5], [1, -0.9], rng.normal(size=mean.shape), axis=0)
    data = rng.poisson(mean * np.exp(wander * series - wander**2 / 2))
    return Sample(data * 1.0, mean, np.sqrt(mean + np.expm1(wander**2) * mean**2))


def few_counts(rng, rows, variables):
    return counts(rng, rows, variables, log_mean=-1.8)


def series_of_counts(rng, rows, variables):
    return counts(rng, rows, variables, log_mean=-1.8, wander=1.0)


@cache
def simulated(kind, rows, variables):
    """With a row and a variable to spare."""
    return kind(np.random.default_rng([rows, variables]), rows + 1, variables + 1)


def signal_of(data):
    fit = quietly(fabcv.fit, data, n_jobs=1, progress=False)
    logged = noise_of(fit).get("counts")
    assert int(fit["n_factors"]) == RANK + bool(logged and not logged["sizes"])  # then a factor
    return np.asarray(fabcv.reconstruct(fit))


@cache
def fitted(kind, rows, variables):
    sample = simulated(kind, rows, variables).first(rows, variables)
    return sample, signal_of(sample.data)


def move(case, signal):
    sample, before = fitted(*case)
    change = signal[: case[1], : case[2]] - before
    error = before - sample.signal
    return np.linalg.norm(change / sample.deviation) / np.linalg.norm(error / sample.deviation)


def cases(named):
    return pytest.mark.parametrize("case", named.values(), ids=list(named))


SHORT = whitening.SHORT
# One more of the named side takes each of these to another solver, or another sample.
BEFORE_A_VARIABLE = {
    "short side, of squarish data": (continuous, 500, SHORT),
    "short side, of tall data": (continuous, 2 * SHORT + 50, SHORT),
    "root at 2 to 1": (continuous, 120, 60),
    "root at 8 to 1": (continuous, 8 * (SHORT + 1), SHORT + 1),
    "tall to wide": (continuous, 80, 80),
    "sample of the noise": (continuous, 64, noise.SAMPLED_CELLS // 64),
    "one tile": (continuous, 64, submatrix._TILE_CELLS // 64),
    "two tiles": (continuous, 64, 2 * submatrix._TILE_CELLS // 64 - 1),
    "128 counted variables": (counts, 300, 128),
}
BEFORE_A_ROW = {
    "short side": (continuous, SHORT, 500),
    "root at 2 to 1": (continuous, 119, 60),
    "root at 8 to 1": (continuous, 8 * (SHORT + 1) - 1, SHORT + 1),
    "wide to tall": (continuous, 79, 80),
    "sample of the noise": (continuous, noise.SAMPLED_CELLS // 64, 64),
    "one tile": (continuous, submatrix._TILE_CELLS // 64, 64),
    "two tiles": (continuous, 2 * submatrix._TILE_CELLS // 64 - 1, 64),
    "autocorrelated counts": (series_of_counts, 8192, 256),
}
CONTINUOUS = {
    "tall": (continuous, 120, 60),
    "few variables": (continuous, 200, 12),
    "few rows": (continuous, 14, 200),
    "wide and sampled": (continuous, 64, 4096),
    "tall and sampled": (continuous, 4096, 64),
    "both sides long": (continuous, 500, SHORT + 1),
}
COUNTS = {
    "tall counts": (counts, 400, 30),
    "wide counts": (counts, 60, 300),
    "sparse counts": (few_counts, 8192, 256),
}


@cases(BEFORE_A_VARIABLE)
def test_one_more_variable(case):
    more = simulated(*case).first(case[1], None)
    assert move(case, signal_of(more.data)) < LITTLE


@cases(BEFORE_A_ROW)
def test_one_more_row(case):
    more = simulated(*case).first(None, case[2])
    assert move(case, signal_of(more.data)) < LITTLE


def test_one_variable_fewer_than_is_held_sparse():
    sample = fitted(*(case := COUNTS["sparse counts"]))[0]
    assert sample.data.size == sparse_source.LARGE
    assert np.mean(sample.data > 0) < sparse_source.MOST_FILLED
    fewer = signal_of(sample.data[:, :-1])
    assert move(case, np.hstack([fewer, fitted(*case)[1][:, -1:]])) < LITTLE


@cases(CONTINUOUS | COUNTS)
def test_one_missing_cell(case):
    assert move(case, signal_of(fitted(*case)[0].with_cell(np.nan).data)) < LITTLE


@cases(CONTINUOUS | COUNTS)
def test_one_gross_outlier(case, request):
    if case == CONTINUOUS["few rows"]:
        cause = "Among 16 rows or fewer, an outlier raises its variable's noise and mean."
        request.applymarker(pytest.mark.xfail(reason=cause, raises=AssertionError, strict=True))
    sample = fitted(*case)[0]
    assert move(case, signal_of(sample.with_cell(100 * sample.data.max()).data)) < LITTLE


@cases(CONTINUOUS)
def test_each_variable_in_other_units(case):
    units = 10 ** np.random.default_rng(0).uniform(-3, 3, case[2])
    assert move(case, signal_of(fitted(*case)[0].data * units) / units) < SOLVER


@cases(COUNTS)
def test_counts_times_a_constant(case):
    assert move(case, signal_of(fitted(*case)[0].data * 0.37) / 0.37) < ROUNDING


@cases(COUNTS)
def test_sparse_storage(case):
    assert move(case, signal_of(scipy.sparse.csr_array(fitted(*case)[0].data))) < SOLVER


@cases({"tall": CONTINUOUS["tall"], "wide counts": COUNTS["wide counts"]})
def test_dask_storage(case):
    assert move(case, signal_of(da.from_array(fitted(*case)[0].data, (50, 25)))) < ROUNDING


@cases(
    {
        "tall": CONTINUOUS["tall and sampled"],
        "wide": CONTINUOUS["wide and sampled"],
        "squarish": CONTINUOUS["both sides long"],
        "wide counts": COUNTS["wide counts"],
    }
)
def test_dask_storage_that_does_not_fit_in_memory(case, monkeypatch):
    data, form_for, forms = fitted(*case)[0].data, whitening._form_for, []

    def without_room(*arguments):  # data as small as this is held with no look at the memory
        forms.append(form_for(*arguments).replace("dense", "streamed"))
        return forms[-1]

    monkeypatch.setattr(verbs, "available_bytes", lambda: 0)
    monkeypatch.setattr(verbs, "is_small", lambda _: False)
    monkeypatch.setattr(verbs, "held", None)
    monkeypatch.setattr(whitening, "_form_for", without_room)
    lazy = da.from_array(data, [-(-side // 2) for side in data.shape])
    assert move(case, signal_of(lazy)) < SOLVER
    assert forms == ["root" if len(data) > 2 * data.shape[1] else "streamed"]


@pytest.mark.parametrize("shape", [(300, 40), (40, 300)], ids=["tall", "wide"])
def test_every_form_holds_the_same_whitened_matrix(shape, monkeypatch):
    monkeypatch.setattr(submatrix, "_TILE_CELLS", 2**12)
    values = simulated(counts, *shape).first(*shape).with_cell(5000).data.T.copy()
    dense, design = submatrix.Submatrix.whole(values), Design.of(shape[0], center=True)
    sparse = sparse_source.SparseSubmatrix.whole(SparseArray(scipy.sparse.csc_array(values)))
    removed = known_effects(dense, design, values.mean(axis=1))
    found = noise.Noise.estimate(dense, design, removed, 0)
    sources = {"dense": dense, "streamed": dense, "sparse": sparse}
    sources |= {} if dense.is_wide else {"root": dense}
    grams, forms = {}, {}
    for form, source in sources.items():
        forms[form] = white = whitening.whiten(source, design, removed, found, 0, form)
        columns = white.values.times(np.eye(white.values.shape[1]), exact=True)
        grams[form] = columns.T @ columns / white.dof
    assert forms["dense"].outliers > 0
    for form, white in forms.items():
        np.testing.assert_allclose(grams[form], grams["dense"], atol=ROUNDING, err_msg=form)
        for name in ("squares", "variance", "observation_noise", "effects", "outliers", "dof"):
            pair = getattr(white, name), getattr(forms["dense"], name)
            np.testing.assert_allclose(*pair, rtol=ROUNDING, err_msg=f"{name} of {form}")
