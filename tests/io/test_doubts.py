"""What is wrong with a table, noticed from its values. All the data is simulated."""

import numpy as np
import pandas as pd
import pytest
from samples import findings, frame, planted, quietly, said_in_reading, warnings_of

import fabcv
from fabcv.numerics.diagnostics.assays import limit_observations
from fabcv.numerics.diagnostics.codes import suspected_codes

POSITIVE = np.exp(frame(12, 60, size=0.2, noise=0.1)) * np.geomspace(1, 500, 12)
LIMITS = [0.01] * 5 + [0.5] * 3 + [2.0] * 4


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("codes", [[-200], [555], [-123.4], [97, 98, 99], [-77, 888]], ids=str)
def test_any_value_that_recurs_far_outside_is_a_code(codes):
    values = planted(size=0.5).T.round(1) + 10
    for at, code in enumerate(codes):
        values[:, at:60:20] = code
    assert sorted(suspected_codes(values)) == codes


def test_a_code_in_one_variable_is_named_with_it():
    table = frame(8, 100).round().abs()  # in which 0 is an ordinary value
    table["pressure"] = np.where(np.arange(100) % 10, 1000 + table["v0"] % 7, 0)
    found = warnings_of(table, k=1)["missing_code"]
    assert (found["value"], found["name"], found["low"]) == (0, "pressure", 1000)


def test_a_lone_value_is_a_code_only_if_it_is_all_nines(rng):
    values = rng.uniform(1, 500, (3, 80))
    values[0, 0] = -81234
    assert not suspected_codes(values)
    values[0, 0] = -99999
    assert list(suspected_codes(values)) == [-99999]
    values[0, :5] = -200  # near, but nothing else is negative
    assert list(suspected_codes(values)) == [-200]


@pytest.mark.parametrize("noise", ["auto", "paper"])
@pytest.mark.parametrize(("total", "digits"), [(100, 0), (1, 3), (1440, 0)])
def test_parts_of_a_constant_sum_are_named(total, digits, noise):
    amounts = np.exp(frame(7, 80, size=0.3, noise=0.2))
    parts = amounts.div(amounts.sum(axis=1) / total, axis=0).round(digits)
    if total != 1440:
        parts = pd.concat(
            [amounts[["v0"]].add_prefix("depth"), parts, amounts.add_prefix("t")], axis=1
        )
    found = warnings_of(parts, k=1, noise=noise)["constant_sum"]
    assert (found["first"], found["last"]) == ("v0", "v6")
    assert found["total"] == pytest.approx(total, rel=0.01)
    assert "constant_sum" not in warnings_of(amounts, k=1, noise=noise)


def test_very_many_parts_get_only_a_note():
    amounts = np.exp(planted(80, 30, size=0.3))
    fit = quietly(fabcv.fit, amounts / amounts.sum(axis=1, keepdims=True), k=1)
    assert findings(fit, "notes")["many_parts"]["count"] == 80
    assert "constant_sum" not in findings(fit)


def test_copies_are_named_where_the_model_counts_them():
    table = frame(40, 30)
    table.loc["again"] = table.loc["s3"]
    assert warnings_of(table, k=1, noise="paper")["counted_copies"]["names"] == ["again"]


def test_a_row_of_limits_is_named_and_can_be_skipped_beside_the_units(tmp_path):
    table = pd.concat([pd.DataFrame([LIMITS], ["NWG"], POSITIVE.columns), POSITIVE.round(3)])
    assert warnings_of(table, k=1)["limit_observations"]["names"] == ["NWG"]
    head, body = table.to_csv(index_label="sample").split("\n", 1)
    (path := tmp_path / "a.csv").write_text(f"{head}\n{',ppm' * 12}\n{body}Source: made up\n")
    data = quietly(fabcv.read, path)
    assert said_in_reading(data)["limit_rows"] == {"count": 1, "names": ["NWG"], "rows": "3"}
    assert "limit_observations" not in warnings_of(data, k=1)
    assert fabcv.read(path, skip_rows=[3]).shape == (60, 12)


