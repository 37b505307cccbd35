"""`fast` on subproblems of our own runs, whose optima scripts/make_proved_instances.py proved."""

import csv
from functools import cache
from pathlib import Path

import pytest

import slip
from slip.model.subproblem import OPTIMALITY_GAP

FOLDER = Path(__file__).with_name("proved")

#: By whether the cells lie on a 2D lattice: the least share of the cases that must be solved
#: optimally, and the least share of its optimal gain that any case must reach. `fast` solves 120 of
#: 120 on lattices, and 51 of 54 elsewhere with a gain of at least 0.9997. The rest is room for ties
#: that break differently on another processor.
DEMANDS = {True: (0.98, 0.995), False: (0.9, 0.998)}

kinds = pytest.mark.parametrize("on_lattice", DEMANDS, ids=["lattices", "3D, meshes, isotropic"])


@cache
def cases(on_lattice):
    rows = list(csv.DictReader((FOLDER / "optima.csv").read_text().splitlines()))
    subs = {name: slip.load_subproblem(FOLDER / name) for name in {row["file"] for row in rows}}
    return [
        (subs[row["file"]].with_radius(int(row["radius"])), float(row["optimum"]))
        for row in rows
        if (subs[row["file"]].graph.positions is not None) == on_lattice
    ]


def quality(on_lattice, **options):
    """The share of the cases that are solved optimally, and the worst share of a gain."""
    gains = []
    for sub, optimum in cases(on_lattice):
        solution, tolerance = slip.solve(sub, "fast", **options), OPTIMALITY_GAP * sub.scale
        assert solution.bound - tolerance <= optimum <= solution.objective + tolerance
        is_optimal = solution.objective <= optimum + tolerance
        gains.append(1 if is_optimal else solution.objective / optimum)
    return gains.count(1) / len(gains), min(gains)


@kinds
def test_fast_finds_nearly_every_optimum_and_misses_none_by_much(on_lattice):
    assert len(cases(on_lattice)) >= 50
    (solved, gain), (least_solved, least_gain) = quality(on_lattice), DEMANDS[on_lattice]
    assert solved >= least_solved
    assert gain >= least_gain


@kinds
def test_the_cases_are_hard_enough_to_show_a_weaker_search(on_lattice):
    (solved, gain), (least_solved, least_gain) = (
        quality(on_lattice, effort=0.25),
        DEMANDS[on_lattice],
    )
    assert solved < least_solved or gain < least_gain
