"""A table of our figures beside the published ones, as CSV and as Markdown."""

import csv
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

NOT_RUN = "not run"
PUBLISHED = "published "
#: The columns that a time limit makes too low. A median is so only if half the solves reach it.
_TIMES = ("seconds", "mean", "median", "geometric mean", "highest")

type Row = dict[str, Any]


class AtLeast(float):
    """A time that a limit has cut short. Markdown shows it with ≥."""


@dataclass(frozen=True)
class Table:
    """Our `rows`, shown beside those of the published table with this number.

    Attributes:
        columns: Each heading, with the format of its numbers.
        keys: How many of the first columns name the row.
        on: The columns in which a published row must agree with ours to stand beside it.
    """

    number: str
    title: str
    columns: Mapping[str, str]
    keys: int
    rows: Sequence[Row]
    on: Sequence[str]
    notes: str

    @property
    def stem(self) -> str:
        return stem_of("table", self.number)

    def texts(self) -> list[list[str]]:
        """The cells as Markdown."""
        return [list(map(_shown, row, self.columns.values())) for row in self.cells()]

    def cells(self) -> list[list[Any]]:
        """The rows in order: numbers ascending, then texts as they first appear."""
        rows = _beside(self.rows, self.number, self.on)
        cells = [[_cell(row, name) for name in self.columns] for row in rows]
        texts: dict[tuple[int, Any], int] = {}

        def rank(column: int, cell: Any) -> tuple[float, int]:
            try:
                return float(cell), 0
            except (TypeError, ValueError):
                return math.inf, texts.setdefault((column, cell), len(texts))

        cells.sort(key=lambda row: [rank(*pair) for pair in enumerate(row[: self.keys])])
        for row in cells:
            ours = zip(self.columns, row, strict=True)
            measured = [cell for name, cell in ours if not name.startswith(PUBLISHED)][self.keys :]
            if all(cell is None for cell in measured):
                row[self.keys] = NOT_RUN
        return cells


def published(number: str) -> list[dict[str, str]]:
    """That table of Severitt (2025), with its digits as printed."""
    path = files("slip.experiments") / "published" / f"{stem_of('table', number)}.csv"
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def pairs(names: Sequence[str], spec: str) -> dict[str, str]:
    """Columns in which each of ours is followed by the published one."""
    return {heading: spec for name in names for heading in (name, PUBLISHED + name)}


def stem_of(kind: str, number: str) -> str:
    return f"{kind}_{number.lower().replace('.', '_')}"


def escape(text: str) -> str:
    """Text that stays text in Markdown."""
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", " ".join(text.split()))


def _beside(ours: Sequence[Row], number: str, on: Sequence[str]) -> list[Row]:
    """Our rows with the published row of the same `on`, then the published rows that we lack.

    Where a row has the entry "published KEY", that is compared in the place of KEY. Totals
    stand side by side only if they are over the same N and α.
    """
    theirs = {tuple(row[key] for key in on): row for row in published(number)}
    rows, met = [], set()
    for row in ours:
        key = tuple(str(row.get(PUBLISHED + name, row[name])) for name in on)
        if row.get("α") == "all" and _parts(row, ours) != _parts(row, theirs.values()):
            key = ()
        rows.append(row | _prefixed(theirs.get(key, {})))
        if key == tuple(str(row[name]) for name in on):
            met.add(key)
    unmet = [row for key, row in theirs.items() if key not in met]
    return rows + [{name: row[name] for name in on} | _prefixed(row) for row in unmet]


def _cell(row: Row, name: str) -> Any:
    """The row's entry, marked if it is a time that solves at their limit have cut short."""
    short, entry = row.get("at time limit"), row.get(name)
    if short and name in _TIMES and entry is not None:
        return entry if name == "median" and 2 * short < row["solved"] else AtLeast(entry)
    return entry


def _parts(total: Row, rows: Iterable[Row]) -> set[tuple[str, str]]:
    """The pairs (N, α) among the rows that this total sums up."""
    parts = {(str(row["N"]), row["α"]) for row in rows if row["α"] != "all"}
    return {part for part in parts if str(total["N"]) in ("all", part[0])}


def _prefixed(row: Mapping[str, str]) -> Row:
    return {PUBLISHED + name: cell for name, cell in row.items()}


def _shown(cell: Any, spec: str) -> str:
    if cell is None or isinstance(cell, str):
        return escape(cell or "")
    # What would round to 1e+03 or more is written out.
    digits = f"{cell:.0f}" if spec.endswith("g") and abs(cell) >= 999.5 else format(cell, spec)
    return f"≥ {digits}" if isinstance(cell, AtLeast) else digits
