"""`noise="log"`, wherever `noise` is taken. All data is simulated."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import findings, frame, planted

import fabcv
from fabcv.cli import main

TABLE, SIGNAL = np.exp(frame() / 4), np.exp(planted(noise=0) / 4)


@pytest.mark.parametrize("verb", [fabcv.fit, fabcv.denoise])
def test_it_fits_the_logarithms_in_any_units(verb, tmp_path):
    units = 10.0 ** np.linspace(-6, 6, 20)
    fit, other = (verb(one, noise="log") for one in (TABLE, TABLE * units))
    assert fit["n_factors"] == 2
    assert findings(fit, "notes")["on_log_scale"]["pseudocount"] == 0
    assert_allclose(other["loadings"], fit["loadings"], atol=1e-6)
    assert_allclose(fabcv.reconstruct(other) / units, fabcv.reconstruct(fit), rtol=1e-6)
    assert np.std(np.log(fabcv.reconstruct(fit).values / SIGNAL)) < 0.15  # the data's is 0.28
    fabcv.save(fit, tmp_path / "fit.nc")
    assert_allclose(
        fabcv.transform(fabcv.load(tmp_path / "fit.nc"), TABLE), fit["scores"], atol=1e-6
    )


def test_ranks_and_tests_take_it():
    assert fabcv.bcv(TABLE, noise="log")["n_factors"] == 2
    assert (fabcv.compare(TABLE, ["bcv", "er"], noise="log")["n_factors"] == 2).all()
    group = np.arange(150) % 2
    tests = fabcv.associate(TABLE, group, noise="log")
    assert_allclose(tests["effect"], fabcv.associate(np.log2(TABLE), group)["effect"], atol=1e-8)


def test_a_zero_is_named_in_the_data_and_in_new_observations():
    table = TABLE.copy()
    table.loc["s5", "v2"] = 0
    with pytest.raises(fabcv.InputError, match="'v2' is 0 at observation s5"):
        fabcv.fit(table, noise="log")
    with pytest.raises(fabcv.InputError, match="'v2' is 0 at observation s5"):
        fabcv.transform(fabcv.fit(TABLE, noise="log"), table)


@pytest.mark.parametrize("command", ["fit", "denoise"])
def test_the_shell_takes_it(command, tmp_path, capsys):
    TABLE.to_csv(tmp_path / "table.csv")
    flags = ["--noise", "log", "--json", "--out", str(tmp_path / "out")]
    assert main([command, str(tmp_path / "table.csv"), *flags]) == 0
    assert "log scale" in " ".join(json.loads(capsys.readouterr().out)["notes"])


@pytest.mark.parametrize("seed", range(4))
def test_rounded_scores_with_a_general_factor_are_not_taken_for_counts(seed):
    rng = np.random.default_rng(seed)
    abilities = rng.standard_normal((300, 3)) + 0.7 * rng.standard_normal((300, 1))
    scores = 5 + 0.7 * (np.repeat(abilities, 3, axis=1) + rng.standard_normal((300, 9)))
    fit = fabcv.fit(scores.round(1).clip(0))
    assert "size_factor" not in fit
    assert fit["n_factors"] == 3


def test_a_missing_cells_signal_is_no_larger_than_its_variable_was_ever_seen():
    rng = np.random.default_rng(0)
    scores = np.append(rng.standard_normal(99), 12)
    data = np.exp(scores[:, None] + 0.3 * rng.standard_normal((100, 10)))
    data[-1, 0] = np.nan
    fit = fabcv.fit(data, 1, noise="log")
    assert fabcv.reconstruct(fit)[-1, 0] == np.nanmax(data[:, 0])
    assert fabcv.evaluate(fit, data[-2:])["signal"][0, -1] > 1e4
