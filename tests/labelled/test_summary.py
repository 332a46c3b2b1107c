import numpy as np
import pandas as pd
import pytest
import scipy.signal
from matplotlib.figure import Figure
from samples import findings, frame, parts, planted, quietly, warnings_of, with_missing

import fabcv
from fabcv.explain.diagnosis import diagnose


def test_a_flat_curve_names_the_other_ranks():
    found = fabcv.bcv(fabcv.simulate([3.0, 3.5, 4.0, 4.5, 5.0], 60, 60)["data"], reps=8)
    described = fabcv.summary(found)
    assert set(np.flatnonzero(found["k_support"] >= 0.05)) <= set(described.plausible_ranks)
    assert len(described.plausible_ranks) > 1
    assert "plausible" in str(described).splitlines()[1]
    assert "simulated" in findings(found, "notes")
    assert fabcv.summary(fabcv.bcv(planted(), reps=100)).plausible_ranks == [2]


def test_the_answer_is_the_number_how_sure_it_is_and_how_the_data_was_taken():
    described = fabcv.summary(fabcv.fit(with_missing(planted(), 0.01), reps=100))
    headline, how_sure, read_as, noise = str(described).partition("\n\n")[0].splitlines()
    assert headline.startswith("2 factors")
    assert how_sure.startswith("The choice is clear")
    assert read_as.endswith(f"with {np.isnan(with_missing(planted(), 0.01)).sum()} missing values.")
    assert "noise" in noise
    assert any("of resampled sets" in note for note in described.notes)


def test_a_few_copies_among_very_many_variables_are_no_doubt():
    for count, is_doubt in ((60, True), (2000, False)):
        data = planted(count, 30)
        data[:, 1] = data[:, 0]
        assert ("redundant_variables" in warnings_of(data)) == is_doubt


def test_tables_stop_at_a_screen_and_show_every_factors_leading_variables():
    table = frame(300, 200, k=12).add_prefix("a long and wordy question, ")
    fit = fabcv.rotate(
        quietly(fabcv.fit, table.rename(columns=lambda name: name[::-1]), 12), "promax"
    )
    lines = str(fabcv.summary(fit)).splitlines()
    assert len(lines) < 50
    assert max(map(len, lines)) <= 100
    for label in abs(fit["pattern"]).idxmax("variable").values[:8]:
        assert any(line.startswith(label[:20]) for line in lines)


def test_labels_stay_text_in_html():
    table = frame().rename(columns={"v0": "<script>x</script>", "v1": "<img src=x>"})
    table["<img src=x>"] = 1.0
    page = fabcv.summary(quietly(fabcv.fit, table, 2))._repr_html_()
    assert "<script>" not in page
    assert "<img" not in page
    assert "&lt;script&gt;x" in page


def spoiled(kind, shape):
    simulated, rng = fabcv.simulate(2, *shape), np.random.default_rng(0)
    noise = rng.standard_t(4, shape) / 2**0.5 if kind == "heavy" else rng.normal(size=shape)
    if kind in ("observations", "variables"):
        noise = scipy.signal.lfilter(
            [0.75**0.5], [1, -0.5], noise, axis=int(kind == "observations")
        )
    if kind == "unequal":
        noise *= np.sqrt(2 / rng.gamma(3, size=shape[1]))
    if kind == "pairs":
        noise = rng.permutation(np.repeat(noise[::2], 2, axis=0) + 0.5 * rng.normal(size=shape))
    return (
        simulated["signal"].values + np.sqrt(simulated["noise_variance"].values)[:, None] * noise
    ).T


@pytest.mark.parametrize(
    ("kind", "said"),
    [
        ("observations", "correlated_observations"),
        ("unequal", "unequal_observations"),
    ],
)
@pytest.mark.parametrize("missing", [0, 0.1])
def test_the_diagnostic_names_what_is_wrong(kind, said, missing):
    assert said in parts(
        warnings_of(with_missing(spoiled(kind, (100, 300)), missing), k=6)["misfit"]
    )


def test_only_variables_that_have_an_order_have_neighbours():
    table = pd.DataFrame(spoiled("variables", (100, 300)))
    for labels, has_order in ((np.linspace(400, 700, 100), True), (range(100), False)):
        fit = quietly(fabcv.fit, table.set_axis(labels, axis=1), 2)
        assert not findings(fit)
        lines = fabcv.plot.residuals(fit, ax=Figure().add_subplot())[0].lines
        assert ("along variable" in [line.get_label() for line in lines]) == has_order


def test_and_sees_noisy_observations_that_became_factors():
    data = planted(400, 40)
    data[:3] += 5 * np.random.default_rng(1).normal(size=(3, 400))
    assert parts(warnings_of(data, k=5)["misfit"])["high_leverage"]["name"] in ("0", "1", "2")


@pytest.mark.parametrize(
    "shape", [(20, 1000), (20, 100), (50, 50), (100, 20), (1000, 20), (200, 300)]
)
def test_the_diagnostic_is_quiet_when_the_model_holds(shape):
    for seed in range(6):
        data = fabcv.simulate(seed + 1, *shape, seed=seed)["data"]
        assert diagnose(quietly(fabcv.fit, data, [6, 6, 6, 4, 4, 1][seed])).findings() == []
    assert diagnose(quietly(fabcv.fit, spoiled("heavy", shape), 6)).findings() == []
