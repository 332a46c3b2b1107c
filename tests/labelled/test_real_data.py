import numpy as np
import pandas as pd
import pytest
import real_data as real
from samples import quietly

import fabcv
from fabcv.paper import real_noise


def ranks(data, seeds=(0, 1, 2, 3, 4)):
    return {int(quietly(fabcv.bcv, data, seed=seed)["n_factors"]) for seed in seeds}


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


def test_the_first_repeats_do_not_send_the_search_down_a_long_slope(real_data):
    # Seed 20's first repeats choose a higher rank than all of them do.
    found = ranks(fabcv.read(real_data / "fred_md.csv"), seeds=(20, 21))
    assert max(found) - min(found) <= 1


def test_denoise_takes_no_factor_from_how_far_real_noise_reaches(real_data):
    # Gaussian noise of the same sizes would not reach these draws' first component.
    values = np.moveaxis(fabcv.read(real_data / "meteorite").values, 0, -1)[192:320, 192:320]
    for seed in (100, 101):
        noise = real_noise.labelled(real_noise.flipped(values, np.random.default_rng(seed)))
        assert quietly(fabcv.denoise, noise, neighbours=False)["n_factors"] == 0


def test_a_whole_array_of_real_noise_has_no_factor_and_shows_those_planted(real_data):
    rng = np.random.default_rng(101)
    noise = real_noise.flipped(real.load("agemap_muscle"), rng)
    assert quietly(fabcv.denoise, noise, neighbours=False)["n_factors"] == 0
    assert ranks(noise + real_noise.signal_for(noise, (80.0, 40.0, 20.0), rng), [0]) == {3}


def test_spectra_with_little_noise_are_not_judged_by_their_quietest_bands(real_data):
    assert ranks(real.load("nir_ternary"), [0, 1, 2]) <= {12, 13}
