"""Tables of numbers as spreadsheets, NumPy, pandas and R write them, or people type them."""

import csv
import math
import re
from typing import NamedTuple

import numpy as np

from slip.arrays import Floats
from slip.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eEdD][-+]?\d+)?", re.ASCII)
_NOT_FINITE = re.compile(r"[-+]?(nan|inf(inity)?)|n/?a|null|none|#(n/a|nv|[\w/]+[!?])", re.I)
_WORD = re.compile(r"[^\W\d_]{2}|(?<![\d.,])[^\W\d_]")
_COMMENT = re.compile(r"%|//|#(?!(N/A|NV|[A-Z/0]+[!?])(\W|$))|\"?sep=")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class _Row(NamedTuple):
    line: int
    fields: list[str]


def parse_table(text: str, shape: tuple[int, ...] | None = None) -> Floats:
    """The numbers, without headers, row labels and empty rows. One row or column comes flat.

    The expected `shape` settles what would be ambiguous without it.
    """
    if "\0" in text:
        raise InputError("It is neither text nor a NumPy file.")
    if missing := re.search(r'^""$', text, re.MULTILINE):  # a NaN in a single column, from pandas
        line = text.count("\n", 0, missing.start()) + 1
        raise InputError(f"The entry in line {line} is empty, but must be a finite number.")
    lines = {
        number: line
        for number, line in enumerate(text.split("\n"), start=1)
        if re.search(r'[^\s,;|"]', line) and not _COMMENT.match(line.lstrip())
    }
    separator = _separator(lines, shape)
    rows = [_Row(at, _split(line, separator, at)) for at, line in lines.items()]
    rows = _body([row for row in rows if row.fields], shape)
    if shape is None:
        _check_last_column(lines, rows)
    table = np.array([_numbers(row, rows[0]) for row in rows])
    _check_decimal_marks(rows, separator)
    return table.ravel() if 1 in table.shape else table


def _separator(lines: dict[int, str], shape: tuple[int, ...] | None) -> str:
    # Words bring punctuation of their own, so the lines without any decide.
    plain = {number: line for number, line in lines.items() if not _WORD.search(line)}
    plain = plain or dict(list(lines.items())[-1:])
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in plain.values()]
    for separator in ";|":
        if any(separator in line.strip().rstrip(separator) for line in bare):
            return separator
    for blank in "\t ":
        if any(re.search(rf"[^\s,] *{blank}\s*[^\s,]", line) for line in bare):
            return blank
    pairs = [line.strip().rstrip(";|") for line in bare]
    if not any("," in line for line in pairs) or not all(map(_NUMBER.fullmatch, pairs)):
        return ","
    # Each line is one number with a decimal comma, or else two integers.
    if not all("," in line for line in pairs):
        return ";"
    if shape is not None:
        return ";" if math.prod(shape) == len(pairs) else ","
    raise InputError(
        f"Line {min(plain)} is '{pairs[0]}', which may be one number or two. "
        "Write a decimal point for one, or a semicolon between two."
    )


