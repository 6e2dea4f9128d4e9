"""Data files in other formats than a plain CSV, and rows that are not data."""

import bz2
import gzip
import lzma
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import pybnelearn as bne
from pybnelearn.files.tables import packing, read_table

VALUES = [1250.1, 980.25, 1410.75, 870.5]
LOTS = pd.DataFrame(
    {"firm": ["mill", "mill", "logger", "N"], "year": [2020, 2021, 2020, 2021], "value": VALUES}
)
TEXT = LOTS.to_csv(index=False).encode()


def zipped(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def workbook(path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Notes": ["From the forest service"]}).to_excel(book, sheet_name="About", index=False)
        LOTS.to_excel(book, sheet_name="2024", startrow=2, startcol=1, index=False)
        book.sheets["2024"]["A1"] = "Timber sales"


WRITERS = {
    "lots.xlsx": workbook,
    "lots.dta": lambda path: LOTS.astype({"value": "float32", "firm": "category"}).to_stata(path),
    "new.dta": lambda path: LOTS.to_stata(path, version=118),
    "lots.parquet": lambda path: LOTS.set_index("firm").to_parquet(path),
    "lots.csv.gz": lambda path: path.write_bytes(gzip.compress(TEXT)),
    "lots.csv.bz2": lambda path: path.write_bytes(bz2.compress(TEXT)),
    "lots.csv.xz": lambda path: path.write_bytes(lzma.compress(TEXT)),
    "lots.zip": lambda path: zipped(path, lots=TEXT),
    "text.xls": lambda path: path.write_bytes(TEXT),
    "spaces.txt": lambda path: path.write_text(LOTS.to_string(index=False)),
    "printed.txt": lambda path: path.write_text(LOTS.to_string()),
    "r.txt": lambda path: LOTS.rename(str).to_csv(path, sep=" ", quoting=2, index_label=False),
    "r.csv": lambda path: LOTS.rename(str).to_csv(path, quoting=2, index_label=False),
}


def ends(path, **keys):
    law = bne.load_game("first-price", values={"file": path, **keys}).groups[0].marginal
    return law.low, law.high


def written(folder, text):
    (path := folder / "data.csv").write_text(text)
    return path


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.filterwarnings("error")
def test_each_format_gives_the_same_table(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    table = read_table(path, ["value"])
    assert table.numbers("value").tolist() == VALUES
    assert table.texts("year") == ["2020", "2021", "2020", "2021"]
    assert ends(path, column="value", where={"firm": "Mill"}) == (980.25, 1250.1)
    assert ends(path, column="value", where={"year": 2020, "firm": ["mill", "logger"]}) == (1250.1, 1410.75)


@pytest.mark.parametrize("name", ["lots.xlsx", "new.dta", "lots.parquet", "lots.csv.gz", "lots.csv.xz"])
def test_a_file_that_is_cut_short_is_named(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(bne.InputError, match=f"{name}: .*cut short"):
        read_table(path)


def test_a_sheet_is_chosen_by_name_and_a_fault_has_its_row(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "lots.xlsx") as book:
        LOTS.to_excel(book, sheet_name="old")
        LOTS.assign(value=[1, 2, "lost", 4]).to_excel(book, sheet_name="2024", startrow=3)
    with pytest.warns(UserWarning, match='"old" was read, and not "2024"'):
        assert ends(path, column="value") == (870.5, 1410.75)
    with pytest.raises(bne.InputError, match=r'lots\.xlsx: Row 7 has "lost" in "value"'):
        ends(path, column="value", sheet="2024")
    with pytest.raises(bne.InputError, match=r'"olde" is not a sheet\. Did you mean "old"'):
        ends(path, column="value", sheet="olde")


def test_a_missing_engine_comes_with_the_command_that_installs_it(tmp_path, monkeypatch):
    workbook(path := tmp_path / "lots.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(bne.InputError, match="pip install --upgrade openpyxl"):
        read_table(path)


@pytest.mark.parametrize("name", ["big.gz", "big.zip", "big.parquet"])
def test_the_limit_on_size_applies_after_unpacking(tmp_path, monkeypatch, name):
    monkeypatch.setattr(packing, "_MOST_MEGABYTES", 1)
    text, path = b"value\n" + b"1\n" * 2**20, tmp_path / name
    if name == "big.parquet":
        pd.DataFrame({"value": np.ones(2**18)}).to_parquet(path, use_dictionary=False)
    else:
        zipped(path, data=text) if name == "big.zip" else path.write_bytes(gzip.compress(text))
    with pytest.raises(bne.InputError, match="Unpacked, it is larger than 1 MB"):
        read_table(path)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: np.savetxt(path, VALUES),
        lambda path: np.savetxt(path, VALUES, header="value"),
        lambda path: pd.Series(VALUES).to_csv(path),
        lambda path: pd.Series(VALUES, name="bid").to_csv(path),
        lambda path: pd.Series(VALUES).to_excel(path, index=False, header=False, engine="openpyxl"),
        lambda path: path.write_text(
            "value\n" + "".join(f"{row} {each}\n" for row, each in enumerate(VALUES, 1))
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_one_column_needs_no_name(tmp_path, write):
    write(path := tmp_path / "values.xlsx")
    assert ends(path) == (870.5, 1410.75)


def test_the_name_that_pandas_gives_a_series_is_told_from_a_value_aloud(tmp_path):
    with pytest.warns(UserWarning, match="first 0 was read as the column's name"):
        assert ends(written(tmp_path, "0\n2.5\n4.0\n")) == (2.5, 4)
    with pytest.warns(UserWarning, match="first 0 was read as a value"):
        assert ends(written(tmp_path, "0\n2.5\n4\n")) == (0, 4)


@pytest.mark.parametrize("labels", [(1, 2, 3), (4, 17, 9)])
def test_row_names_are_not_taken_for_the_whole_part_of_a_number(tmp_path, labels):
    path = written(tmp_path, "value\n{},1250\n{},980\n{},1410\n".format(*labels))
    with pytest.raises(bne.InputError, match=r"on line 2 is ambiguous.*row names"):
        ends(path)
    assert ends(path, decimal=".") == (980, 1410)
    assert ends(path, decimal=",")[0] == labels[0] + 0.125


@pytest.mark.parametrize("mark", ["nan", "NaN", "N/A", "#N/A", "<NA>", "NULL", ".", ".a", ".z"])
def test_a_missing_value_is_left_out_and_counted(tmp_path, mark):
    with pytest.warns(UserWarning, match="1 empty cell was left out .* of 4"):
        assert ends(written(tmp_path, f"firm,value\nA,{mark}\nB,10\nC,20\nD,35\n"), column="value") == (
            10,
            35,
        )


def test_rows_beyond_low_and_high_are_left_out_and_counted(tmp_path):
    with pytest.warns(UserWarning, match="left out") as notes:
        assert ends(written(tmp_path, "value\n-9\n-9\n10\n20\n999\n"), low=0, high=20) == (10, 20)
    assert [str(note.message).split(": ")[1][:24] for note in notes] == [
        "2 values below 0 were le",
        "1 value above 20 was lef",
    ]


ABOVE = "firm,value\nA,10\nB,20\nC,35\nD,47\n"


@pytest.mark.parametrize(
    ("text", "line"),
    [
        *((ABOVE + last, 6) for last in (",112", ",28", "Subtotal,112", "All,112", "N,4", "Std. Dev.,16.3")),
        *(
            (ABOVE + last, 6)
            for last in ("Median,27.5", "Max:,47", ",112\n,28\n,4", "N,4\nMean,28", "Total,999")
        ),
        ("firm,value\nA,10\nB,20\nSubtotal,30\nC,35\nD,47\nSubtotal,82\nE,1\n", 4),
        ("firm,value\nA,10\nB,20\n,30\nC,35\nD,47\n,82\nE,1\n", 4),
        ("firm,value\nA,10\nA,20\nA Total,30\nB,35\nB Total,35\n", 4),
        ("firm,value\nTotal,65\nA,10\nB,20\nC,35\n", 2),
        ("value\n10\n20\n35\n65\n", 5),
        ("value,firm\n10,A\n20,B\n30,\n", 4),
    ],
)
def test_a_row_that_sums_up_the_others_is_refused(tmp_path, text, line):
    with pytest.raises(bne.InputError, match=f"data.csv: Line {line} .* not to be data"):
        ends(written(tmp_path, text), column="value")


@pytest.mark.parametrize(
    "text",
    [
        *(ABOVE + last for last in ("N,5", "All,12", "Max,46", ",50", "N,4\nN,12", "Total,5\nTotal,6")),
        "value\n10\n20\n30\n",
        "firm,value\nA,10\nB,30\nC,40\n",
    ],
)
def test_a_row_that_only_looks_so_is_data(tmp_path, text):
    assert len(read_table(written(tmp_path, text), ["value"]).numbers("value")) == len(text.split()) - 1


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (ABOVE, {"where": {"firm": "Z"}}, '"Z" is not in the column "firm". Choose from "A", "B"'),
        (ABOVE, {"where": {"frm": "A"}}, 'Did you mean "firm"'),
        (ABOVE, {"where": "firm == A"}, "where must give each column"),
        (ABOVE, {"sheet": "A"}, "not a workbook"),
        ("lot year value\nA 1 10\nB 20\nC 3 30\n", {}, "Line 3 has fewer cells"),
        ("1\n2\n4\n", {}, "no row of column names"),
    ],
)
def test_a_fault_names_its_cause(tmp_path, text, keys, words):
    with pytest.raises(bne.InputError, match=words):
        ends(written(tmp_path, text), column="value", **keys)


def test_a_data_frame_is_a_table_too():
    frame = LOTS.assign(count=pd.array([1, None, 3, 5], "Int64"), price=["$1,200", "30", None, "4.5"])
    table = read_table(frame)
    np.testing.assert_equal(table.numbers("count"), [1, np.nan, 3, 5])
    np.testing.assert_equal(table.numbers("price"), [1200, 30, np.nan, 4.5])
    assert table.missing("price").tolist() == [False, False, True, False]
    assert table.frame()[list(LOTS)].equals(LOTS)
    with pytest.raises(bne.InputError, match='The DataFrame: Row 1 has "mill" in "firm"'):
        table.numbers("firm")


@pytest.mark.parametrize(
    ("text", "expected"),
    [("value\n12,5\n13,20\n14,75\n20,1\n", (12.5, 20.1)), ('value\n"1,50"\n"2,25"\n"3,10"\n', (1.5, 3.1))],
)
def test_typed_or_quoted_decimal_commas_are_not_row_names(tmp_path, text, expected):
    assert ends(written(tmp_path, text)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "firm,value\na,10.33\nb,20.33\nc,35.33\nSubtotal,66.00\nd,3\n",
        "lot,firm,value\n1,a,10\n2,b,20\n3,c,35\n,Total,99\n",
        "p,q,r,s,firm,value\n1,1,1,1,a,10\n1,1,1,1,b,20\n1,1,1,1,c,35\n1,1,1,1,Subtotal,65\n1,1,1,1,d,3\n",
    ],
)
def test_a_labelled_sum_is_found_though_rounded_or_far_to_the_right(tmp_path, text):
    with pytest.raises(bne.InputError, match=r"Line 5 .*otal"):
        read_table(written(tmp_path, text), ["value"]).numbers("value")


def test_a_year_above_a_bare_column_is_read_aloud(tmp_path):
    with pytest.warns(UserWarning, match="first 2019 was read as a value"):
        ends(written(tmp_path, "2019\n10.5\n20.5\n17\n"))
