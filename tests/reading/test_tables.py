"""Tables of many shapes give the same columns, or a message that names the cause."""

import re

import numpy as np
import pytest

from snm_hpc._errors import InputError
from snm_hpc.programs._numbers import Unreadable
from snm_hpc.programs.tables import read_columns
from snm_hpc.programs.tables._search import Wanted, find_table

X, Y = [1, 2, 3], [1234.5, -0.25, 7]


def columns_of(text, *keys, after=None, **more):
    after = after and re.compile(after, re.MULTILINE)
    table = find_table(text, Wanted(keys, after=after, **more))
    return [table.numbers(key).tolist() for key in keys]


SHAPES = {
    "csv": "t,y\n1,1234.5\n2,-0.25\n3,7",
    "quotes": '"T","Y"\n"1","1,234.5"\n"2","-0.25"\n"3","7"\n',
    "spreadsheet": "Bench 4;;\n;;\nt;y;\n1;1.234,5;\n;;\n2;-0,25;\n\n3;7;\n;;\n",
    "metadata": "sep=;\nExported;2024-01-05\nRows;3\nt;y\n1;1\u00a0234,5\n2;−0,25\n3;７\n",
    "tabs": "site\tt\ty\nOld mill\t1\t1234.5\n\t2\t-0.25\nNew mill 2\t3\t7\n",
    "units": "t,y\ns,1/s\n1,1234.5\n2,-0.25\n3,7\nTotal,1241.25\n",
    "units in names": "t (s)  y [m]\n1 1234.5\n2 -0.25\n3 7\n",
    "two lines of units": "t y\n[s] [m]\n1 1234.5\n2 -0.25\n3 7\n",
    "groups": "When,What\nt,y\n1,1234.5\n2,-0.25\n3,7\n",
    "comments": "# made in 2024\n# t y\n1 1234.5\n#2 9\n2 -0.25 # odd\n3 7\n",
    "spaces and decimal commas": "t y\n1,0 1234,5\n2,0 -0,25\n3,0 7\n",
    "markdown": "```\n| t | y |\n|---|--:|\n| 1 | 1234.5 |\n| 2 | -0.25 |\n| 3 | 7 |\n```\n",
    "remarks": 't,y,note\n1,1234.5,"two\nlines, 5"\n2,-0.25\n3,7,a 5" pipe\n',
    "names with spaces": "site        t       y\nOld mill    1  1234.5\nWell 2      2   -0.25\n"
    "Pond        3       7\n",
    "Fortran": " RUN 3 OF 5\n\n   T        Y\n 1.0 1.2345D3\n 2.0-2.500D-1\n 3.0 7.0000D0\n"
    " 3 steps were taken\n",
    "touching at first": "t y\n   1.0001234.500\n   2.000  -0.250\n   3.000   7.000\n",
    "a touching whole number": "t y\n  11234.500\n  2  -0.250\n  3   7.000\n",
    "stars elsewhere": "t z y\n  1.0*****1234.50\n  2.0  1.0  -0.25\n  3.0*****   7.00\n",
    "blanks elsewhere": "    t    z      y\n  1.0      1234.5\n"
    "  2.0  1.0  -0.25\n  3.0         7.0\n",
    "two lines": "  Flow at node 7\n  -----------\n"
    "                 y     z\n  t            CFS    ft\n"
    "  -----------\n  1       1234.500   1.0\n  2         -0.250   1.0\n  3          7.000   1.0\n",
    "pages": "Model  page 1\nt y\n---\n1 1234.5\n"
    "\fModel  page 2\nt y\n---\n2 -0.25\n3 7\n\nCPU 0.1\n",
    "a warning": "t y\n1 1234.5\nWarning: step 2 was halved\n2 -0.25\n3 7\n",
}


