"""Tables as other programs export them: stacked headers, marked numbers, samples in columns."""

import re
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import findings, frame, paired_study, quietly, said_in_reading, warnings_of

import fabcv
from fabcv.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::fabcv.FitWarning")

TABLE = frame(6, 40).round(3)
SAMPLES = (50 + frame(60, 8, size=1)).round(2)  # 8 samples of 60 genes
GENES = SAMPLES.T
ANSWERS = pd.DataFrame(np.random.default_rng(0).integers(1, 6, (40, 4))).add_prefix("q")


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(content, **options):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / "a.csv").write_text(text, "utf-8")
        return fabcv.read("a.csv", **options)

    return read


def assert_is(data, table):
    assert data.dims == ("observation", "variable")
    assert data["variable"].values.tolist() == list(table)
    assert data["observation"].values.tolist() == list(table.index)
    assert_allclose(data, table)


def options_in(message):
    """The remedies that a message gives in full."""
    return [eval(f"dict({code})") for code in re.findall(r"`(\w+=[^`]+)`", str(message))]


@pytest.mark.parametrize(
    "labels",
    [
        GENES.index.rename("gene_id"),
        GENES.index.rename("#OTU ID"),
        GENES.index.rename("# Gene Family"),
        GENES.index.rename("NCBI_tax_id"),
        GENES.index.rename("# Pathway"),
        pd.Index([f"{n:040b}".replace("0", "A").replace("1", "G") for n in range(60)]),
        pd.Index([f"chr1:{n}00-{n}90" for n in range(1, 61)]),
        pd.Index([f"ENSMUSG{n:011}.2" for n in range(60)]),
        pd.Index([f"{n}_s_at" for n in range(60)], name="id"),
        pd.Index([*(f"Rpl{n}" for n in range(9)), *GENES.index[9:]]),
    ],
    ids=lambda labels: str(labels.name or labels[0]),
)
def test_rows_that_are_genes_become_the_variables(read, labels):
    data = read(GENES.set_axis(labels).to_csv(sep="\t"))
    assert_is(data, SAMPLES.set_axis(labels, axis=1))
    for variables, side, count in (
        (None, "rows", 60),
        ("rows", "rows", 60),
        ("columns",) * 2 + (8,),
    ):
        said = findings(fabcv.fit(data, 0, variables=variables), "notes")
        assert (said["read_as"]["variables_in"], said["read_as"]["variables"]) == (side, count)
        assert ("turned" in said) == (variables is None)


def test_statistics_of_genes_are_not_samples(read):
    table = GENES.iloc[:, :4] * [100, 1, 0.01, 0.01]
    data = read(table.to_csv(index_label="gene"))
    assert_is(data, table)
    assert "rows_may_be_variables" in said_in_reading(data)
    assert_is(read(SAMPLES.to_csv(index_label="gene")), SAMPLES)


def test_a_frame_with_genes_in_its_rows_gets_a_warning():
    named = GENES.set_axis([f"ENSG{n:011}" for n in range(60)])
    levels = frame(6, 1200, size=0.1) + np.random.default_rng(0).normal(8, 5, (1200, 1))
    for table in (named, levels):
        assert warnings_of(table, k=1)["rows_may_be_variables"]["count"] == len(table)
        assert "rows_may_be_variables" not in warnings_of(table, k=1, variables="rows")
    assert "rows_may_be_variables" not in warnings_of(frame(6, 1200), k=1)


def test_tallies_of_reads_are_no_genes(read):
    assert_is(read(GENES.to_csv(index_label="gene") + "__no_feature" + ",70" * 8), SAMPLES)


@pytest.mark.parametrize("classes", [[0, 1] * 4, ["ctrl", "case"] * 4])
@pytest.mark.parametrize("place", [0, 1])
def test_a_row_of_classes_describes_the_samples(read, classes, place):
    lines = GENES.to_csv(index_label="Sample").splitlines()
    lines.insert(place, ",".join(map(str, ["Label", *classes])))
    data = read("\n".join(lines))
    assert_is(data, SAMPLES)
    assert data["Label"].values.tolist() == classes