def _split(line: str, separator: str, number: int) -> list[str]:
    line = line.rstrip().rstrip(";|")
    if separator == " ":
        line = " ".join(line.split())
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise InputError(f"Line {number} is no row of numbers.") from None
    fields = [field.strip().strip("'") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _body(rows: list[_Row], shape: tuple[int, ...] | None) -> list[_Row]:
    """The rows below the titles and the header, without their labels."""
    width = len(rows[-1].fields) if rows else 0
    start = next((k for k, row in enumerate(rows) if not _is_heading(row.fields, width)), None)
    if start is None:
        raise InputError("It holds no numbers.")
    if width == 1 and start > 1 and _ends_in_number(rows[start - 1].fields):
        start -= 1  # a spoilt entry below the header, rather than a second header
    header, rows = rows[start - 1].fields if start else [], rows[start:]
    if _is_numbered_header(rows, shape):
        header, rows = rows[0].fields, rows[1:]
    while width > 1 and not any(row.fields[0] for row in rows if row.fields):
        header, rows, width = header[1:], _without_first_column(rows), width - 1
    first = [field for row in rows for field in row.fields[:1]]
    # pandas and R give the column of row labels no name.
    unnamed = len(header) >= width and header[0] == "" and _counts(first)
    if width > 1 and (unnamed or all(map(_is_word, first))):
        return _without_first_column(rows)
    return rows


def _without_first_column(rows: list[_Row]) -> list[_Row]:
    return [_Row(row.line, row.fields[1:]) for row in rows]


def _is_word(field: str) -> bool:
    return bool(_WORD.search(field)) and not _NOT_FINITE.fullmatch(field)


def _is_heading(fields: list[str], width: int) -> bool:
    words = [_is_word(field) for field in fields if field]
    return all(words) or (words[0] and len(fields) != width)


def _ends_in_number(fields: list[str]) -> bool:
    return len(fields) == 1 and bool(_NUMBER.fullmatch(fields[0].rpartition(" ")[2]))


def _counts(fields: list[str]) -> bool:
    return any(fields == [str(first + k) for k in range(len(fields))] for first in (0, 1))


def _is_numbered_header(rows: list[_Row], shape: tuple[int, ...] | None) -> bool:
    """Whether the first row is 0, 1, 2, … because it numbers the columns, as pandas does."""
    top = rows[0].fields
    if len(rows) == 1 or not _counts(names := top[1:] if top[0] == "" else top):
        return False
    if top[0] == "" and _counts([row.fields[0] for row in rows[1:]]):
        return True
    if shape is not None:
        return math.prod(shape) == (len(rows) - 1) * len(names) and top[0] == "0"
    if len(top) > 1 and top[0] == "0" and any("." in field for field in rows[1].fields):
        raise InputError(
            f"Line {rows[0].line} counts 0, 1, …, so it may be a header or numbers. "
            "Delete it if it is a header, or else write its 0 as 0.0."
        )
    return False


def _numbers(row: _Row, first: _Row) -> list[float]:
    if len(row.fields) != len(first.fields):
        raise InputError(
            f"Line {row.line} has {len(row.fields)} entries, "
            f"but line {first.line} has {len(first.fields)}."
        )
    numbers = []
    for column, field in enumerate(row.fields, start=1):
        spelled = field.replace(",", ".").lower().replace("d", "e")
        numbers.append(float(spelled) if _NUMBER.fullmatch(field) else math.nan)
        if not math.isfinite(numbers[-1]):
            found = repr(field[:40]) if field else "empty"
            raise InputError(
                f"Entry {column} in line {row.line} is {found}, but must be a finite number."
            )
    return numbers


def _check_last_column(lines: dict[int, str], rows: list[_Row]) -> None:
    """A separator that ends every row means nothing, unless the header names a column there."""
    top = rows[0].line
    header = max((number for number in lines if number < top), default=None)
    last_marks = {lines[row.line].rstrip(' "')[-1:] for row in rows}
    if header is None or len(last_marks) > 1 or (mark := last_marks.pop()) not in tuple(",;|\t"):
        return
    names, filled = _split(lines[header], mark, header), len(_split(lines[top], mark, top))
    if filled < len(names) <= lines[top].count(mark) + 1:
        raise InputError(
            f"Line {header} names the column {names[-1][:40]!r}, but it is empty. "
            "Fill it in, or delete its name."
        )


def _check_decimal_marks(rows: list[_Row], separator: str) -> None:
    """Either mark may also group thousands, and a guess would be off by a factor of 1000."""
    commas = [(row.line, field) for row in rows for field in row.fields if "," in field]
    if not commas:
        return
    found = f"Line {commas[0][0]} has '{commas[0][1]}'"
    for row in rows:
        if point := next((field for field in row.fields if "." in field), None):
            raise InputError(
                f"{found}, and line {row.line} has '{point}'. "
                "Use one decimal mark, and no thousands separator."
            )
    if separator != ";" and all(_THOUSANDS.fullmatch(field) for _, field in commas):
        raise InputError(
            f"{found}, where the comma may mark decimals or thousands. "
            "Write a decimal point, or no comma."
        )
