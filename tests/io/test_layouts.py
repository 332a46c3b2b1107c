"""What is not data, and tables that are laid out in unusual ways."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import findings, frame, planted, warnings_of

import fabcv
from fabcv.cli import main
from fabcv.io.tables import bulk, spreadsheets

TABLE = frame(6, 40).round(3).reset_index(drop=True)
HEAD, BODY = TABLE.to_csv(index=False).split("\n", 1)
ANSWERS = np.random.default_rng(0).integers(1, 6, (40, 4))
AGREEMENT = np.array(["Strongly disagree", "Disagree", "Neutral", "Agree", "strongly  Agree"])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        text = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        (tmp_path / "table.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return fabcv.read(tmp_path / "table.csv", **options)

    return read


def with_first(name, values):
    return pd.concat([pd.Series(values, name=name), TABLE], axis=1)


def test_rows_of_codes_and_questions_are_skipped_unless_skip_rows_says_otherwise(read):
    head, body = (
        with_first("sasdate", [f"1/1/{y}" for y in range(1980, 2020)])
        .to_csv(index=False)
        .split("\n", 1)
    )
    coded = f"{head}\nfactors,1,0,1,1,0,1\nTransform:,5,2,1,5,2,1\n{body}"
    assert_array_equal(read(coded), TABLE)
    assert "rows 2, 3" in read(coded).attrs["fabcv_notes"]
    assert len(read(coded, skip_rows=[])) == 42
    assert_array_equal(read(coded, skip_rows=[2, 3, 4]), TABLE[1:])
    assert_array_equal(read(coded, skip_rows=[4]), TABLE[1:])
    questions = ",".join(f"How much do you like thing {n}?" for n in range(6))
    ids = ",".join(f'"{{""ImportId"":""QID{n}""}}"' for n in range(6))
    for rows in (f"{HEAD}\n{questions}\n{ids}", f"{questions}\n{HEAD}"):
        assert read(f"{rows}\n{BODY}").to_pandas().equals(TABLE)
    with pytest.raises(fabcv.InputError, match="must list the rows"):
        read(coded, skip_rows=2)


@pytest.mark.parametrize(
    ("delimiter", "between"), [(" ", " "), (",", ","), (",", " "), ("\t", "\t")]
)
def test_a_header_in_a_comment(read, tmp_path, delimiter, between):
    np.savetxt(
        tmp_path / "a.txt",
        TABLE,
        delimiter=delimiter,
        header=f"made by hand\n{between.join(TABLE)}",
    )
    assert fabcv.read(tmp_path / "a.txt").to_pandas().equals(TABLE)


@pytest.mark.parametrize(
    "others",
    [
        {
            "Status": 0,
            "Progress": 100,
            "Duration (in seconds)": range(200, 0, -5),
            "LocationLatitude": 1.5,
        },
        {"chrom": 7, "start": np.arange(40) ** 3, "end": np.arange(40) ** 3 + 9},
        {"Time (min)": np.geomspace(400, 900, 40).round(2)},
        {"axis": np.linspace(4000, 400, 40).round(1)},
        {"Entrez": np.random.default_rng(0).permutation(40) * 97},
    ],
)
def test_numbers_that_are_not_data_become_coordinates_unless_named(read, others):
    table = pd.concat([pd.DataFrame(others, range(40)), TABLE], axis=1)
    data, first = read(table), next(iter(others))
    assert_array_equal(data, TABLE)
    assert_allclose(data[first if first in data.coords else "observation"], table[first])
    assert_array_equal(read(table, columns=list(table)), table)


def test_lone_columns_with_such_names_stay_variables(read):
    table = TABLE.set_axis(["length", "width", "Progress", "Status", "energy", "start"], axis=1)
    assert read(table).shape == (40, 6)
    assert read(TABLE.sort_values("v0")).shape == (40, 6)


def test_a_last_row_is_a_summary_only_if_its_values_say_so(read):
    states = with_first("state", [*(f"S{n}" for n in range(39)), "SD"])
    assert read(states)["observation"][-1] == "SD"
    lines = [
        f"{label},{','.join(map(str, values.round(2)))}\n"
        for label, values in (("Mean", TABLE.mean()), ("SD", TABLE.std()))
    ]
    summarised = states.to_csv(index=False) + "".join(lines)
    assert_array_equal(read(summarised), TABLE)
    assert len(read(summarised, skip_rows=[])) == 42
    with pytest.warns(fabcv.FitWarning, match=r"labelled 'Total'.*skip_rows=\[41\]"):
        assert len(read(states.replace("SD", "Total"))) == 40


@pytest.mark.parametrize(
    ("words", "codes"),
    [
        (AGREEMENT, None),
        (
            [
                "Disagree strongly",
                "Disagree a little",
                "Neither agree nor disagree",
                "Agree a little",
                "Agree strongly",
            ],
            None,
        ),
        (["Never", "Rarely", "Sometimes", "Often", "Always"], None),
        (
            ["None", "Mild", "Moderate", "Severe", "5"],
            {"none": 1, "Mild": 2, "Moderate": 3, "Severe": 4},
        ),
    ],
)
def test_worded_answers_are_coded(read, words, codes):
    answers = ANSWERS.copy()
    answers[:, 0] = np.maximum(answers[:, 0], 3)  # this item never gets the lowest two
    table = pd.DataFrame(np.array(words)[answers - 1]).add_prefix("q")
    data = read(table, codes=codes)
    assert_array_equal(data, answers)
    assert "Coded the words in 4 columns" in data.attrs["fabcv_notes"]
    assert_array_equal(read(table.assign(age=TABLE["v0"]), codes=codes)[:, :4], answers)


def test_words_that_cannot_be_coded(read, tmp_path, capsys):
    table = pd.DataFrame(AGREEMENT[ANSWERS - 1]).add_prefix("q").assign(age=TABLE["v0"])
    with pytest.warns(fabcv.FitWarning, match="Most columns are text"):
        assert read(table, codes={}).shape == (40, 1)
    table.iloc[5, 2] = "Don't know"
    with pytest.raises(fabcv.InputError, match="Row 7, column 'q2'.*not on the scale"):
        read(table)
    assert np.isnan(read(table, missing=["don't know"])[5, 2])
    read(
        pd.DataFrame(np.where(ANSWERS > 2, "yes", "no")).add_prefix("q"), codes={"no": 0, "yes": 1}
    )
    assert (
        main(["fit", str(tmp_path / "table.csv"), "--codes", "no=0,yes=1", "--skip-rows", "2,3"])
        == 0
    )
    assert "38 observations" in capsys.readouterr().out


def test_ordered_categories_are_coded(tmp_path):
    kind = pd.CategoricalDtype(["poor", "fair", "good", "great", "superb"], ordered=True)
    table = pd.DataFrame(kind.categories.to_numpy()[ANSWERS - 1]).add_prefix("q").astype(kind)
    fit = fabcv.fit(table, 1)
    assert_array_equal(fit["data"].T, ANSWERS)
    assert "'poor' = 1" in str(fabcv.summary(fit))
    table.to_parquet(tmp_path / "a.parquet")
    assert_array_equal(fabcv.read(tmp_path / "a.parquet"), ANSWERS)


def test_detection_limits(read):
    table = TABLE.abs().astype(str)
    table.iloc[:30, 0], table.iloc[:4, 1] = "<0.01", "< 5"
    with pytest.raises(
        fabcv.InputError, match="detection limit.*75% of 'v0', 10% of 'v1'.*below_limit"
    ):
        read(table)
    assert read(table, below_limit="half")[0, :2].values.tolist() == [0.005, 2.5]
    assert read(table, below_limit="missing").isnull().sum() == 34
    assert read(table, columns=["v2", "v3"]).shape == (40, 2)
    with pytest.raises(fabcv.InputError, match="no limit to halve"):
        read(table.replace("< 5", "<LOD"), below_limit="half")


def test_two_tables_in_one_file(read):
    second = " Annual\nx,y,z\n1.5,2,3\n4,7.5,6\n2,1,0\nCopyright 2024\n"
    both = f"Returns\n\n Monthly\n{HEAD}\n{BODY}\n\n{second}"
    with pytest.raises(fabcv.InputError, match="two tables: 1, 'Monthly'.*2, 'Annual'.*`key`"):
        read(both)
    assert_array_equal(read(both, key=1), TABLE)
    assert read(both, key="annual").shape == (3, 3)


@pytest.mark.parametrize(
    "remark",
    ["first\n1,2,3,4,5", "x" * 300_000, 'said "no",\r\n7, 8'],
    ids=["numbers", "long", "quotes"],
)
def test_a_quoted_cell_can_hold_anything(read, remark):
    data = read(TABLE.assign(remark=["none", remark, *"ab" * 19]))
    assert_array_equal(data, TABLE)
    assert data["remark"][1] == remark


def test_stray_quotes_swallow_no_rows(read):
    lines = TABLE.assign(site="x").to_csv(index=False).split("\n")
    lines[3], lines[9] = lines[3].replace("x", '"x'), lines[9].replace("x", 'x"')
    with pytest.raises(fabcv.InputError, match="Row 4.*quote is not closed"):
        read("\n".join(lines))


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (ANSWERS.repeat(5, axis=0), 99),
        (ANSWERS.repeat(5, axis=0), 9),
        (25 + planted(size=0.3), 0),
        (planted().astype("f4"), -999.9),
    ],
)
def test_codes_for_missing_values_are_named(values, code):
    coded = np.where(np.random.default_rng(0).random(values.shape) < 0.02, code, values)
    found = warnings_of(coded.astype(values.dtype), k=1)["missing_code"]
    assert found["value"] == pytest.approx(code)
    assert "missing_code" not in warnings_of(values, k=1)


def test_counts_and_real_data_are_not_taken_for_codes(real_data):
    import real_data as sets

    rates = np.random.default_rng(0).gamma(0.5, 6, 200)
    tables = [np.random.default_rng(n).poisson(rates, (n, 200)) for n in (12, 30, 300)]
    for data in (*tables, *map(sets.load, ("rock", "bfi", "fred_md", "hapmap_rnaseq", "jasper"))):
        assert "missing_code" not in warnings_of(data, k=0)


def test_a_code_in_single_precision(tmp_path):
    values = np.where(ANSWERS == 1, -999.9, ANSWERS).astype("f4")
    np.save(tmp_path / "a.npy", values)
    pd.DataFrame(values).add_prefix("q").to_parquet(tmp_path / "a.parquet")
    for name in ("a.npy", "a.parquet"):
        assert_array_equal(fabcv.read(tmp_path / name, missing=[-999.9]).isnull(), ANSWERS == 1)


def test_one_outlying_column_is_named():
    table = frame(12).assign(code=np.random.default_rng(0).permutation(150) * 1000)
    assert warnings_of(table, noise="paper")["wild_variable"]["name"] == "code"
    assert "wild_variable" not in warnings_of(table, noise="paper", scale=True)
    assert findings(fabcv.fit(table, reps=24), "notes")["wild_variable"]["name"] == "code"


def outcome(read, content, **options):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fabcv.FitWarning)
            return read(content, **options)
    except fabcv.InputError as error:
        assert error.__cause__ is None, content  # that would be a fault of ours, called damage
        return str(error)


LONG = (
    frame(5, 2500)
    .rename_axis("id")
    .assign(site=["a, b", " NA"] * 1250, n=range(5000, 0, -2))
    .to_csv()
)
LINES = LONG.splitlines(keepends=True)
SURPRISES = {
    "none": (LONG, True), "windows": (LONG.replace("\n", "\r\n"), True),
    "title": ("A title\n\n" + LONG + "\n\n", True), "no header": ("".join(LINES[1:]), True),
    "footer": (LONG + "Source: us\n", False), "total": (LONG + "Total,1,2,3,4,5,,6\n", False),
    **{
        line: ("".join([*LINES[:900], line + "\n", *LINES[900:]]), quick)
        for line, quick in {
            "x,NA,,1e3,-0,4,y,7": True, "x,nA,1,2,3,4,y,7": False, "x,1,2,3": False, "": False,
            "x,1,2,3,4,5,y,7,8": False, ",,,,,,,": False, "x,<1,2,3,4,5,y,7": False,
            'x,"1,5",2,3,4,5,y,7': False, "x,1_0,2,3,4,5,y,7": False, 'x,1,2,3,4,5,"y,7': False,
            "x,-999,2,3,4,5,y,7": True, "# remark": False, "x,TRUE,2,3,4,5,y,7": False,
        }.items()
    },
}  # fmt: skip


@pytest.mark.parametrize("surprise", SURPRISES)
def test_the_short_cut_for_long_files_changes_nothing(read, monkeypatch, surprise):
    (content, quick), taken, in_bulk = SURPRISES[surprise], [], spreadsheets.read_in_bulk
    monkeypatch.setattr(bulk, "LEAST_PIECE_BYTES", 20_000)
    monkeypatch.setattr(
        spreadsheets, "read_in_bulk", lambda *a: taken.append(in_bulk(*a)) or taken[0]
    )
    fast = outcome(read, content)
    monkeypatch.setattr(spreadsheets, "read_in_bulk", lambda *_: None)
    slow = outcome(read, content)
    assert (taken[0] is not None) == quick
    assert fast == slow if isinstance(slow, str) else fast.identical(slow)


PIECES = [
    *'",;\t |\n\n\r#<.-+%()\0é',
    "1",
    "2.5",
    "1,5",
    "1e999",
    "NA",
    "Total",
    "SD",
    "id",
    "Agree",
    "Never",
    "sep=",
    "chr",
    "start",
    "2020-01-01",
    "\ufeff",
    "٣",
]


def test_any_bytes_give_a_table_or_an_input_error(read):
    rng, tables = np.random.default_rng(0), 0
    text = with_first("name", [f"r{n}" for n in range(40)])[:9].to_csv(index=False)
    base = re.split("([,\n])", text)
    for number in range(900):
        if number % 3:
            parts = base[: rng.integers(len(base)) + 1] if number % 5 == 0 else base.copy()
            # Mostly a whole cell, so that many get past the check on the rows' lengths.
            for at in rng.integers(len(parts), size=rng.integers(1, 4)) // 2 * 2:
                parts[at : at + rng.choice([0, 1, 1, 1, 1, 6])] = [
                    PIECES[rng.integers(len(PIECES))]
                ]
            content = "".join(parts)
        else:
            count = rng.integers(1, 40)
            content = (
                rng.bytes(count)
                if number % 2
                else "".join(PIECES[at] for at in rng.integers(len(PIECES), size=count))
            )
        tables += not isinstance(outcome(read, content), str)
    assert 100 < tables < 800


@pytest.mark.parametrize("lowest", [0, -1])
def test_the_end_of_a_three_point_scale_is_no_code(lowest):
    answers = np.random.default_rng(0).integers(lowest, lowest + 3, (60, 8))
    assert "missing_code" not in warnings_of(answers, k=1)