def test_a_row_of_words_under_the_samples_names_is_their_classes(read):
    text = GENES.to_csv(index_label="Sample").replace("\n", "\nRelapse" + ",no,yes" * 4 + "\n", 1)
    assert read(text)["Relapse"].dims == ("observation",)


def test_a_row_that_may_be_classes_gets_a_warning_whose_advice_works(read):
    text = GENES.to_csv(index_label="name").replace("\n", "\nrelapse" + ",0,1" * 4 + "\n", 1)
    assert said_in_reading(read(text))["may_be_classes"] == {"row": 2, "label": "relapse"}
    assert fabcv.associate(read(text), "relapse", variables="rows", k=0).sizes["variable"] == 60
    assert_is(read(text, skip_rows=[2]), GENES)


def test_groups_of_variables_do_not_turn_the_table(read):
    dated = TABLE.set_axis(pd.date_range("2020", periods=40))
    data = read(dated.to_csv().replace("\n", "\nGroup" + ",real,money" * 3 + "\n", 1))
    assert_allclose(data, TABLE)
    assert data["Group"].dims == ("variable",)


IDS = [f"{name};P{n}" for n, name in enumerate(GENES.index)]
PROGRAMS = {
    "MaxQuant": ("LFQ intensity {}", {
        "Protein IDs": IDS, "Majority protein IDs": IDS, "Peptide counts (all)": "17;16",
        "Score": 3.5, "Intensity s0": 9, "Intensity s1": 8, "Reverse": "",
    }),
    "DIA-NN": ("{}", {"Protein.Group": IDS, "Protein.Ids": IDS, "Genes": "A;B", "N.Sequences": 3}),
    "FragPipe": ("{} MaxLFQ Intensity", {
        "Protein": "sp|x", "Protein ID": IDS, "Entry Name": "x", "Protein Length": 90,
        "s0 Spectral Count": 2,
    }),
    "Spectronaut": ("[1] {}.PG.Quantity", {"PG.ProteinGroups": IDS, "PG.Qvalue": 0.01}),
    "MZmine": ("{} Peak area", {"row ID": IDS, "row m/z": 101.5, "row retention time": 2.5}),
    "Compound Discoverer": ("Area: {}", {"Name": IDS, "Formula": "C", "m/z": 9.5, "RT [min]": 2.5}),
}  # fmt: skip


def exported(program):
    form, others = PROGRAMS[program]
    return pd.concat([pd.DataFrame(others, GENES.index), GENES.rename(columns=form.format)], axis=1)


@pytest.mark.parametrize("program", PROGRAMS)
def test_known_exports_give_their_samples(read, program):
    data = read(exported(program).to_csv(sep="\t", index=False))
    assert_is(data, SAMPLES.set_axis(IDS, axis=1))


def test_maxquants_zeros_and_decoys(read):
    table = exported("MaxQuant")
    table.loc["v0", "Reverse"], table.loc["v1", "LFQ intensity s2"] = "+", 0
    data = read(table)
    assert data["variable"].values.tolist() == IDS[1:]
    assert np.argwhere(data.isnull().values).tolist() == [[2, 0]]
    assert read(table, columns=["Score", "Intensity s0"]).shape == (60, 2)


STACKED = pd.MultiIndex.from_product([["Close", "Open"], list("ABC")], names=["Price", "Ticker"])
BODY = TABLE.to_csv(header=False)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (TABLE.set_axis(STACKED, axis=1).rename_axis("day").to_csv(), "Close A"),
        (TABLE.set_axis(STACKED, axis=1).rename_axis("plot").to_csv(), "Close A"),
        (",Close,,,Open,,\nid,A,B,C,A,B,C\n" + BODY, "Close A"),
        ("id,Close,Close,Close,Open,Open,Open\n,1,2,3,1,2,3\n" + BODY, "Close 1"),
        (",GDP,,,Jobs,,\ncountry,2019,2020,2021,2019,2020,2021\n" + BODY, "GDP 2019"),
        (",x,x,x,x,y,y\n,u,u,v,v,u,u\nid,A,B,A,B,A,B\n" + BODY, "x u A"),
        ("Price" + ",Close" * 6 + "\nTicker,A,B,C,D,E,F\nDate,,,,,,\n" + BODY, "A"),
        ("id,Age,Rate these,,,,\n,,A,B,C,D,E\n" + BODY, "Age"),
    ],
    ids=range(8),
)
def test_a_header_of_several_rows_is_joined(read, text, names):
    data = read(text)
    assert_allclose(data, TABLE)
    assert data["observation"].values.tolist() == list(TABLE.index)
    assert data["variable"][0] == names
    assert not any("." in name for name in data["variable"].values)


