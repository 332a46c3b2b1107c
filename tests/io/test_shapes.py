"""Long tables, samples in columns, and ids that look like numbers. All the data is simulated."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from samples import frame, quietly, said_in_reading, warnings_of

import fabcv
from fabcv.cli import main

WIDE = frame(6, 30).round(3)
LONG = WIDE.rename_axis(index="sample id", columns="assay").stack().reset_index(name="level")
LONG = LONG.assign(
    well=np.arange(30).repeat(6) * 3,
    arm=np.repeat(["a", "b"], 90),
    lod=np.tile([0.5, 0.2, 0.1, 0.5, 0.3, 0.7], 30),
)
KEYS = ("sample id", "assay", "level")
AXIS = np.linspace(4000, 400, 60).round(1)
SPECTRA = pd.DataFrame(np.outer(np.exp(-(((AXIS - 2000) / 600) ** 2)), 1 + np.arange(8) / 9))
SPECTRA = SPECTRA.add_prefix("s").round(4)


@pytest.fixture
def read(tmp_path):
    def read(table, **options):
        table.to_csv(tmp_path / "table.csv", index=False)
        return quietly(fabcv.read, tmp_path / "table.csv", **options)

    return read


def beside(table, **columns):
    return pd.concat([pd.DataFrame(columns, table.index), table], axis=1)


def test_a_long_table_is_made_wide_with_what_describes_each_side(read):
    assert tuple(said_in_reading(read(LONG))["long_table"].values()) == KEYS
    data = read(LONG.drop(index=7).sample(frac=1, random_state=0), long=KEYS)
    data = data.sel(observation=list(WIDE.index), variable=list(WIDE.columns))
    assert_array_equal(data, WIDE.mask(np.arange(180).reshape(30, 6) == 7))
    assert_array_equal(data["arm"], np.repeat(["a", "b"], 15))
    assert_array_equal(data["lod"], LONG["lod"][:6])
    assert read(LONG, long=KEYS, drop=["v0", "well"]).shape == (30, 5)


def test_the_shell_is_given_a_flag_that_works(tmp_path, capsys):
    LONG.to_csv(path := tmp_path / "a.csv", index=False)
    main(["fit", str(path), "--json", "--reps", "8"])
    warning = json.loads(capsys.readouterr().out)["warnings"][0]
    flag = shlex.split(warning.partition(" use ")[2].rpartition(":")[0])
    assert main(["fit", str(path), "--json", "--reps", "8", *flag]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["n_observations"], found["n_variables"], found["n_factors"]) == (30, 6, 2)


def test_keys_can_be_numbers_in_a_file_that_is_read_in_bulk(read):
    values = np.random.default_rng(0).normal(size=(300, 10)).round(3)
    people, items = np.indices(values.shape).reshape(2, -1)
    table = pd.DataFrame({"who": people * 7, "what": items + 400, "answer": values.ravel()})
    assert said_in_reading(read(table))["long_table"]["columns"] == "what"
    data = read(table, long=["who", "what", "answer"])
    assert_array_equal(data, values)
    assert data["variable"].values[0] == "400"


def test_a_repeated_or_blank_key_is_named(read):
    with pytest.raises(fabcv.InputError, match="Rows 9 and 182 .* id 's1' and assay 'v1'"):
        read(pd.concat([LONG, LONG[7:8]]), long=KEYS)
    with pytest.raises(fabcv.InputError, match="Row 2 has no 'assay'"):
        read(LONG.assign(assay=["", *LONG["assay"][1:]]), long=KEYS)
    with pytest.raises(fabcv.InputError, match="three columns"):
        read(LONG, long=KEYS[:2])


def test_slips_in_a_long_table_are_named(read):
    data = read(LONG.assign(assay=["V0", *LONG["assay"][1:]]), long=KEYS)
    assert said_in_reading(data)["spelt_alike"]["rare"] == "V0"
    accents = ["e\u0301", *LONG["assay"][1:].replace("v0", "\u00e9")]
    assert read(LONG.assign(assay=accents), long=KEYS).shape == (30, 6)
    with pytest.raises(fabcv.InputError, match="Row 2, column 'level': 'oops' is not a number"):
        read(LONG[list(KEYS)].assign(level=["oops", *LONG["level"][1:]]), long=KEYS)


def test_a_long_frame_gets_the_line_that_pivots_it():
    with pytest.raises(fabcv.InputError, match="long") as error:
        fabcv.fit(LONG)
    line = str(error.value).split(" with ")[-1].rstrip(".")
    assert eval(line, {"table": LONG}).shape == (30, 6)


def test_a_panel_is_not_long(read):
    panel = beside(WIDE, country=np.repeat(list("abcde"), 6), year=np.tile(range(2000, 2006), 5))
    assert "long_table" not in said_in_reading(read(panel))


def test_a_spectral_axis_puts_the_variables_in_rows(read):
    data = read(beside(SPECTRA, **{"Raman shift": AXIS}))
    assert_array_equal(data, SPECTRA.T)
    assert_array_equal(data["variable"], AXIS)
    assert "rows_may_be_an_axis" in said_in_reading(read(beside(SPECTRA, ppm=AXIS)))
    for table in (beside(SPECTRA, Wavenumber=AXIS), SPECTRA.set_axis(AXIS)):
        assert "rows_may_be_an_axis" in warnings_of(table, k=1)
        assert "rows_may_be_an_axis" not in warnings_of(table, k=1, variables="rows")


@pytest.mark.parametrize(
    "first", [{"time_s": AXIS[::-1]}, {"at": np.arange(60) / 4}, {"y": np.arange(1950, 2010)}]
)
def test_time_is_no_spectral_axis(read, first):
    data = read(beside(SPECTRA, **first))
    assert data.shape == (60, 8)
    assert "rows_may_be_an_axis" not in said_in_reading(data)


def test_masses_and_retention_times_describe_variables(read):
    masses, times = np.repeat(100 + np.arange(15) * 7.31, 2), np.arange(30) % 7 + 0.5
    table = beside(WIDE, **{"m/z": masses, "RT [min]": times})
    data = read(table)
    assert_array_equal(data, WIDE.T)
    assert_array_equal(data["RT [min]"], times)
    assert "peaks_as_observations" in warnings_of(table, k=1)
    assert read(beside(WIDE, body_mass=masses[::-1] % 9, RT=times)).shape == (30, 8)


@pytest.mark.parametrize(
    "ids",
    [
        [f"{n:02}" for n in range(1, 29)] + ["2A", "2B"],
        [f"{n * 37 % 101:05}" for n in range(30)],
        [*map(str, range(1, 30)), "7bis"],
    ],
)
def test_ids_that_are_mostly_numbers_are_labels(read, ids):
    data = read(beside(WIDE, area=ids))
    assert_array_equal(data, WIDE)
    assert data["observation"].values.tolist() == ids


def test_a_slip_in_a_first_column_of_measurements_is_no_id(read):
    with pytest.raises(fabcv.InputError, match="'12O' is not a number"):
        read(beside(WIDE, count=[*(str(n * 37 % 211) for n in range(29)), "12O"]))


def test_footnote_letters_are_dropped_with_a_note(read):
    whole = (
        WIDE.abs()
        .mul(10)
        .round()
        .astype(int)
        .set_axis(["1a", "1b", "2a", "2b", "3a", "3b"], axis=1)
    )
    for table in (WIDE, whole):
        text = beside(table.astype(str), place=list(WIDE.index))
        text.iloc[0, 1:] += "p"
        text.iloc[5, 2] += "E"
        data = read(text.assign(stage=["1a", "2b", "3"] * 10))
        assert_array_equal(data, table)
        assert said_in_reading(data)["flags_dropped"] == {"count": 7, "flags": ["p", "E"]}
    text.iloc[6, 2] += "k"
    with pytest.raises(fabcv.InputError, match="k' is not a number"):
        read(text)
