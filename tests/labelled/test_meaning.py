"""The summary says what its number means, and its remedies exist and work."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from samples import planted, quietly, rank, warnings_of
from surface import shell_flags

import fabcv
from fabcv._support.remedies import reworded
from fabcv.cli import main


def survey(seed=0):
    """Four weak traits of six items each."""
    rng = np.random.default_rng(seed)
    return 0.45 * np.repeat(rng.normal(size=(400, 4)), 6, axis=1) + rng.normal(size=(400, 24))


def notes_of(data, **options):
    return " ".join(fabcv.summary(quietly(fabcv.fit, data, **{"reps": 48, **options})).notes)


def test_predicted_share_is_the_fall_over_the_whole_fall():
    found = fabcv.bcv(fabcv.simulate([2000, 30, 20], 40, 200, noise_dispersion=0), seed=7)
    errors = found["bcv_error"].mean("rep").values
    assert_allclose(found["predicted_share"], (errors[0] - errors) / (errors[0] - errors.min()))
    said = " ".join(fabcv.summary(found).notes)
    assert "Main: 1 factor carries 9" in said
    assert "Useful: 3 factors" in said
    assert "Detectable" not in said
    assert "With seed 7" in said
    assert (fabcv.bcv(planted(k=0), reps=24)["predicted_share"] == 0).all()


def test_someone_looking_for_traits_is_sent_to_parallel_analysis():
    assert re.search(r'Detectable: about 4 factors.*`selector="pa"`', notes_of(survey()))
    assert "Detectable" not in notes_of(survey(), selector="pa")
    assert fabcv.fit(survey(), selector="pa")["n_factors"] == 4


def test_the_standardised_rank_is_what_scaling_gives():
    data = fabcv.example("meteorite_like")
    assert "In standard units the rank is 3" in warnings_of(data, reps=600)
    assert rank(data, reps=600, scale=True) == 3
    assert "much larger scale" not in warnings_of(data, reps=600, scale=True)


def test_doubt_counts_the_variables_that_were_never_held_out():
    described = fabcv.summary(fabcv.bcv(planted(60, 6000), reps=5, k_max=8))
    assert "Only 5 of the 60 variables were ever held out" in " ".join(described.notes)
    assert len(described.plausible_ranks) > 1
    assert "ever held out" not in notes_of(planted(60, 6000))


def test_a_factor_that_is_nearly_one_variable(real_data):
    answers = pd.read_csv(real_data / "bfi.csv", index_col=0).iloc[:, :25]
    assert "nearly a single variable: 'A1'. The communality of 'A1' is 0.91" in warnings_of(
        answers, k=6
    )
    assert not warnings_of(answers, k=5)


def test_skewed_counts_are_sent_to_logs_in_python_and_in_the_shell(tmp_path, capsys):
    counts = np.random.default_rng(0).poisson(np.exp(2 + planted(30, 90, size=1.2) / 1.2))
    assert "`numpy.log1p(data)`" in notes_of(counts)
    assert "log1p" not in notes_of(np.log1p(counts)) + notes_of(survey().round() + 3)
    np.save(tmp_path / "counts.npy", counts)
    for flags, advised in (([], True), (["--log"], False)):
        main(["fit", str(tmp_path / "counts.npy"), "--json", "--reps", "24", *flags])
        assert ("with --log" in capsys.readouterr().out) == advised


@pytest.mark.parametrize(
    ("python", "shell", "widget"),
    [
        ("`scale=True`", "--scale", "the box 'standardise'"),
        ("`mix=False`", "--no-mix", "mix=False in a code cell"),
        ('`selector="pa"`', "--selector pa", "the view 'Other rules'"),
        ("`missing=[99, -1]`", "--missing 99,-1", "99,-1 in the box 'missing'"),
        ("'a `k` b', `k_max`", "'a `k` b', --k-max", "'a `k` b', k_max in a code cell"),
    ],
)
def test_remedies_are_reworded_and_labels_are_not(python, shell, widget):
    assert reworded(python, "shell") == shell
    assert reworded(python, "widget", ["missing"]) == widget


def test_every_remedy_is_a_flag_of_the_shell():
    flags = {flag for command in shell_flags().values() for flag in command}
    for path in Path(fabcv.__file__).parent.glob("labelled/d*/*.py"):
        messages = re.sub(r'(?s)""".*?"""|#[^\n]*', "", path.read_text("utf-8"))
        for code in re.findall(r"`[^`]+`", messages):
            first = reworded(code, "shell").split()[0]
            assert first in flags or first in ("fabcv", "the"), code


def test_skipped_ranks_beside_a_plausible_one_are_plausible():
    found = fabcv.bcv(planted(40, 200), k_max=12, reps=8)
    errors = np.array([9, 8, 7, 6, np.nan, np.nan, 2, np.nan, 3, np.nan, 4, 5, 6])
    found["bcv_error"].values = np.tile(errors, (8, 1))
    found["k_support"].values, found["n_factors"] = 1.0 * (errors == 2), 6
    assert fabcv.summary(found).plausible_ranks == [4, 5, 6, 7]
