"""A few blank cells cannot decide the rank."""

import numpy as np
import pytest
from samples import findings, frame, planted, quietly, rank, warnings_of, with_missing

import fabcv


def awkward(kind, seed):
    rng = np.random.default_rng([seed, 12])
    n_variables, n_observations = rng.integers(15, 50), rng.integers(80, 300)
    data = planted(n_variables, n_observations, k=3, size=1.2, noise=0, seed=seed)
    data += (
        rng.standard_t(3, data.shape) / 1.7
        if kind == "heavy tails"
        else rng.normal(size=data.shape)
    )
    if kind == "outlying rows":
        data[:2] += rng.choice([10, 40]) * rng.normal(size=(2, n_variables))
    if kind == "rare feature":
        data[:4, :6] += 15 * rng.uniform(0.5, 1, (4, 1))
    return data


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["heavy tails", "outlying rows", "rare feature"])
def test_blanking_one_cell_or_two_percent_moves_the_rank_by_at_most_one(kind, seed):
    data = awkward(kind, seed)
    one_cell = data.copy()
    one_cell[0, 1] = np.nan
    whole, *blanked = (
        int(quietly(fabcv.bcv, values, reps=100)["n_factors"])
        for values in (data, one_cell, with_missing(data, 0.02, seed))
    )
    assert whole >= 3
    assert all(abs(found - whole) <= 1 for found in blanked)


@pytest.mark.parametrize("missing", [0, 0.02])
def test_outliers_are_named(missing):
    table = frame(24, 100)
    table.loc["s7"] *= 30
    table[:] = with_missing(table.values, missing)
    assert findings(quietly(fabcv.bcv, table, reps=24, noise="paper"))["outliers"]["names"] == [
        "s7"
    ]


def test_rank_0_over_a_plain_factor_is_remarked():
    data = planted(24, 100, size=1)
    data[:, :2] = 1000 * np.random.default_rng(5).normal(size=(100, 2))
    assert warnings_of(data, noise="paper")["no_factors"]["ratio"] > 1.25
    assert "no_factors" not in warnings_of(data)
    assert not warnings_of(planted(24, 100, k=0))


def test_filling_a_fifth_of_the_cells_does_not_make_harmful_factors_look_useful():
    added = []
    for seed in range(3):
        data = fabcv.simulate(6, 600, 80, seed=seed)["data"].values.T
        whole, blanked = (rank(values, reps=12) for values in (data, with_missing(data, 0.2, seed)))
        added.append(blanked - whole)
    assert abs(np.mean(added)) < 1
