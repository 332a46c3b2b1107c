"""A finding is a record and its text, from the check that raises it to a saved file."""

import json
import pickle
import re
from pathlib import Path

import pytest
from samples import findings, frame, parts, planted, quietly

import fabcv
from fabcv.explain.findings import finding, first_of, worded_for
from fabcv.explain.wording import WORDING

SOURCE = {path: path.read_text("utf-8") for path in Path(fabcv.__file__).parent.rglob("*.py")}


def test_the_table_holds_the_codes_that_are_raised_and_no_others():
    call = r'(?:finding|about_observations|about_variables)\(\s*"(\w+)"'
    raised = {code for text in SOURCE.values() for code in re.findall(call, text)}
    limits = {f"limit_{cause}" for cause in ("shape", "k_max", "guard", "rule")}
    distributions, rules = {"gaussian", "poisson", "scaled counts"}, {"plateau", "standard_error"}
    found = {"limit_observations", "counted_copies"}  # as keys of a table of findings
    assert raised | limits | distributions | rules | found == set(WORDING)


def test_nothing_takes_more_than_two_sentences():
    assert not [code for code, text in WORDING.items() if len(re.findall(r"\.[|}]* ", text)) > 1]


def test_a_record_with_other_fields_keeps_its_text():
    said = finding("wild_variable", name="id", ratio=200, decides=True)
    del said.fields["decides"]
    assert worded_for("shell", said).endswith("use --scale.")


def test_warnings_are_raised_in_one_place():
    assert [path.name for path, text in SOURCE.items() if "warnings.warn(" in text] == [
        "findings.py"
    ]


def test_counts_choices_and_long_lists_are_worded():
    one = finding("outliers", count=1, share=0.5, names=first_of([7]))
    assert one.startswith("One observation lies far out, with 50% of")
    assert ": '7'. " in one
    many = finding("empty_observations", count=1200, names=first_of(range(1200), 2))
    assert many.startswith("Set aside 1,200 empty observations, whose")
    assert many.endswith(": '0', '1' and 1,198 more.")


def test_each_place_gives_its_own_remedy_and_leaves_labels_alone():
    label = 'it\'s "`k`" {0}|'
    said = finding("wild_variable", name=label, ratio=200, decides=True)
    remedies = {"shell": "--scale", "widget": "the box 'standardise'"}
    for place, remedy in remedies.items():
        assert worded_for(place, said) == said.replace("`scale=True`", remedy)
        assert worded_for(place, said).fields["name"] == label
    assert worded_for("shell", "Bare text, with `k_max`.") == "Bare text, with --k-max."


def test_records_survive_saving_and_pickling(tmp_path):
    fit = quietly(fabcv.fit, frame().assign(copy=lambda table: table["v1"]), 2)
    fabcv.save(fit, tmp_path / "fit.nc")
    loaded = findings(fabcv.load(tmp_path / "fit.nc"))
    assert parts(loaded["redundant_variables"]) == {"copies": {"names": ["v1", "copy"]}}
    warnings = pickle.loads(pickle.dumps(fabcv.summary(fit))).warnings
    assert {said.code: said.fields for said in warnings} == loaded
    assert json.loads(fit.attrs["warnings"]) == warnings


def test_a_file_of_text_alone_gives_the_same_summary():
    fit = quietly(fabcv.fit, frame().assign(v3=1.0), 2)
    older = fit.copy()
    del older.attrs["findings"]
    assert "constant_variables" in findings(fit).keys() - findings(older).keys()
    assert str(fabcv.summary(older)) == str(fabcv.summary(fit))


def test_a_rotation_that_stops_short_is_warned_of_until_the_next(monkeypatch):
    fit = fabcv.fit(planted(k=3), 3)
    with monkeypatch.context() as patch:
        patch.setattr("fabcv.numerics.pattern.rotation._MOST_ITERATIONS", 1)
        with pytest.warns(fabcv.FitWarning) as caught:
            rotated = fabcv.rotate(fit, "promax")
    assert caught[0].filename == __file__
    assert findings(rotated) == {"rotation_not_converged": {"method": "varimax"}}
    assert not findings(fabcv.rotate(rotated))