@pytest.mark.parametrize("header", [None, 2])
def test_surveymonkeys_own_columns_are_no_items(read, header):
    top = "Respondent ID,Collector ID,IP Address,Custom Data 1,Rate these,,,\n,,,,q0,q1,q2,q3\n"
    rows = "".join(f"{n * 7},4101,,,{','.join(map(str, row))}\n" for n, row in ANSWERS.iterrows())
    assert_is(read(top + rows, header=header), ANSWERS.set_axis(ANSWERS.index * 7))


def test_rows_with_only_their_labels_are_missing(read):
    lines = TABLE.to_csv(index_label="day").splitlines()
    lines[1], lines[9] = "s0", "s8,"
    assert_is(read("\n".join(lines)), TABLE.drop(["s0", "s8"]).reindex(TABLE.index))


def test_the_advice_on_ragged_rows_works(read):
    lines = TABLE.to_csv().splitlines()
    lines[3], lines[9] = "s2,1,2", lines[9] + ",7"
    with pytest.raises(fabcv.InputError, match="rows 4, 10") as error:
        read("\n".join(lines))
    assert_is(read("\n".join(lines), **options_in(error.value)[0]), TABLE.drop(["s2", "s8"]))


@pytest.mark.parametrize(
    "words",
    [
        ["(1) low", "(2)", "(3)", "(4)", "(5) high"],
        ["(1)", "(2)", "(3)", "(4)", "(5)"],
        ["1 - Not at all", "2", "3", "4", "5 - Very much"],
        ["1=never", "2=once", "3=twice", "4=weekly", "5=daily"],
        ["Poor (1)", "Fair (2)", "Good (3)", "Fine (4)", "Superb (5)"],
        ["1. Poor", "2. Fair", "3. Good", "4. Fine", "5. Superb"],
    ],
    ids=lambda words: words[0],
)
def test_answers_that_carry_their_numbers(read, words):
    table = ANSWERS.map(lambda answer: words[answer - 1])
    data = read(table.assign(arm=["1 - control", "2 - drug"] * 20))
    assert_array_equal(data, ANSWERS)
    assert data["arm"][1] == "2 - drug"
    assert_array_equal(read(table, missing=words[:1]), ANSWERS.where(ANSWERS > 1))


def test_an_answer_apart_from_the_scale_gets_a_warning_whose_advice_works(read):
    table = ANSWERS.map("({}) so so".format).map(lambda cell: cell + cell[1])
    table.iloc[3, 2] = "(9) don't know"
    with pytest.warns(fabcv.FitWarning) as said:
        read(table)
    data = read(table, **options_in(said[0].message)[0])
    assert np.argwhere(data.isnull().values).tolist() == [[3, 2]]
    assert "off_the_scale" not in said_in_reading(data)


def test_marks_round_a_number(read):
    cells = ["(3)", "4", "177.6-", "$ (1,200.5)", "5.4 b", "6.5 ep", "3.2**", "7 (p)", ":", ": c"]
    table = pd.DataFrame({"a": cells[:3] + cells[4:], "b": cells[3], "c": "2.5 p", "d": "5 mg"})
    data = read(table)
    assert_array_equal(data[:, 0], [-3, 4, -177.6, 5.4, 6.5, 3.2, 7, np.nan, np.nan])
    assert data[0, 1:].values.tolist() == [-1200.5, 2.5]
    assert said_in_reading(data)["bracketed_negatives"] == {"names": ["a", "b"]}
    assert said_in_reading(data)["flags_dropped"]["count"] == 13
    assert read(TABLE.assign(wait=["2 d", "5 d"] * 20)).shape == TABLE.shape


