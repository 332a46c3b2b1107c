import csv
import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fabcv
from fabcv.io import limits

NAMES = ["größe", "income", "delta"]
VALUES = np.array([
    [5.25, 41250.5, -0.5], [3.5, 1200.25, np.nan], [7.75, 980.0, 1.25],
    [6.0, 2500000.75, 0.125], [4.5, 33000.0, -2.5], [8.25, 1999.5, 3.0],
])  # fmt: skip
IDS = [101, 107, 103, 120, 111, 115]
SITES = ["Köln", "São Paulo", "Nice", "Köln", "NA", "Nice"]
TABLE = pd.DataFrame({"id": IDS, "site": SITES, **dict(zip(NAMES, VALUES.T, strict=True))})


def written(delimiter=",", number=str, missing="", quoting=csv.QUOTE_MINIMAL, corner="id"):
    file = io.StringIO()
    writer = csv.writer(file, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writerow([*[corner] * (corner is not None), "site", *NAMES])
    for label, site, row in zip(IDS, SITES, VALUES.tolist(), strict=True):
        writer.writerow([label, site, *(missing if np.isnan(v) else number(v) for v in row)])
    return file.getvalue()


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


CLEAN = written()
HEAD, BODY = CLEAN.split("\n", 1)
SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": written("\t").encode("utf-16"),
    "utf16_unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old_mac": CLEAN.replace("\n", "\r"),
    "semicolons": written(";"),
    "pipes": written("|"),
    "spaces": written(" ", missing="NA"),
    "decimal_comma": written(";", lambda v: str(v).replace(".", ",")),
    "quoted_decimal_comma": written(",", lambda v: str(v).replace(".", ",")),
    "thousands": written(",", "{:,}".format),
    "german": written(";", german),
    "french": written("\t", lambda v: german(v).replace(".", "\u202f")),
    "swiss": written(";", lambda v: f"{v:,}".replace(",", "'")),
    "all_quoted": written(quoting=csv.QUOTE_ALL),
    "padded": CLEAN.replace(",", " , "),
    "unicode_minus": CLEAN.replace("-", "−"),
    "accounting": written(number=lambda v: f"(${-v})" if v < 0 else f"${v}"),
    "exponents": written(number="{:.9E}".format),
    "excel_hint": "sep=;\n" + written(";"),
    "titles": "Survey of 2024, second wave\n\nYear:,2024\n" + CLEAN,
    "padded_titles": "Survey,,,,\n,,,,\n" + CLEAN,
    "comments": "# made by a script, version 2, in May, at noon\n" + CLEAN + "# end\n",
    "blank_rows": "\n" + CLEAN.replace("\n", "\n\n") + ",,,,\n",
    "trailing_delimiters": CLEAN.replace("\n", ",\n"),
    "units": f"{HEAD}\n,,(m),(EUR),(kg)\n{BODY}",
    "no_units": f"{HEAD}\n,,-,-,-\n{BODY}",
    "footer": CLEAN + "Total,,35.25,1,2\nSource: our own survey\n",
    "pandas_index": written(corner=""),
    "r_row_names": written(" ", missing="NA", corner=None),
    **{
        f"missing_{n}": written(missing=m)
        for n, m in enumerate(["NA", "n/a", "#N/A", ".", "NULL", "-"])
    },
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return fabcv.read(path, **options)

    return read


def assert_is_the_table(data):
    assert data.dims == ("observation", "variable")
    assert data["variable"].values.tolist() == NAMES
    assert_array_equal(data, VALUES)
    assert data["observation"].values.tolist() == IDS
    assert data["site"].values.tolist() == SITES


@pytest.mark.parametrize("form", SAME)
def test_every_saved_form_gives_the_same_table(read, form):
    assert_is_the_table(read(SAME[form]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEAD, "no rows of data"),
        (CLEAN.replace("7.75", "seven"), "Row 4, column 'größe': 'seven' is not a number"),
        (CLEAN.replace("5.25", "<0.1"), "Row 2, column 'größe': '<0.1'"),
        (CLEAN.replace("7.75", "7_5"), "Row 4, column 'größe'"),
        (CLEAN.replace("7.75", '"7,75"'), "Row 4, column 'größe'"),
        (CLEAN.replace("7.75", "7.75%"), "Row 4.*same unit"),
        (CLEAN + CLEAN, "Row 8, column 'größe'"),
        (CLEAN.replace(",1.25", ""), "Row 4 has 4 cells"),
        (CLEAN.replace(",1.25", ",1,25"), "Row 4 has 6 cells"),
        (CLEAN.replace("Nice", '"Nice', 1), "Row 4.*quote is not closed"),
        ('a,b\n"1,234",5\n"2,500",7\n', "Row 2, column 'a'.*Set decimal"),
        ("a;b\n1.234;5\n2.500;7\n", "Set decimal"),
        ("a,b,c\nx,y,z\n1,2,3\n4,9,6\n3,1,1\n", "Rows 1 and 2.*Set header"),
        ("400,410,425\n.5,.2,.3\n.1,.6,.2\n.9,.2,.4\n", "Set header to 1"),
        ("a,b\nx,y\nz,w\n", "No column of numbers"),
        (
            CLEAN.encode().replace(b"Nice", b"Nic\xe9", 1),
            "row 4 has a character in another encoding",
        ),
        (b"\x80\x04\x95abc", "pickle"),
        (b"\xd0\xcf\x11\xe0abcd", "Save it as .xlsx"),
        (bytes(range(256)), "not text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-30] + bytes(4), "cut short"),
    ],
)
def test_what_cannot_be_read_names_its_cause(read, content, cause):
    with pytest.raises(fabcv.InputError, match=cause):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    assert read("a;b\n1.234;5\n2.500;7\n", decimal=",")[0, 0] == 1234
    assert read("a;b\n1.234;5\n2.500;7\n", decimal=".")[0, 0] == 1.234
    spectra = "400,410,425\n.5,.2,.3\n.1,.6,.2\n.9,.2,.4\n"
    assert read(spectra, header=1)["variable"].values.tolist() == ["400", "410", "425"]
    assert read(spectra, header=0).shape == (4, 3)
    assert read("a,b,c\nx,y,z\n7,2,3\n4,9,6\n", header=2)["variable"].values.tolist() == list("xyz")
    assert_is_the_table(read(written(missing="n.d."), missing="n.d."))
    assert_is_the_table(read(written(missing="-999.0"), missing=[-999]))
    czech = "šířka,délka\n1.5,2\n3,1\n".encode("cp1250")
    assert read(czech, encoding="cp1250")["variable"].values.tolist() == ["šířka", "délka"]


def test_a_cyrillic_code_page_is_recognised(read):
    data = read("возраст;масса тела;давление\n1,5;2;3\n3;1;2\n".encode("cp1251"))
    assert data["variable"].values.tolist() == ["возраст", "масса тела", "давление"]


@pytest.mark.parametrize(
    ("content", "variables", "labels"),
    [
        ("5,2.5,1\n3,1.5,4\n9,0.5,2\n", ["1", "2", "3"], None),
        ("ann,2.5,1\nbob,1.5,4\ncy,0.5,2\n", ["2", "3"], ["ann", "bob", "cy"]),
        (",0,1,2\n0,.5,.1,.3\n1,.2,.7,.1\n", ["0", "1", "2"], [0, 1]),
        ("0,1,2\n.5,.1,.3\n.2,.7,.1\n", ["0", "1", "2"], None),
        ("a,a,b\n5,2,1\n3,1,4\n", ["a", "a.1", "b"], None),
        ("Subject ID,a,b\n007,2,1\n003,1,4\n", ["a", "b"], ["007", "003"]),
        ("a,b,when\n2,1,01/02/2024\n1,4,02/02/2024\n", ["a", "b"], ["01/02/2024", "02/02/2024"]),
        ("year,a,b\n1990,2,1\n1995,1,4\n", ["a", "b"], [1990, 1995]),
        ("n,a\n1,7\n2,1\n3,4\n4,4\n5,2\n", ["a"], [1, 2, 3, 4, 5]),
        ("NO,time,acid\n4,1.5,1\n2,0.5,4\n3,2.5,2\n", ["NO", "time", "acid"], None),
        ("gene,2020,2021,2022\nx,.5,.1,.3\ny,.2,.7,.1\n", ["2020", "2021", "2022"], ["x", "y"]),
    ],
)
def test_which_columns_are_variables(read, content, variables, labels):
    data = read(content)
    assert data["variable"].values.tolist() == variables
    assert (data["observation"].values.tolist() if "observation" in data.coords else None) == labels


def test_columns_are_chosen_or_dropped_by_name(read):
    stray = CLEAN.replace("7.75", "seven")
    assert read(stray, drop="größe")["variable"].values.tolist() == ["income", "delta"]
    assert read(stray, columns=["delta", "id"])["variable"].values.tolist() == ["delta", "id"]
    assert read(CLEAN, labels="site")["observation"].values.tolist() == SITES
    with pytest.raises(fabcv.InputError, match="no column 'incom'. Did you mean 'income'"):
        read(CLEAN, drop=["incom"])
    with pytest.raises(fabcv.InputError, match="sheet does not apply"):
        read(CLEAN, sheet=2)


def test_the_summary_says_what_the_reader_did(read):
    said = str(fabcv.summary(fabcv.fit(read(SAME["titles"]), 0)))
    assert "labelled by the column 'id'" in said
    assert "not as variables: 'site'" in said
    assert "rows 1, 3" in said


def test_workbooks(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Words only"]}).to_excel(book, sheet_name="notes", index=False)
        TABLE.to_excel(book, sheet_name="wave 1", index=False, startrow=2, startcol=1)
    assert_is_the_table(fabcv.read(path))
    with pd.ExcelWriter(path, mode="a") as book:
        pd.DataFrame({"a": [1.234, 567], "b": [8, 2]}).to_excel(book, sheet_name="two", index=False)
    with pytest.raises(fabcv.InputError, match="'wave 1', 'two'. Set sheet"):
        fabcv.read(path)
    assert_is_the_table(fabcv.read(path, sheet=2))
    assert fabcv.read(path, sheet="two").values.tolist() == [[1.234, 8], [567, 2]]
    book = openpyxl.load_workbook(path)
    book["two"]["B3"] = "=A2+1"
    book.save(path)
    with pytest.raises(fabcv.InputError, match="Row 3, column 2 holds a formula"):
        fabcv.read(path, sheet="two")


def test_parquet(tmp_path):
    path = tmp_path / "table.parquet"
    for table in (TABLE, TABLE.set_index("id").astype({"site": "category", "delta": "Float64"})):
        table.to_parquet(path)
        assert_is_the_table(fabcv.read(path))
    TABLE[NAMES].assign(when=pd.date_range("2020", periods=6)).to_parquet(path)
    assert fabcv.read(path)["observation"].dtype.kind == "M"


def test_limits(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MOST_TABLE_BYTES + 1)
    with pytest.raises(fabcv.InputError, match="over the limit of 2 GiB"):
        fabcv.read(tmp_path / "huge.csv")
    monkeypatch.setattr(limits, "MOST_TABLE_CELLS", 20)
    with pytest.raises(fabcv.InputError, match="limit of 20 cells"):
        read(CLEAN)
    monkeypatch.setattr(limits, "MOST_TABLE_BYTES", 1000)
    with pytest.raises(fabcv.InputError, match="unpacked"):
        read(gzip.compress(b"1,2\n" * 1000) + gzip.compress(b"1,2\n"))
