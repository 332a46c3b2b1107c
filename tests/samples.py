"""Small simulated data for the tests."""

import warnings

import numpy as np
import pandas as pd
import pytest

import fabcv
from fabcv.explain.findings import stored


def planted(n_variables=20, n_observations=150, k=2, *, size=3.0, noise=1.0, seed=0):
    """An array (observation, variable) with k clear factors and unequal noise."""
    rng = np.random.default_rng(seed)
    signal = rng.normal(size=(n_observations, k)) @ rng.normal(size=(k, n_variables))
    return size * signal + noise * rng.uniform(0.7, 1.5, n_variables) * rng.normal(
        size=signal.shape
    )


def frame(*shape, **options):
    values = planted(*shape, **options)
    rows = [f"s{number}" for number in range(len(values))]
    return pd.DataFrame(values, rows, [f"v{number}" for number in range(values.shape[1])])


def paired_study():
    """Genes and a sample sheet: 12 patients, seen twice. The first 20 genes respond."""
    rng, index = np.random.default_rng(0), [f"{n}-{v}" for n in range(1, 13) for v in "ab"]
    values = rng.normal(8, 1, (12, 200)).repeat(2, axis=0) + rng.normal(0, 0.3, (24, 200))
    values[1::2, :20] += 0.6
    sheet = pd.DataFrame({"patient": np.arange(101, 113).repeat(2), "visit": ["a", "b"] * 12})
    genes = pd.DataFrame(values.round(3), index, [f"g{n}" for n in range(200)])
    return genes, sheet.set_axis(pd.Index(index, name="sample"))


def with_missing(values, share, seed=0):
    return np.where(np.random.default_rng(seed).random(values.shape) < share, np.nan, values)


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fabcv.FitWarning)
        return function(*arguments, **options)


def rank(data, **options):
    return int(quietly(fabcv.fit, data, **{"reps": 24, **options})["n_factors"])


def findings(result, kind="warnings"):
    """The fields of the summary's warnings or notes, by code."""
    said = getattr(fabcv.summary(result), kind)
    return {one.code: one.fields for one in said if hasattr(one, "code")}


def said_in_reading(data):
    """The same, for the notes and warnings that `read` left on the data."""
    said = (one for kind in ("notes", "warnings") for one in stored(data.attrs, kind, "fabcv_"))
    return {one.code: one.fields for one in said if hasattr(one, "code")}


def warnings_of(data, **options):
    return findings(quietly(fabcv.fit, data, **{"reps": 24, **options}))


def parts(fields):
    """The same, for a finding that is made of others."""
    return {part.code: part.fields for part in fields["parts"]}


def limit(cause):
    """Marks a test of what the default should do and does not. docs/noise.md lists them."""
    return pytest.mark.xfail(reason=cause, raises=AssertionError, strict=True)
