import contextlib
import io
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slip import InputError, limits
from slip.io.array_file import read_array

TABLE = np.array([[0.5, -1, 2], [3, 4.25, -5e-3]])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("arrays") / "größe 1.dat"

    def read_content(content, *arguments, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_array(path, *arguments, **options)

    return read_content


def saved(save, *arrays, **options):
    file = io.BytesIO()
    save(file, *arrays, **options)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        saved(np.save, TABLE),
        saved(np.save, np.asfortranarray(TABLE, dtype=">f8")),
        saved(np.savez, TABLE),
        saved(np.savez_compressed, other=[1], array=TABLE),
        saved(np.savetxt, TABLE, header="a comment; with, marks"),
        "0.5,-1,2\n3,4.25,-5e-3",
        "0.5,\t-1,\t2,\n\n,,\n3, 4.25 , -.005,\n",
        "sep=;\r\n0,5;-1;2\r\n;;\r\n3;4,25;-5,0E-03\r\n",
        "  0,5   -1  2\n  3  4,25  -0,005",
        '"0,5",-1,2\n3,"4,25","-0,005"',
        "0.5|−1|+2\r3|4.25|-5D-3",
        "0.5 -1 2;\n3 4.25 -0.005;",
        "Costs, run 2\n\ny 1\ty 2\ty 3\n0.5\t-1\t2\n3\t4.25\t-0.005".encode("utf-16"),
        "Größe;b;c\n0,5;-1;2\n3;4,25;-0,005".encode("cp1252"),
        "\ufeff,0,1,2\n0,0.5,-1,2\n1,3,4.25,-0.005",
        '"","V1","V2","V3"\n"1",0.5,-1,2\n"2",3,4.25,-0.005',
        "x,a,b,c\nleft,0.5,-1,2\nright,3,4.25,-0.005",
        "a,b,c,\n0.5,-1,2,\n3,4.25,-0.005,",
        "Costs, run 2, day 3, final\n0.5,-1,2\n3,4.25,-0.005",
        ",,,\n,0.5,-1,2\n,3,4.25,-0.005",
    ],
)
@pytest.mark.parametrize("shape", [None, (2, 3)])
def test_every_form_gives_the_same_array(read, content, shape):
    assert read(content, shape).tolist() == TABLE.tolist()


@pytest.mark.parametrize(
    ("content", "shape", "expected"),
    [
        ("1.0e+00 0.0e+00", None, [1, 0]),
        ("u\n1\n0", None, [1, 0]),
        ("1\n0", (1, 2), [[1, 0]]),
        ("0\n'", None, [0]),
        ("u;notes\n1;\n0;", (2,), [1, 0]),
        ("7", (1, 1), [[7]]),
        ("1\n0,5", None, [1, 0.5]),
        ("1,0\n0,5", (2,), [1, 0.5]),
        ("1,0\n0,5", (2, 2), [[1, 0], [0, 5]]),
        ("0,1\n1,1\n0,0", (2, 2), [[1, 1], [0, 0]]),
        ("0,1\n1,1\n0,0", (3, 2), [[0, 1], [1, 1], [0, 0]]),
        (saved(np.save, [[True], [False]]), (2,), [1, 0]),
    ],
)
def test_chains_and_what_the_shape_settles(read, content, shape, expected):
    assert read(content, shape).tolist() == expected


