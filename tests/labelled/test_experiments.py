"""`associate` on designs, on many effects, on counts, and on sheets as people type them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from samples import findings, quietly

import fabcv
from fabcv.cli import main
from fabcv.labelled.input.contrasts import weights_of

FOLDER = Path(__file__).parents[1] / "data" / "designs"
COUNTS, SHEET = (pd.read_csv(FOLDER / f"{name}.csv", index_col=0) for name in ("counts", "sheet"))
LIMMA = pd.read_csv(FOLDER / "limma.csv").groupby("test")
LOGS = np.log2(COUNTS + 1)
CONTRASTS = {"dose": "high - low", "any drug": "(high + low) / 2 - vehicle"}


def plain(primary, *named, **options):
    data = LOGS.join(SHEET[list(named)])
    return quietly(fabcv.associate, data, primary, method="none", **options)


@pytest.mark.parametrize(
    ("name", "term", "primary", "options"),
    [
        ("dose", "dose", "dose", {"contrasts": CONTRASTS}),
        ("any drug", "any drug", "dose", {"contrasts": CONTRASTS}),
        ("interaction", "genotype=wt:dose=high", "genotype:dose", {"reference": "vehicle"}),
        ("paired", "dose=high", "dose", {"block": SHEET["subject"], "reference": "vehicle"}),
        ("nested", "genotype=ko", "genotype", {"block": SHEET["subject"], "reference": "wt"}),
    ],
)
def test_designs_equal_limma(name, term, primary, options):
    ours, theirs = (
        plain(primary, *primary.split(":"), **options).sel(term=term),
        LIMMA.get_group(name),
    )
    sign, end = (-1, "upper") if name == "interaction" else (1, "lower")  # of wt against ko
    assert_allclose(sign * ours["effect"], theirs["effect"], atol=1e-6)
    assert_allclose(sign * ours["effect_interval"].sel(bound=end), theirs["lower"], atol=1e-5)
    assert_allclose(ours["p_value"], theirs["p_value"], rtol=1e-4)
    assert_allclose(ours["dof"], theirs["dof"], rtol=1e-5)
    assert_allclose(ours["mean"], LOGS.mean())


def test_counts_are_weighted_as_by_voom():
    options = {"block": SHEET["subject"], "reference": "vehicle", "method": "none", "counts": True}
    misses = []
    for noise in ("auto", "paper"):
        tests = fabcv.associate(COUNTS, SHEET["dose"], noise=noise, **options).sel(term="dose=high")
        theirs = LIMMA.get_group("voom").set_axis(COUNTS.columns).loc[tests["variable"].values]
        misses.append(np.std(np.log(tests["p_value"].values / theirs["p_value"])))
    assert misses[0] < 0.7 * misses[1]
    assert tests["effect"].attrs["units"] == "log2 fold change"


def test_contrasts_that_repeat_each_other_have_the_joint_test_of_the_groups():
    three = plain("dose", "dose", contrasts=["high - low", "low - vehicle", "high - vehicle"])
    assert_allclose(three["p_value"][-1], plain("dose", "dose")["p_value"][-1])


def test_any_name_may_stand_in_a_contrast():
    levels = ["2", "10", "wild type", "T-cell", "T"]
    assert weights_of("(2 + 10)/2 - wild type", levels).tolist() == [0.5, 0.5, -1, 0, 0]
    assert weights_of("2*T-cell - T - 2", levels).tolist() == [-1, 0, 0, 2, -1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"contrasts": {"a": "high - lo"}}, "some of the groups 'high', 'low', 'vehicle'"),
        ({"contrasts": {"a": "high * low"}}, "must add and subtract"),
        ({"contrasts": {"a": "high + low - vehicle"}}, "add up to 0"),
        ({"reference": "Vehicle"}, "'Vehicle' is not"),
        ({"randomised": True, "method": "sva"}, "goes with"),
    ],
)
def test_a_faulty_design_is_named(options, cause):
    with pytest.raises(fabcv.InputError, match=cause):
        fabcv.associate(LOGS, SHEET["dose"], **options)


def test_subjects_that_explain_the_groups_are_sent_to_block():
    with pytest.raises(fabcv.InputError, match="give it as `block`"):
        plain("genotype", "genotype", covariates=SHEET["subject"])
    with pytest.raises(fabcv.InputError, match="only between subjects"):
        plain(SHEET["genotype"] + SHEET["dose"], block=SHEET["subject"])


@pytest.mark.parametrize("source", ["frame", "xarray", "anndata", "h5ad", "parquet", "sheet"])
def test_a_declared_order_is_kept_from_every_source(source, tmp_path, capsys):
    genotype = SHEET["genotype"].astype(
        pd.CategoricalDtype(pd.Index(["wt", "unused", "ko"], object))
    )
    data = LOGS.join(genotype)
    if source == "xarray":
        data = xr.DataArray(LOGS.values, dims=("observation", "variable"))
        data = data.assign_coords(genotype=("observation", genotype.array))
        if data["genotype"].dtype != "category":
            pytest.skip("this xarray drops the categories itself")
    elif source in ("anndata", "h5ad"):
        sheet = genotype.to_frame().set_axis(SHEET.index.astype(object))
        genes = pd.DataFrame(index=LOGS.columns.astype(object))
        data = pytest.importorskip("anndata").AnnData(LOGS.values, sheet, genes)
        if source == "h5ad":
            with pytest.importorskip("anndata").settings.override(
                allow_write_nullable_strings=True
            ):
                data.write_h5ad(tmp_path / "cells.h5ad")
            data = fabcv.read(tmp_path / "cells.h5ad")
    elif source == "parquet":
        data.to_parquet(tmp_path / "data.parquet")
        data = fabcv.read(tmp_path / "data.parquet")
    elif source == "sheet":
        genotype.to_frame().to_parquet(sheet := tmp_path / "sheet.parquet")
        flags = ["--samples", str(sheet), "--primary", "genotype", "--json"]
        assert main(["associate", str(FOLDER / "counts.csv"), *flags]) == 0
        assert list(json.loads(capsys.readouterr().out)["discoveries"]) == ["genotype=ko"]
        return
    assert quietly(fabcv.associate, data, "genotype", k=0)["term"].item() == "genotype=ko"


def test_the_shell_takes_the_design_and_the_report_has_a_volcano_for_each_term(tmp_path):
    flags = ["--samples", str(FOLDER / "sheet.csv"), "--primary", "dose", "--block", "subject"]
    flags += [part for pair in CONTRASTS.items() for part in ("--contrast", "=".join(pair))]
    assert main(["associate", str(FOLDER / "counts.csv"), *flags, "--out", str(tmp_path)]) == 0
    wanted = fabcv.associate(COUNTS, SHEET["dose"], block=SHEET["subject"], contrasts=CONTRASTS)
    found = pd.read_csv(tmp_path / "tests.csv").set_index(["term", "variable"]).loc["any drug"]
    lower = wanted["effect_interval"].sel(term="any drug", bound="lower").to_series()
    assert_allclose(found["effect_lower"][lower.index], lower)
    assert_allclose(
        pd.read_csv(tmp_path / "corrected.csv").iloc[:, -1], fabcv.reconstruct(wanted)[:, -1]
    )
    assert (tmp_path / "report.html").read_text("utf-8").count('alt="volcano"') == 2


def test_the_summary_and_the_volcano_describe_the_chosen_term():
    one = plain("dose", "dose", reference="vehicle").sel(term="dose=low")
    described, count = fabcv.summary(one), int((one["q_value"] < 0.1).sum())
    assert described.headline.startswith(f"{count} of 300 variables respond to the term 'dose=low'")
    assert described.tables["leading"]["p_value"].iloc[0] == one["p_value"].min()
    assert "dose=low" in fabcv.plot.volcano(one).get_title("left")
    assert findings(one, "notes")["group_sizes"]["sizes"] == "'vehicle' 6, 'high' 6, 'low' 6"


@pytest.mark.parametrize("slip", ["WT", "wt ", "w t", "ｗｔ"])
def test_a_label_that_is_spelt_differently_is_named_with_its_cell(slip):
    genotype = SHEET["genotype"].mask(SHEET.index == "s04", slip)
    said = findings(plain(genotype.astype("category")))
    assert said["spelt_alike"]["where"] == said["group_of_one"]["where"] == "s04"


def test_a_stray_word_among_numbers_is_named_with_its_cell():
    age = pd.Series([*map(str, np.arange(17) % 5 + 30), "#DIV/0!"], SHEET.index, name="age")
    with pytest.raises(fabcv.InputError, match="'#DIV/0!', for 's18'"):
        plain("dose", "dose", covariates=age)


def treated(seed=0):
    """Eight donors in pairs. Most variables respond, partly along the donors' first factor."""
    rng, group = np.random.default_rng(seed), np.arange(16) % 2
    loadings = rng.standard_normal((4, 2000))
    effects = (1.2 * rng.standard_normal(2000) + 0.5 * loadings[0]) * (np.arange(2000) < 1500)
    donors = np.repeat(rng.standard_normal((8, 4)), 2, axis=0) @ loadings
    return np.outer(group, effects) + donors + 0.5 * rng.standard_normal((16, 2000)), group, effects


