"""Dates as people type them become the rows' labels."""

import pandas as pd
import pytest
from samples import frame, said_in_reading

import fabcv

DAYS = pd.date_range("2021-01-05", periods=30)
MONTHS = pd.date_range("1990-03-01", periods=30, freq="MS")
QUARTERS = pd.date_range("1959-01-01", periods=60, freq="QS")


@pytest.fixture
def read(tmp_path):
    def read(labels, name="when", **more):
        table = frame(4, len(labels)).set_axis(labels).assign(**more)
        table.to_csv(tmp_path / "a.csv", index_label=name)
        return fabcv.read(tmp_path / "a.csv")

    return read


@pytest.mark.parametrize(
    ("dates", "form"),
    [
        *((DAYS, form) for form in (
            "{0:%d.%m.%Y}", "{0.month}/{0.day}/{0.year}", "{0:%d/%m/%y}", "{0:%d-%b-%y}",
            "{0:%B %d, %Y}", "{0:%Y/%m/%d}", "{0:%d%b%Y}", "{0:%d.%m.%Y} 00:00",
        )),
        *((MONTHS, form) for form in (
            "{0.month}/1/{0.year}", "01.{0:%m.%Y}", "{0:%b %Y}", "{0:%YM%m}", "{0:%Y-%m}",
            "{0:%b-%y}", "{0:%m/%Y}", "{0:%Y %b}",
        )),
        *((QUARTERS, form) for form in (
            "{0.year}Q{0.quarter}", "{0.year}-Q{0.quarter}", "Q{0.quarter} {0.year}",
            "{0.year}:Q{0.quarter}", "{0.month}/1/{0:%y}",
        )),
        (DAYS + pd.Timedelta("15h"), "{0:%m/%d/%Y %I:%M %p}"),
        (pd.date_range("2020-12-21", periods=30, freq="7D"), "{0:%G-W%V}"),
    ],
)  # fmt: skip
def test_typed_dates(read, dates, form):
    data = read([form.format(date) for date in dates])
    assert data.shape == (len(dates), 4)
    assert data.indexes["observation"].tolist() == dates.tolist()


def test_dates_that_read_both_ways_stay_text(read):
    labels = [f"0{n}/02/2024" for n in range(1, 10)]
    data = read(labels)
    assert data["observation"].values.tolist() == labels
    assert said_in_reading(data)["ambiguous_dates"] == {"example": "01/02/2024"}


@pytest.mark.parametrize("form", ["1.2.{}", "3-1-{}", "Jan-{}", "Marker {}", "31/02/20{}"])
def test_other_labels_are_no_dates(read, form):
    labels = [form.format(n) for n in range(10, 40)]
    assert read(labels, "id")["observation"].values.tolist() == labels


def test_months_that_name_batches_stay_groups(read):
    data = read([f"s{n}" for n in range(30)], "id", run=["Jan 2021", "Feb 2021", "May 2021"] * 10)
    assert fabcv.fit(data, 2, covariates="run").sizes["covariate"] == 2