def npy_that_claims(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("1,0\n0,5", {}, "Line 1 is '1,0', which may be one number or two"),
        ("0,1,2\n0.5,1,1", {}, "may be a header"),
        ("1,250\t3\n1\t2", {}, "decimals or thousands"),
        ("1.250;0,5", {}, "one decimal mark"),
        ("1 2 3\n\n4 5", {}, "Line 3 has 2 entries, but line 1 has 3"),
        ("a,b,c\n1,2,\n3,4,", {}, "Line 1 names the column 'c', but it is empty"),
        ('a,b,c\n1,2,""\n3,4,""', {}, "column 'c', but it is empty"),
        ("a;b\n1,5;\n2;", {}, "column 'b', but it is empty"),
        ("Costs\na\tb\n1\t\n2\t", {}, "Line 2 names the column 'b'"),
        (",0,1,2\n0,1.5,2,\n1,3,4,", {}, "column '2', but it is empty"),
        (",0,1,2\n0,1.5,2,\n1,3,4,", {"shape": (2, 3)}, r"has shape \(2, 2\)"),
        ("1;;3", {}, "Entry 2 in line 1 is empty"),
        ("1 2\n3 NaN", {}, "Entry 2 in line 2 is 'NaN'"),
        ("nan\n1", {}, "Entry 1 in line 1 is 'nan'"),
        ("1\n#N/A\n2", {}, "line 2 is '#N/A'"),
        ("O;1\n1;1", {}, "Entry 1 in line 1 is 'O'"),
        ('cost\n""\n1', {}, "entry in line 2 is empty"),
        ("cost\nabout 0.5\n1", {}, "line 2 is 'about 0.5'"),
        ("1e999", {}, "must be a finite number"),
        ("a,b\n", {}, "no numbers"),
        ("", {}, "no numbers"),
        ("1 2 3\n4 5 6", {"shape": (3, 2)}, r"shape \(2, 3\).*Transpose"),
        (saved(np.save, [[0, np.nan]]), {}, r"array\[0, 1\] is nan"),
        (saved(np.save, [1j]), {}, "real and numeric"),
        (saved(np.save, np.zeros((2,) * 5)), {}, "1 to 4 axes"),
        (saved(np.save, [{}]), {}, "never unpickles"),
        (saved(np.savez, a=[1], b=[2]), {}, "holds a, b"),
        (saved(np.savez, TABLE)[:-30], {}, "damaged"),
        (npy_that_claims((10**6, 10**6)), {}, "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0", {}, "neither text nor"),
    ],
)
def test_the_cause_is_named(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_the_unpacked_size_is_limited(read, monkeypatch):
    monkeypatch.setattr(limits, "BINARY_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to 8,128 bytes, but the limit is 1,000"):
        read(saved(np.savez_compressed, np.zeros(1000)))


def assert_read_or_refused(read, content, shape):
    with contextlib.suppress(InputError):
        array = read(content, shape)
        assert array.size
        assert np.isfinite(array).all()
        assert array.shape == shape if shape else array.ndim in (1, 2)


def repacked(compression):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", compression) as archive:
        archive.writestr(zipfile.ZipInfo("a.npy"), saved(np.save, TABLE), compression)
    return file.getvalue()


SHAPES = st.sampled_from([None, (2, 3), (2,), (1, 1)])
SOUND = [saved(np.save, TABLE), saved(np.savetxt, TABLE), *map(repacked, (0, 8, 12, 14))]
PIECES = [*"0112,,;;\n\n\t \"'|.-e#\r\0\ufeff", "x", "nan", "0,5", "sep=", "1,000"]


@given(st.sampled_from(SOUND), st.integers(0, 2**32), SHAPES)
def test_fuzzed_bytes(read, sound, seed, shape):
    rng, content = np.random.default_rng(seed), bytearray(sound)
    for at in rng.integers(len(content), size=rng.integers(1, 4)):
        content[at : at + rng.choice([1, 1, 1, 0, 9])] = rng.choice([rng.bytes(1), b"9", b"\xff"])
    assert_read_or_refused(read, bytes(content), shape)


@given(st.lists(st.sampled_from(PIECES), max_size=20).map("".join), SHAPES)
def test_fuzzed_text(read, text, shape):
    assert_read_or_refused(read, text, shape)


@given(
    st.integers(0, 2**32),
    st.sampled_from([",", ", ", ";", "\t", " ", "|"]),
    st.sampled_from(["%.18e", "%.17g", "%25.17g"]),
    st.booleans(),
)
def test_saved_tables_come_back_exactly(read, seed, separator, spelling, decimal_comma):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 5, 2).tolist())
    table = rng.choice([0, 1, 2, -1, 0.5, rng.normal(), 1e-12 * rng.normal()], shape)
    text = saved(np.savetxt, table, fmt=spelling, delimiter=separator).decode()
    if decimal_comma and "," not in separator:
        text = text.replace(".", ",")
    assert read(text, shape).tolist() == table.tolist()
