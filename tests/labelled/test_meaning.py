"""The summary says what its number means, and its remedies exist and work."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from questionnaires import latent, truth
from samples import findings, planted, quietly, rank, warnings_of
from surface import shell_flags

import fabcv
from fabcv.cli import main
from fabcv.explain.remedies import reworded, with_remedies, without_controls
from fabcv.explain.wording import IN_A_WIDGET, WORDING


def survey(seed=0):
    """Four weak traits of six items each."""
    rng = np.random.default_rng(seed)
    return 0.45 * np.repeat(rng.normal(size=(400, 4)), 6, axis=1) + rng.normal(size=(400, 24))


def notes_of(data, **options):
    return findings(quietly(fabcv.fit, data, **{"reps": 48, **options}), "notes")


def test_predicted_share_is_the_fall_over_the_whole_fall():
    found = fabcv.bcv(fabcv.simulate([6000, 30, 20], 40, 200, noise_dispersion=0), seed=7)
    errors = found["bcv_error"].mean("rep").values
    assert_allclose(found["predicted_share"], (errors[0] - errors) / (errors[0] - errors.min()))
    said = findings(found, "notes")
    assert said["main_factors"] == {"main": 1, "share": pytest.approx(found["predicted_share"][1])}
    assert found["n_factors"] == 3
    assert "detectable_factors" not in said
    assert said["support"]["seed"] == "7"
    assert (fabcv.bcv(planted(k=0), reps=24)["predicted_share"] == 0).all()


@pytest.mark.parametrize("options", [{}, {"noise": "paper"}, {"k_max": 2}])
def test_someone_looking_for_traits_gets_both_counts(options):
    fit = quietly(fabcv.fit, survey(), **options)
    described, k = fabcv.summary(fit), int(fit["n_factors"])
    assert re.fullmatch(
        f"{k} factors? for the signal, .*, or 4 for the traits.", described.headline
    )
    assert described.notes[0].code == "both_counts"
    assert not findings(fit, "notes").keys() & {"clear_choice", "detectable_factors"}
    advice = eval(f"dict({', '.join(re.findall('`(.*?)`', described.notes[0]))})")
    taken = fabcv.summary(quietly(fabcv.fit, survey(), **advice))
    assert taken.headline == "4 factors, as given."
    assert taken.tables["adequacy"]["value"]["tli"] > described.notes[0].fields["tli"] + 0.2
    assert described.reworded("widget").notes[0].endswith("press 'Take 4 factors'.")


def test_one_count_is_enough_for_noise_for_clear_factors_and_for_a_given_rank():
    uneven = planted(16, 60, noise=np.where(np.arange(60) < 3, 12, 1)[:, None], size=1)
    for data, k in [(planted(k=0), None), (planted(), None), (uneven, None), (survey(), 2)]:
        assert "both_counts" not in notes_of(data, k=k)


def test_with_many_variables_the_second_count_is_that_of_parallel_analysis(real_data):
    fit = fabcv.fit(np.load(real_data / "sp395_returns.npz")["Y"])
    assert "both_counts" not in findings(fit, "notes")
    values = latent(400, *truth(12, 10, 0.5, 0), np.random.default_rng(0))[0]
    assert notes_of(values, k_max=2, reps=None)["both_counts"]["count"] == 12


def test_holzingers_tests_have_four_traits(real_data):
    matrix = pd.read_csv(real_data / "holzinger24_cor_n145.csv", index_col=0)
    found = findings(fabcv.fit(fabcv.from_covariance(matrix, 145)), "notes")["both_counts"]
    assert (found["rank"], found["count"], round(found["tli"], 2)) == (2, 4, 0.82)


def test_without_a_model_to_judge_traits_are_left_to_parallel_analysis():
    said = findings(fabcv.bcv(survey(), reps=48), "notes")
    assert said["detectable_factors"]["count"] == 4
    assert "clear_choice" not in said
    assert fabcv.fit(survey(), selector="pa")["n_factors"] == 4


def test_units_decide_the_rank_under_the_papers_noise_alone():
    data = fabcv.example("meteorite_like")
    assert "large_units" in warnings_of(data, reps=600, noise="paper")
    assert rank(data, reps=600, scale=True, noise="paper") == 3
    assert "large_units" not in warnings_of(data, reps=600)


def test_doubt_counts_the_variables_that_were_never_held_out():
    found = fabcv.bcv(planted(60, 6000), reps=5, k_max=8)
    assert findings(found, "notes")["few_held_out"] == {"count": 5, "total": 60}
    assert len(fabcv.summary(found).plausible_ranks) > 1
    assert "few_held_out" not in notes_of(planted(60, 6000))


def test_a_warning_of_a_single_variable_gives_the_tables_communality():
    pattern, correlation = truth(2, 4, [0.7] * 4 + [0.9, 0.3, 0.3, 0.3], 0)
    fit = quietly(fabcv.fit, latent(5000, pattern, correlation, np.random.default_rng(0))[0], 2)
    found = findings(fit)["single_variable_factor"]
    assert (found["names"], found["communality"]) == (["4"], pytest.approx(fit["communality"][4]))
    assert found["predicted"] == pytest.approx(0.81 * 0.27 / 1.18, abs=0.03)


def test_what_the_scores_alone_do_is_a_note_with_no_number(real_data):
    fit = fabcv.fit(pd.read_csv(real_data / "holzinger9.csv.gz"), 3)
    assert not findings(fit)
    assert findings(fit, "notes")["single_variable_scores"] == {"count": 1, "names": ["x7"]}
    answers = pd.read_csv(real_data / "bfi.csv", index_col=0).iloc[:, :25]
    assert not warnings_of(answers, k=5)


def test_skewed_counts_are_sent_to_auto_in_python_and_in_the_shell(tmp_path, capsys):
    counts = np.random.default_rng(0).poisson(np.exp(2 + planted(30, 90, size=1.2) / 1.2))
    assert "skewed_counts" in notes_of(counts, noise="paper")
    assert "skewed_counts" not in notes_of(counts) | notes_of(survey().round() + 3, noise="paper")
    np.save(tmp_path / "counts.npy", counts)
    for flags, advised in (([], True), (["--log"], False)):
        main(["fit", str(tmp_path / "counts.npy"), "--json", "--noise", "paper", *flags])
        assert ("--noise auto" in capsys.readouterr().out) == advised


@pytest.mark.parametrize(
    ("python", "shell", "widget"),
    [
        ("`scale=True`", "--scale", "the box 'standardise'"),
        ("`mix=False`", "--no-mix", "that option"),
        ('`selector="pa"`', "--selector pa", "the view 'Other rules'"),
        ("`missing=[99, -1]`", "--missing 99,-1", "99,-1 in the box 'missing'"),
        ("'a `k` b', `k_max`", "'a `k` b', --k-max", "'a `k` b', that option"),
    ],
)
def test_remedies_are_reworded_and_labels_are_not(python, shell, widget):
    assert reworded(python, "shell") == shell
    assert reworded(python, "widget", ["missing"]) == widget


REMEDIES = sorted({code for words in WORDING.values() for code in re.findall(r"`[^`]+`", words)})


def test_every_remedy_exists_in_the_shell():
    assert len(REMEDIES) > 15
    commands = shell_flags()
    flags = {flag for command in commands.values() for flag in command}
    for remedy in sorted(
        set(REMEDIES) - {"`numpy.diff(data, axis=0)`"}
    ):  # that is done in the file
        said = reworded(remedy, "shell")
        flag = re.search(r"--[\w-]+", said)
        assert flag[0] in flags if flag else said.removeprefix("fabcv ") in commands, remedy


def test_advice_that_the_widget_cannot_follow_is_left_out():
    said = "It is odd. Raise `reps`. Take fewer, with `k`, or use `mix=False`."
    assert reworded(said, "widget") == "It is odd. Take fewer, with the slider 'rank'."
    said = reworded("In 'set header': Set header to 1.", "widget", {"header": "Top row"})
    assert said == "In 'set header': Set the box 'Top row' to 1."


def test_advice_in_the_widget_is_a_whole_sentence_about_what_is_on_the_screen():
    said = reworded('Give more `controls`, or a smaller `k`. `noise="log"` may help.', "widget")
    last = "The choice 'on a log scale' in the box 'noise' may help."
    assert said == f"Give more negative controls, or a smaller value in the slider 'rank'. {last}"
    assert without_controls(said, ["rank"]) == f"Give more negative controls. {last}"
    assert without_controls(said, ["rank", "noise"]) == "Give more negative controls."


def test_every_remedy_exists_in_the_widget():
    pytest.importorskip("ipywidgets")
    from fabcv.widgets.setup import READING, Setup
    from fabcv.widgets.views import _TITLES, Views

    controls = (setup := Setup()).controls | Views().controls
    labels = {getattr(control, "description", None) for control in controls.values()}
    on_screen = {
        "box": labels,
        "slider": labels,
        "view": _TITLES.values(),
        "task": dict(controls["task"].options),
        "tab": setup.tabs.titles,
    }
    named = re.findall(r"the (\w+) '([^']+)'", with_remedies(" ".join(REMEDIES), "widget", READING))
    assert len(named) > 12
    on_screen["choice"] = dict(controls["noise"].options)
    for kind, label in named:
        assert label in on_screen[kind], label
    # The widget matches a sheet by name, and never by position.
    for code in WORDING.keys() - {"matched_by_position"}:
        words = with_remedies(IN_A_WIDGET.get(code, WORDING[code]), "widget", READING)
        assert not re.search(r"`|\w=\S|[a-z]\.[a-z_]+\(|fabcv\.[a-z]", words), code


def test_skipped_ranks_beside_a_plausible_one_are_plausible():
    found = fabcv.bcv(planted(40, 200), k_max=12, reps=8)
    errors = np.array([9, 8, 7, 6, np.nan, np.nan, 2, np.nan, 3, np.nan, 4, 5, 6])
    found["bcv_error"].values = np.tile(errors, (8, 1))
    found["k_support"].values, found["n_factors"] = 1.0 * (errors == 2), 6
    assert fabcv.summary(found).plausible_ranks == [4, 5, 6, 7]


def test_counts_with_a_given_rank_are_told_the_line_that_allows_for_them():
    rates = np.exp(planted(30, 90, size=0.7, noise=0))
    data = np.random.default_rng(0).poisson(rates)
    with pytest.warns(fabcv.FitWarning, match="The data are counts") as caught:
        fit = fabcv.fit(data, 2)
    assert "counts_with_k" in findings(fit)
    assert "misfit" not in findings(fit)
    better = quietly(
        eval, re.search(r"fabcv.fit\(.*\)", caught[0].message.args[0])[0], globals() | locals()
    )
    assert json.loads(better.attrs["settings"])["noise"] == "auto"
    assert "counts_with_k" not in findings(better)
    sliders = np.random.default_rng(0).integers(101, size=(90, 30))
    for others in (data + 0.5, sliders, (data > 3) * 1):
        assert "counts_with_k" not in warnings_of(others, k=2)
    assert "counts_with_k" not in warnings_of(data, k=2, noise="paper")