def test_limits_are_known_among_values_that_were_set_to_half_of_them():
    limits = np.array([float(f"{value:.1g}") for value in POSITIVE.quantile(0.2)])
    values = np.vstack([np.where(limits > POSITIVE, limits / 2, POSITIVE), limits])
    assert limit_observations(values.T).tolist() == [60]


def test_the_start_of_a_growth_and_the_lowest_answers_are_no_limits(rng):
    growth = np.round(np.outer(rng.uniform(5, 30, 8), 1.15 ** np.arange(50)))
    answers = np.hstack([np.ones((8, 1)), rng.integers(1, 6, (8, 60))])
    for values in (growth, answers, POSITIVE.to_numpy().T):
        assert not limit_observations(values).size


def cyclic(dates, phase):
    rng = np.random.default_rng(1)
    cycle = np.outer(np.cos(2 * np.pi * phase), rng.normal(0, 3, 12))
    return pd.DataFrame(cycle + rng.normal(size=cycle.shape), dates).add_prefix("v")


MONTHS, DAYS = (pd.date_range("2001", periods=120, freq=step) for step in ("MS", "B"))
SEASONAL = cyclic(MONTHS, MONTHS.month / 12)


@pytest.mark.parametrize(
    ("table", "part"), [(SEASONAL, "month"), (cyclic(DAYS, DAYS.day_of_week / 5), "weekday")]
)
def test_a_cycle_gets_the_line_that_removes_it(table, part):
    assert findings(quietly(fabcv.fit, table, k=1), "notes")["cycle"]["part"] == part
    fit = quietly(fabcv.fit, table, covariates=f"time.{part}", reps=24)
    assert int(fit["n_factors"]) == 0
    walks = pd.DataFrame(planted(12, 120).cumsum(axis=0), table.index)
    assert "cycle" not in findings(quietly(fabcv.fit, walks, k=3), "notes")


@pytest.mark.parametrize(
    ("data", "covariates"),
    [
        (SEASONAL.to_period(), "time.month"),
        (SEASONAL.tz_localize("Asia/Tokyo"), "time.month"),
        (SEASONAL.reset_index(names="day"), "day.month"),
        (SEASONAL.assign(Month=MONTHS.month).reset_index(drop=True), "Month"),
        (SEASONAL, MONTHS.month - 1),
    ],
)
def test_months_are_groups(data, covariates):
    fit = quietly(fabcv.fit, data, k=0, covariates=covariates)
    means = SEASONAL.groupby(MONTHS.month).transform("mean")
    np.testing.assert_allclose(fabcv.reconstruct(fit), means, atol=1e-8)


def test_new_observations_have_their_months_too():
    fit = quietly(fabcv.fit, SEASONAL, k=1, covariates="time.month", noise="paper")
    np.testing.assert_allclose(
        fabcv.transform(fit, SEASONAL[5:9]), fit["scores"][:, 5:9], atol=1e-8
    )
    assert quietly(fabcv.fit, SEASONAL, k=1, covariates="time.month:slope").sizes["covariate"] == 1
    with pytest.raises(fabcv.InputError, match="needs dates"):
        fabcv.fit(frame(), covariates="time.month")


def test_heavy_tails_and_dilute_samples_raise_no_alarm(rng):
    assert not suspected_codes(rng.lognormal(1, 1.5, (500, 40)).round(1))
    samples = rng.lognormal(0, 0.3, (25, 30)) * rng.uniform(1, 50, (25, 1))
    samples[:, 0] /= 8
    assert not limit_observations(samples.round(1)).size


def test_slips_in_a_covariate_are_named():
    ages = [str(20 + n % 40) for n in range(149)]
    with pytest.raises(fabcv.InputError, match="'age' is mostly numbers, but holds '#DIV/0!'"):
        fabcv.fit(frame().assign(age=[*ages, "#DIV/0!"]), covariates="age")
    table = frame().assign(arm=["Drug.", *["none", "drug"] * 74, "none"])
    assert warnings_of(table, k=1, covariates="arm")["spelt_alike"]["rare"] == "Drug."