@pytest.mark.parametrize("cell", ["1.2 k", "3 bn", "2 M", "5 g", "-3-", ">90"])
def test_what_changes_a_number_is_no_flag_and_is_not_blanked(read, cell):
    table = TABLE.astype(str)
    table.iloc[4, 1] = cell
    with pytest.raises(fabcv.InputError, match="Row 6, column 'v1'") as error:
        read(table)
    assert options_in(error.value) == [{"drop": ["v1"]}]


def test_every_bad_column_is_named_at_once_and_the_advice_works(read, capsys):
    table = TABLE.astype(str)
    table.iloc[3, 0], table.iloc[5, 2], table.iloc[7, 2] = "n.d.", "don't know", 'lost, "wet"'
    with pytest.raises(fabcv.InputError, match="Row 5, column 'v0'.*Row 7, column 'v2'") as error:
        read(table)
    dropping, blanking = options_in(error.value)
    assert_allclose(read(table, **dropping), TABLE.drop(columns=["v0", "v2"]))
    assert read(table, **blanking).isnull().sum() == 3
    assert main(["fit", "a.csv"]) == 1
    flags = shlex.split("--missing" + capsys.readouterr().err.partition("--missing")[2][:-2])
    assert main(["fit", "a.csv", "-k", "1", *flags]) == 0


