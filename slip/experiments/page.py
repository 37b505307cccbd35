"""Writing an experiment's tables and figures, and the page that leads to them."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from slip.experiments.catalogue import SUBJECTS
from slip.experiments.definition import Solves
from slip.experiments.schedule import Outcome
from slip.experiments.table import Table, escape, stem_of
from slip.io.files import write_table, write_text
from slip.runs import figures

_SOURCE = (
    "The published values are those of M. Severitt, *Integer Linear Programming for Trust-Region "
    "Subproblems in Integer Optimal Control with Total Variation Regularization*, TU Dortmund, "
    "2025."
)


@dataclass(frozen=True)
class Picture:
    number: str
    title: str
    drawing: figures.Drawing
    notes: str


@dataclass(frozen=True)
class Findings:
    """`their_machine` completes "Published times come from other hardware: …"."""

    differences: Sequence[str]
    their_machine: str
    tables: Sequence[Table]
    pictures: Sequence[Picture] = ()


def write_findings(folder: Path, findings: Findings, outcome: Outcome) -> None:
    title, _ = SUBJECTS[outcome.experiment.tables]
    source = f"{_SOURCE} Published times come from other hardware: {findings.their_machine}."
    how = [*method(outcome, "Times are seconds of wall clock."), wrapped(source)]
    for table in findings.tables:
        write_table(folder / f"{table.stem}.csv", list(table.columns), table.cells())
        heading = f"# Table {table.number}: {table.title}"
        more = wrapped("[The experiment's page](README.md) says what differs, and what was run.")
        parts = [heading, wrapped(table.notes), more, table.markdown(), *how]
        write_page(folder / f"{table.stem}.md", parts)
    links = [
        f"- [Table {table.number}]({table.stem}.md) ([CSV]({table.stem}.csv)): {table.title}"
        for table in findings.tables
    ]
    differences = [wrapped(f"- {text}", indent="  ") for text in findings.differences]
    parts = [
        f"# {title}",
        "\n".join(links),
        *how,
        "## What was run",
        *coverage(outcome),
    ]
    parts += ["## What differs from the publication", "\n".join(differences)]
    for picture in findings.pictures:
        file = f"{stem_of('figure', picture.number)}.png"
        figures.save(picture.drawing, folder / file)
        parts += [f"## Figure {picture.number}: {picture.title}"]
        parts += [f"![{picture.title}]({file})", wrapped(picture.notes)]
    write_page(folder / "README.md", parts)


def method(outcome: Outcome, times: str) -> list[str]:
    machines = " And: ".join(f"{escape(machine)}." for machine in outcome.machines)
    quick = ["**This is the quick size, which only shows that the experiment works.**"]
    return [
        "## Command and hardware",
        textwrap.indent(outcome.command, "    ", lambda line: True),
        *(quick if outcome.experiment.quick else []),
        wrapped(f"Measured on: {machines or 'nothing yet.'} {times}"),
    ]


def coverage(outcome: Outcome) -> list[str]:
    found = outcome.measurements
    text = (
        f"{len(found.runs)} of {len(outcome.experiment.runs)} runs, which took "
        f"{outcome.seconds / 60:.1f} minutes of computing"
        f"{' together with the solves below' if outcome.experiment.solves else ''}."
    )
    if outcome.missing:
        text += (
            f" **The experiment is not complete: {outcome.missing} of its tasks were not run.** "
            "`--resume` goes on with them."
        )
    if not outcome.experiment.solves:
        return [wrapped(text)]
    lines = ["| Solver | Subproblems | Time limit | Solved |", "| --- | --- | ---: | ---: |"]
    for solves in outcome.experiment.solves:
        name = escape(" ".join([solves.label or solves.solver, *solves.switches]))
        limit = "none" if solves.time_limit is None else f"{solves.time_limit:g} s"
        count = sum(each.solves is solves for each in found.solved)
        lines.append(f"| {name} | {escape(_selection(solves))} | {limit} | {count} |")
    check = (
        f"Bounds that lie above a step found by another solver: {found.wrong_bounds()} "
        f"of {len(found.solved)}."
    )
    return [wrapped(text), "\n".join(lines), check]


def _selection(solves: Solves) -> str:
    chosen = "all"
    if solves.sample:
        how = f"slowest for {solves.slowest_for}" if solves.slowest_for else "at random"
        chosen = f"{solves.sample} {how}, of each {solves.per}"
    filters: dict[str, Sequence[object]] = {
        "N": solves.n,
        "start": solves.start,
        "patches": solves.patches,
        "radius": solves.radius,
    }
    named = [f"{key} = {', '.join(map(str, values))}" for key, values in filters.items() if values]
    return "; ".join([chosen, *named])


def wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, 100, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def write_page(path: Path, paragraphs: Sequence[str]) -> None:
    write_text(path, "\n\n".join(paragraphs) + "\n")
