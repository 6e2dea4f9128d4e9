import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pybnelearn as bne
from pybnelearn.files.tables import read_table

VALUES = [1234.5, 20, 3_000_000.25]
CLEAN = "id,value\n1,1234.5\n2,20\n3,3000000.25\n"


def read(folder, content, column="value", **options):
    path = folder / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, [column], **options).numbers(column).tolist()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n\n,\n"),
        CLEAN.replace("id,value", ",VALUE"),
        "Bids, by value\nExported in,2024\n\nid,lot,x,value\n1,a,,1234.5\n2,b,,20\n3,c,,3000000.25",
        "Value\n\n" + CLEAN,
        "sep=;\nid;Value\n1;1234,5\n2;20\n3;3000000,25\n",
        "id;value\n1;1.234,50 €\n2;20,00 €\n3;3.000.000,25 €\n".encode("cp1252"),
        "id;value\n1;1\u202f234,5\n2;20\n3;3\u00a0000\u00a0000,25\n",
        "id;value\n1;CHF 1'234.50\n2;CHF 20\n3;CHF 3\u2019000\u2019000.25\n",
        'id,value\n1,"$1,234.50"\n2,$20\n3,"$30,00,000.25"\n',
        "value\n1234,5\n20\n3000000,25\n",
        "value\n1,234.5\n2E1\n3,000,000.25\n",
    ],
)
def test_a_file_as_people_save_it_reads_as_a_clean_one(tmp_path, content):
    assert read(tmp_path, content) == VALUES


@pytest.mark.parametrize(
    ("column", "encoding"), [("Gebühr", "cp1252"), ("цена", "cp1251"), ("wartość", "cp1250")]
)
def test_the_column_tells_the_code_page(tmp_path, column, encoding):
    assert read(tmp_path, CLEAN.replace("value", column).encode(encoding), column.upper()) == VALUES


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("value\n1.250\n2.500\n", [1.25, 2.5]),
        ("id,value\n1,1.250\n2,3\n", [1.25, 3]),
        ("share;value\n0,5;1.250\n0,25;3\n", [1250, 3]),
        ('id,value\n1,"$1,250"\n2,($3)\n', [1250, -3]),
    ],
)
def test_the_rest_of_a_file_settles_a_doubtful_mark(tmp_path, content, expected):
    assert read(tmp_path, content) == expected


def test_an_ambiguous_number_is_asked_about(tmp_path):
    content = "id;value\n1;950\n2;1.250\n"
    with pytest.raises(bne.InputError, match=r'"1.250" on line 3 could be 1.25 or 1250'):
        read(tmp_path, content)
    assert read(tmp_path, content, decimal=",") == [950, 1250]


def test_a_first_cell_that_is_no_number_does_not_pass_for_the_header(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("value\n#DIV/0!\n1\n2\n")
    with pytest.raises(bne.InputError, match='Line 2 has "#DIV/0!"'):
        bne.load_game("first-price", values={"file": path})
    path.write_text("value\nabout 5\n1\n2\n")
    with pytest.warns(UserWarning, match='"about 5". The lines above it were passed over'):
        bne.load_game("first-price", values={"file": path})


def test_empty_cells_are_not_numbers(tmp_path):
    assert np.isnan(read(tmp_path, "id,value\n1,\n2,NA\n3\n4,5\n")).tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN + "4,unknown\n", 'Line 5 has "unknown"'),
        (CLEAN + "4,inf\n", 'Line 5 has "inf"'),
        (CLEAN + "4,12%\n", 'Line 5 has "12%"'),
        (CLEAN + "4,1,5\n", "Line 5 has more cells"),
        (CLEAN + '4,"1,5"\n', "line 2.*line 5 have different decimal marks"),
        (CLEAN + "Total,3001254.75\n", 'Line 5 has "Total" and the sum'),
        (CLEAN.replace("value", "values"), 'Did you mean "values"'),
        (CLEAN.replace("id", "value"), "Two columns"),
        ("", "row of column names"),
        (CLEAN + "4\0,5\n", "line 5 holds a NUL byte"),
        (b"PK\x03\x04\x00\x00\x00\x00\xff\xd8", "not a text file"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, content, words):
    with pytest.raises(bne.InputError, match=words):
        read(tmp_path, content)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.binary(max_size=40) | st.text("value0123.,;\t\n\"' -e€(", max_size=60).map(lambda text: f"value{text}")
)
def test_any_file_gives_numbers_or_an_input_error(tmp_path_factory, content):
    try:
        values = read(tmp_path_factory.getbasetemp(), content)
    except bne.InputError:
        return
    assert not np.isinf(values).any()
