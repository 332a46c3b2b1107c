import numpy as np
import pandas as pd
import pytest
from samples import quietly

import fabcv


def ranks(data):
    return {int(quietly(fabcv.bcv, data, seed=seed)["n_factors"]) for seed in range(10)}


def test_simdat(real_data):
    assert ranks(np.load(real_data / "simdat.npz")["Y"]) == {6}


def test_bfi_complete_rows(real_data):
    assert ranks(pd.read_csv(real_data / "bfi.csv", index_col=0).iloc[:, :25].dropna()) <= {5, 6}


@pytest.mark.parametrize("name", ["rock", "meteorite"])
def test_maps_are_steady(name, request):
    data = (
        fabcv.example()
        if name == "rock"
        else fabcv.read(request.getfixturevalue("real_data") / name)
    )
    found = ranks(data)
    assert min(found) > 0
    assert max(found) - min(found) <= 1
