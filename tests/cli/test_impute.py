import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import frame, with_missing

import fabcv
from fabcv.cli import main


@pytest.mark.parametrize("in_rows", [False, True])
def test_the_table_is_written_back_in_its_layout(in_rows, tmp_path, capsys):
    table = frame(8, 90)
    table[:] = with_missing(table.values, 0.1)
    given = (table.T if in_rows else table).rename_axis("id")
    given.to_csv(tmp_path / "gaps.csv")
    more = ["--draws", "2", "--json", "--variables", "rows" if in_rows else "columns"]
    assert main(["impute", str(tmp_path / "gaps.csv"), "--out", str(tmp_path), *more]) == 0
    assert json.loads(capsys.readouterr().out)["filled"] == table.isna().sum().sum()
    filled, errors = (
        pd.read_csv(tmp_path / f"{name}.csv", index_col=0) for name in ("filled", "standard_errors")
    )
    assert filled.index.name == "id"
    assert (list(filled.index), list(filled)) == (list(given.index), list(given))
    assert_allclose(filled.T if in_rows else filled, fabcv.reconstruct(fabcv.impute(table)))
    assert np.array_equal(errors > 0, given.isna())
    assert pd.read_csv(tmp_path / "draws.csv")["draw"].value_counts().tolist() == [len(given)] * 2
    assert "stochastic EM" in (tmp_path / "report.html").read_text(encoding="utf-8")