def test_many_effects_are_kept_and_so_is_the_precision_that_the_factors_give():
    data, group, effects = treated()
    ways = {"method": "none"}, {}, {"block": np.arange(16) // 2, "method": "none"}
    unpaired, tests, paired = (quietly(fabcv.associate, data, group, **way) for way in ways)
    counts = [int((one["q_value"][0, :1500] < 0.1).sum()) for one in (unpaired, tests, paired)]
    assert counts[1] > max(1.5 * counts[0], 0.7 * counts[2])
    assert (tests["q_value"][0, 1500:] < 0.1).sum() < 0.1 * counts[1]
    lower, upper = tests["effect_interval"][0].values.T
    assert 0.92 < ((lower < effects) & (effects < upper)).mean() < 0.99
    assert fabcv.summary(tests).notes[0].code == "many_effects"
    assert "many_respond" in findings(tests)
    told = fabcv.associate(data, group, randomised=True)
    assert not findings(told)
    assert_allclose(told["p_value"], tests["p_value"])
    assert (quietly(fabcv.associate, data, group, randomised=False)["q_value"] < 0.1).sum() < 100


def test_factors_that_take_half_the_degrees_of_freedom_raise_no_doubt():
    data, group, _ = treated()
    tests = fabcv.associate(data[:8], group[:8], randomised=True)
    assert (tests["n_factors"], findings(tests)) == (3, {})


def test_the_corrected_data_keeps_the_effects_and_loses_the_factors():
    data, group, effects = treated()
    corrected = fabcv.reconstruct(fabcv.associate(data, group, randomised=True)).values
    changes = corrected[1::2].mean(axis=0) - corrected[::2].mean(axis=0)
    assert np.corrcoef(changes, effects)[0, 1] > 0.93
    assert_allclose(corrected[::2].std(axis=0, ddof=1).mean(), 0.45, atol=0.1)


def test_a_batch_that_goes_with_the_groups_is_not_taken_for_many_effects():
    rng, group = np.random.default_rng(0), np.arange(24) % 2
    batch = 2 * group + rng.standard_normal(24)
    tests = fabcv.associate(
        np.outer(batch, rng.standard_normal(2000)) + rng.standard_normal((24, 2000)), group
    )
    assert fabcv.summary(tests).notes[0].code == "few_effects"
    assert (tests["q_value"] < 0.1).sum() < 3


@pytest.mark.parametrize("form", ["fractional", "tpm", "logged"])
def test_counts_in_other_forms_are_divided_by_their_sizes(form):
    rng = np.random.default_rng(0)
    data = {
        "fractional": COUNTS + rng.random(COUNTS.shape).round(2),
        "tpm": (COUNTS / rng.uniform(0.5, 5, 300)).pipe(
            lambda x: x.div(x.sum(axis=1), axis=0) * 1e4
        ),
        "logged": np.log1p(COUNTS),
    }[form]
    ours, wanted = (quietly(fabcv.associate, one, SHEET["genotype"]) for one in (data, COUNTS))
    ours, wanted = xr.align(ours["effect"], wanted["effect"])
    assert ours.size > 280
    assert np.median(abs(ours - wanted)) < 0.04
    assert "logged_counts" in findings(plain(SHEET["genotype"]))