def test_cells_that_were_merged_down_a_column(tmp_path):
    TABLE.assign(dose=np.repeat([1, 2, 1, 2], 10), arm=list("abab") * 10).to_excel(
        tmp_path / "a.xlsx"
    )
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    for row in range(2, 42, 10):
        book.active[f"I{row}"] = "ab"[row // 10 % 2]
        for column in "HI":
            book.active.merge_cells(f"{column}{row}:{column}{row + 9}")
    book.save(tmp_path / "a.xlsx")
    data = fabcv.read(tmp_path / "a.xlsx")
    assert "".join(data["arm"].values) == ("a" * 10 + "b" * 10) * 2
    assert_array_equal(data[:, -1], np.repeat([1, 2, 1, 2], 10))


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet", "dta"])
@pytest.mark.parametrize("corner", ["gene", ""])
def test_a_sample_sheet_of_any_format_turns_the_table(read, ending, corner):
    genes, sheet = paired_study()
    shuffled = sheet.sample(frac=1, random_state=0)
    if ending == "xlsx":
        with pd.ExcelWriter("sheet.xlsx") as book:
            pd.DataFrame({"About": ["Words"]}).to_excel(book, sheet_name="notes")
            shuffled.to_excel(book, sheet_name="samples", startrow=2)
            book.sheets["samples"]["A1"] = "Our samples"
    else:
        getattr(shuffled, f"to_{ending.replace('dta', 'stata')}")(f"sheet.{ending}")
    as_in_r = genes.rename(index=lambda label: "X" + label.replace("-", "."))
    data = read(as_in_r.T.to_csv(index_label=corner), samples=f"sheet.{ending}")
    assert_is(data, as_in_r)
    assert data["visit"].values.tolist() == sheet["visit"].tolist()
    tests = quietly(fabcv.associate, data, "visit", covariates="patient", k=0)
    assert (tests["q_value"][0, :20] < 0.1).sum() > 15


def test_a_sheet_that_matches_nothing_shows_both_sides(read):
    genes, sheet = paired_study()
    sheet.rename(index="lib{}".format).to_csv("sheet.csv")
    with pytest.raises(fabcv.InputError, match="'1-a'.*'sample' has 'lib1-a'"):
        read(genes.to_csv(), samples="sheet.csv")


def test_positions_beside_a_strand_are_no_samples(read):
    places = {"Strand": "+", "Start": 1000 * np.arange(60), "End": 1000 * np.arange(60) + 800}
    assert_is(read(GENES.assign(**places).to_csv(index_label="Gene ID")), SAMPLES)


@pytest.mark.parametrize("years", ["2001 2002 2003 2004", "1990 2000 2005 2010"])
def test_a_few_years_over_whole_numbers_are_a_header(read, years):
    table = ANSWERS.set_axis(years.split(), axis=1).set_axis(TABLE.index)
    assert_is(read(table.to_csv(index_label="country")), table)
    like_years = np.vstack([list(map(int, years.split())), 2000 + ANSWERS])
    assert_array_equal(read(pd.DataFrame(like_years).to_csv(header=False, index=False)), like_years)


def test_short_questions_under_a_survey_tools_names_are_skipped(read):
    own = {"StartDate": "2021-01-05", "Progress": 100, "Finished": 1}
    names, _, rows = ANSWERS.assign(**own).to_csv(index=False).partition("\n")
    data = read(f"{names}\nCalm,Tense,Glad,Sad,Start Date,Progress,Finished\n{rows}")
    assert data["variable"].values.tolist() == list(ANSWERS)
    assert_array_equal(data, ANSWERS)


def test_flags_in_square_brackets(read):
    assert_array_equal(read("a,b\n1.5,2 [u]\n3 [note 2],4\n5,6\n"), [[1.5, 2], [3, 4], [5, 6]])


def test_accessions_label_the_rows_from_any_column(read):
    names = [f"NM_{10_000 + n}" for n in range(60)]
    table = GENES.assign(CodeClass="Endogenous", Accession=names)[
        ["CodeClass", "Accession", *GENES]
    ]
    assert_is(read(table), SAMPLES.set_axis(names, axis=1))


def test_a_column_that_is_unlike_the_samples_is_named(read):
    text = GENES.assign(Copies=1).to_csv(index_label="gene")
    assert said_in_reading(read(text))["odd_samples"]["names"] == ["Copies"]
    data = read(text, drop=["Copies"])
    assert "odd_samples" not in said_in_reading(data)
    assert_is(data, SAMPLES)


@pytest.mark.parametrize(
    "own",
    [
        "redcap_event_name survey_complete",
        "QUESTNNR TIME001 TIME_SUM LASTPAGE MISSING",
        "_uuid _submission_time _status _index",
        "FID IID PAT MAT SEX PHENOTYPE",
        "Year Month Day",
        "Month Day",
        "YY MM DD hh mm",
    ],
)
def test_a_programs_own_numbers_and_the_parts_of_dates_are_no_variables(read, own):
    numbers = dict.fromkeys(own.split(), ANSWERS["q0"])
    assert_array_equal(read(ANSWERS.assign(**numbers)), ANSWERS)
    assert read(ANSWERS.assign(**{own.split()[-1]: ANSWERS["q0"]})).shape == (40, 5)


DESCRIPTIONS = "".join(
    f"{label}{f',{cell}' * 6}\n"
    for label, cell in {
        "Frequency": "Monthly", "Type": "Original", "Unit": "Per cent", "Multiplier": 1,
        "Source": "Bank", "Next release": "12 May 2021", "Notes": "",
    }.items()
)  # fmt: skip


@pytest.mark.parametrize("form", ["%d-%b-%Y", "%Y %b", "%Y"])
def test_series_may_be_described_in_many_rows_above_their_dates(read, form):
    dated = TABLE.set_axis(pd.date_range("1981", periods=40, freq="YS").strftime(form))
    data = read(dated.to_csv(index_label="Period").replace("\n", "\n" + DESCRIPTIONS, 1))
    assert data["variable"].values.tolist() == list(TABLE)
    assert_allclose(data, TABLE)


def test_a_second_header_among_the_numbers_gets_advice_that_works(read):
    above = "id,a,b,c,d,e,f\n" + "unit" + ",mg" * 6 + "\norder,1.5,2,3,4,5,6\n"
    with pytest.raises(fabcv.InputError) as refused:
        read(text := above + TABLE.to_csv())
    header, skipping = options_in(refused.value)
    assert_is(read(text, **header), TABLE)
    assert read(text, **skipping)["observation"].values.tolist() == ["order", *TABLE.index]
