"""Thousands marks, rows of units and complex entries."""

import numpy as np
import pytest

import slip
from slip import InputError
from slip.config.reading import read_start
from slip.io.array_file import read_array
from slip.io.document import Document
from slip.io.table import parse_table

TABLE = np.array([[-1200.5, 3.25, 1000], [0.5, 12345678.75, -7]])
MARKS = [",.", ".,", " ,", " .", "\xa0,", "\u202f,", "\u2009.", "'.", "’.", "',"]


def spelled(number, marks):
    text = f"{number:,}".removesuffix(".0")
    return text.translate(str.maketrans(",.-", f"{marks}−"))


@pytest.mark.parametrize("marks", MARKS)
@pytest.mark.parametrize("layout", ["{};{};{}", "{}\t{}\t{}", '"{}","{}","{}"', "{} | {} | {}"])
def test_thousands_in_a_table(marks, layout):
    text = "\n".join(layout.format(*(spelled(x, marks) for x in row)) for row in TABLE)
    assert parse_table(text).tolist() == TABLE.tolist()


@pytest.mark.parametrize("marks", MARKS)
@pytest.mark.parametrize("shape", [None, (6,)])
def test_thousands_in_a_column(marks, shape):
    text = "\n".join(spelled(x, marks) for x in TABLE.flat)
    assert parse_table(text, shape).tolist() == TABLE.ravel().tolist()


@pytest.mark.parametrize(
    ("text", "shape", "expected"),
    [
        ("cost\n-1,200.5\n2,300.5", None, [-1200.5, 2300.5]),
        ("a,b\n-1,200.5\n2,300.5", None, [[-1, 200.5], [2, 300.5]]),
        ("-1,200.5\n2,300.5", (2,), [-1200.5, 2300.5]),
        ("-1,200.5\n2,300.5", (2, 2), [[-1, 200.5], [2, 300.5]]),
        ("1\xa0200,5 3\xa0400,5", None, [1200.5, 3400.5]),
        ("1\xa02\xa0300", None, [1, 2, 300]),
        ("0.125\xa0250", None, [0.125, 250]),
        ("1 200\n3 400", None, [[1, 200], [3, 400]]),
        ("1,200,300", None, [1, 200, 300]),
        ("1,200.5,0.5", None, [1, 200.5, 0.5]),
        ("u\n-\n1\n0", (2,), [1, 0]),
        ("u\n[-]\n1,5\n2", None, [1.5, 2]),
        ("－１．５;2", None, [-1.5, 2]),
        ('Report\n""\ncost\n1\n2', None, [1, 2]),
        ("a,b,note\n1,2,checked\n3,4,new", None, [[1, 2], [3, 4]]),
        ("2024 costs\n1\n2", None, [1, 2]),
    ],
)
def test_what_leaves_no_doubt(text, shape, expected):
    assert parse_table(text, shape).tolist() == expected


@pytest.mark.parametrize(
    "units", ["m;s;kg", "[-];[%];[1]", "-;1/s;°C", "€;$;%", "(-);;m²", "1;W;s", "%;m;s", "m;;%"]
)
@pytest.mark.parametrize("separator", ";,\t")
def test_a_row_of_units_is_skipped(units, separator):
    text = f"a;b;c\n{units}\n1.5;2;3\n4;5;6".replace(";", separator)
    assert parse_table(text).tolist() == [[1.5, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-1,200.5\n2,300.5", "Line 1 is '-1,200.5', which may be one number or two. Write"),
        ("-1.200,5\n2.300,5", "Line 1 is '-1.200,5', which may be one"),
        ("-1 200,5\n2 300,5", "Line 1 is '-1 200,5', which may be one"),
        ("0,5 -1 200,5\n1 300,5 2,5", "Line 1 has '-1 200,5', which may be one"),
        ("0.5,1,050.5", "Line 1 has '1,050.5'"),
        ("1,200.5;1\n2;1.200,5", "Line 1 has '1,200.5', and line 2 has '1.200,5'"),
        ("1;12,00.5", "Entry 2 in line 1 is '12,00.5'.* like -1200.5"),
        ("a;b\n-;-\n1;2", "Line 2 has '-', which may be a unit"),
        ("a;b\n1;W\n1;2", "Line 2 has 'W', which may be a unit"),
        ("a;b\n2;m\n1;2", "Entry 2 in line 2 is 'm'"),
        ("a;b\n1;n.a.\n1;2", "Entry 2 in line 2 is 'n.a.'"),
        ("x;a;b\nleft;-;-\nright;1;2", "Line 2 has '-'"),
        ("a, b\n1,2 kg\n3,4 kg", "line 2 is 'kg'"),
        ("a,b\n-1,200.5,3\n1,300.5,4", "Line 2 has '-1,200.5', which may be one"),
        ("0.5 3\n1 300.5 4", "Line 2 has '1 300.5', which may be one"),
        ("0.5 kg\n1\n2", "line 1 is '0.5 kg'"),
        ("1+2im\n1\n2", "line 1 is '1.2im', but must be real"),
        ("1+i,2\n3-i,4", "line 1 is '1.i', but must be real"),
        ("(1.0e+00+2.0e+00j)", "must be real"),
    ],
)
def test_doubt_is_named(text, message):
    with pytest.raises(InputError, match=message):
        parse_table(text)


def test_a_pasted_code_block(tmp_path):
    (tmp_path / "a.csv").write_text("```csv\n1,2.5\n3,4\n```\n")
    (tmp_path / "a.yaml").write_text("```yaml\nalpha: −2\n```")
    assert read_array(tmp_path / "a.csv").tolist() == [[1, 2.5], [3, 4]]
    assert Document.read(tmp_path / "a.yaml").data == {"alpha": -2}


def test_a_complex_array_is_refused(tmp_path):
    np.save(tmp_path / "control.npy", [1 + 1j, 0])
    for read in (read_array, read_start, slip.load_subproblem):
        with pytest.raises(InputError, match=r"must be real.*complex"):
            read(tmp_path / "control.npy")


OWN = {"cost": [1.0, 2], "control": [0, 1], "values": [0, 1], "alpha": 1, "radius": 2}
OWN |= {"weights": 1, "min_dwell": 1, "jump_weights": 1, "edges": [[0, 1]], "format": 1}
OWN |= {"fixed_cells": [0], "fixed_values": [1], "fixed_weights": [1]}
PUBLISHED = {"c": [1.0], "x": [0], "Delta": 1, "h": 1}


@pytest.mark.parametrize("name", [*OWN, *PUBLISHED])
def test_no_array_of_a_subproblem_may_be_complex(tmp_path, name):
    stored = OWN if name in OWN else PUBLISHED
    np.savez(tmp_path / "sub.npz", **stored | {name: np.add(stored[name], 1j)})
    with pytest.raises(InputError, match="must be real"):
        slip.load_subproblem(tmp_path / "sub.npz")