@pytest.mark.parametrize("is_typed", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same(shape, is_typed):
    if (shape, is_typed) == ("Fortran", True):
        with pytest.raises(Unreadable, match="line 7"):
            columns_of(SHAPES[shape], "t", "y", is_typed=True)
    else:
        assert columns_of(SHAPES[shape], "t", "y", is_typed=is_typed) == [X, Y]


@pytest.mark.parametrize(
    "text",
    [
        "1 1234.5\n2 -0.25\n3 7\n",
        "Solver 2 of 3\n4 5 nodes\n\n\nx 101\n1 1234.5\n2 -0.25\n3 7\nchi2 3.2\n\n42\n",
        "a,b\n1,1234.5\n2,-0.25\n3,7\n",
        "   1.0001234.500\n   2.000  -0.250\n   3.000   7.000\n",
    ],
)
def test_columns_by_number(text):
    assert columns_of(text, 1, 2) == [X, Y]


@pytest.mark.parametrize("header", ["     t       y", "t y"])
def test_fields_that_touch_in_every_row(header):
    rows = (
        "   1.01234.500\n   2.02234.500\n" if header != "t y" else "   1.001234.50\n   2.002234.50"
    )
    assert columns_of(f"{header}\n{rows}", "t", "y") == [[1, 2], [1234.5, 2234.5]]


def block(name, value, header="t y\n", rows=(1, 2)):
    return f"<<< Node {name} >>>\nArea 12.5\n{header}" + "".join(f"{t} {value}\n" for t in rows)


def test_blocks_are_told_apart_by_their_marker():
    text = block("A", 5) + block("B", 6) + block("A", 7)
    assert columns_of(text, "y", after="Node B") == [[6, 6]]
    assert columns_of(text, "y", after="Node A") == [[5, 5]]
    assert columns_of(text, "y", after="Node A", last=True) == [[7, 7]]
    assert columns_of(text, "y", after="^t y", last=True) == [[7, 7]]
    assert columns_of("# well A\n1 5\n2 5\n\n# well B\n3 6\n", 1, 2, after="well A")[1] == [5, 5]


def test_a_spoilt_row_is_not_bridged():
    assert columns_of("t y z\n1 5 0\n2 no value here\n3 5 0\n", "t") == [[1]]


def test_a_lone_column_with_decimal_commas():
    assert columns_of("y\n12,5\n13,5\n", 1) == [[12.5, 13.5]]
    with pytest.raises(Unreadable, match="comma"):
        columns_of("12,5\n13,5\n", 1)


def test_the_last_table_is_read_from_its_first_page():
    text = "t y\n1 5\n\f\nt y\n2 5\n\f\nt y\n1 6\n\f\nt y\n2 6\n"
    assert columns_of(text, "y", after="^t") == [[5, 5]]
    assert columns_of(text, "y", after="^t", last=True) == [[6, 6]]


@pytest.mark.parametrize(
    ("text", "after", "message"),
    [
        (block("A", 5) + block("B", 6), None, "more than one such table.*`after`"),
        ("t y\n1 5\n2 5\nsecond pass now\n1 6\n2 6\n", None, "second block"),
        (block("A", 5), "Node C", "no line that matches 'Node C'"),
        (block("A", 5, "t z\n") + block("B", 6), "Node A", "no column 'y'.* 't' and 'z'"),
        (block("A", 5, rows=()) + block("B", 6), "Node A", "no rows after line 1"),
        ("Run 3\ntime,head\n1,2\n", None, "no column 't' and 'y'.* 'time' and 'head'"),
        ("Node A\nno flow\nNode B\nt y\n1 2\n", "Node A", "no rows after line 1"),
        (f"t y\n1 5\n{'*' * 40}\n3 5\n", None, "line 3"),
        ("t,y,y\n1,2,3\n", None, "'y' in columns 2 .* and 3"),
        ("t y\n", None, "no rows"),
        ("t y\n 1.0 2.5\n 2.0****\n", None, r"line 3: '\*\*\*\*'.*too wide"),
        ("t y\n  1.012345.67\n  2.012345.67\n", None, "no column|touch"),
    ],
)
def test_a_programs_table_in_doubt(text, after, message):
    with pytest.raises(Unreadable, match=message):
        columns_of(text, "t", "y", after=after)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,2,5\n", "line 2 has 3 cells.*comma"),
        ('1,"1,234"\n', "line 2: '1,234' under 'y' has a comma"),
        ('"0,5",1.234\n', "line 2: '1.234'.*thousands"),
        ("1,2\n2,about 3\n", "line 3: 'about 3'"),
        ("1,about 3\n2,2\n", "line 2: 'about 3'"),
        ("1,2\nO.5,3\n", "line 3: 'O.5'"),
        ("1,2\n2,#DIV/0!\n", "line 3: '#DIV/0!'"),
        ("1,2 mA\n", "without a unit"),
        ("1,(2.5)\n", "minus sign"),
        ("1,1_0\n", "no number"),
        ("1,2\nsecond day\n2,3\n", "line 3 is no row, but more rows follow"),
        ("1,2\n2\n", "line 3 has 1 cells"),
    ],
)
def test_a_users_table_in_doubt(tmp_path, rows, message):
    (tmp_path / "data.csv").write_text("t,y\n" + rows)
    with pytest.raises(InputError, match=f"data.csv .*{message}"):
        read_columns(tmp_path / "data.csv", ["t", "y"])


def test_gaps_and_optional_columns(tmp_path):
    (tmp_path / "data.csv").write_text("Rate;VALUE;seed\n1,500;NA;1\n2;;2\n3;4;3\n", "utf-16")
    found = read_columns(tmp_path / "data.csv", ["rate", "value"], ["Seed", "stress"])
    np.testing.assert_equal(
        found, {"rate": [1.5, 2, 3], "value": [np.nan, np.nan, 4], "Seed": [1, 2, 3]}
    )


def test_a_workbook_is_named(tmp_path):
    (tmp_path / "data.xlsx").write_bytes(b"PK\3\4\0\0")
    with pytest.raises(InputError, match=r"workbook.*CSV"):
        read_columns(tmp_path / "data.xlsx", ["t"])
