"""Random tables, written in random dialects, come back as they were."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fabcv

NAMES = ["größe", "mass (g)", "a;b", "x, y", "CD4/CD8", "Q1", "item 2", "p|q", 'the "best"', "Fe"]
REMARKS = ["P1;P2;P3", "17;16;2", "a, b", "one two 3", "x|y", "Köln", 'said "no"', "tab\there"]
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y"]


def random_case(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    rows, count = rng.integers(14, 40), rng.integers(2, 9)
    values = (rng.normal(size=(rows, count)) * 10.0 ** rng.integers(0, 6, count)).round(2)
    values[1:][rng.random((rows - 1, count)) < pick(0, 0.1)] = np.nan
    names = rng.choice(NAMES, count, replace=False).tolist()
    delimiter, decimal = pick(",", ";", "\t", "|", " "), pick(".", ".", ",")
    grouping = pick("", "", {".": ",", ",": "."}[decimal], "'", "\u00a0")
    negative, flags = pick("-{}", "-{}", "({})", "{}-"), pick(0, 0, 0.1)
    blank = pick("NA", "n/a", ":", ".", *[""] * 3 * (delimiter != " "))

    def cell(value):
        if np.isnan(value):
            return blank
        text = f"{abs(value):,.2f}".translate({ord(","): grouping, ord("."): decimal})
        text = negative.format(text) if value < 0 else text
        return text + pick(" b", " ep", "*") * (rng.random() < flags)

    dates, form = pd.date_range("2021-01-05", periods=rows), pick(None, None, *DATES)
    labels = list(dates) if form else [f"s{number}" for number in range(rows)]
    remarks = [pick(*REMARKS[: -1 if delimiter == " " else None])] * pick(0, 0, 1, 2)
    file = io.StringIO()
    quoting, ending = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), pick("\n", "\r\n")
    writer = csv.writer(file, delimiter=delimiter, quoting=quoting, lineterminator=ending)
    file.write(pick("", "", "# made by a script, v2" + ending, "Results" + ending * 2))
    writer.writerow(["id", *["about", "more"][: len(remarks)], *names])
    for label, row in zip(labels, values, strict=True):
        short = np.isnan(row).all() and not remarks
        writer.writerow(
            [format(label, form or ""), *remarks, *map(cell, row[: count * (not short)])]
        )
    content = file.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    return pick(bytes, bytes, gzip.compress)(content), pd.DataFrame(values, labels, names)


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_random_tables_come_back(tmp_path, first):
    for seed in range(first, first + 50):
        content, table = random_case(seed)
        (tmp_path / "table").write_bytes(content)
        found = fabcv.read(tmp_path / "table").to_pandas()
        assert (list(found.index), list(found)) == (list(table.index), list(table)), seed
        assert_array_equal(found, table, str(seed))
