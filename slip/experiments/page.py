"""Writing an experiment's tables, figures and pages. The pages' own text is in templates/."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import jinja2

from slip.experiments.catalogue import SUBJECTS
from slip.experiments.schedule import Outcome
from slip.experiments.table import Table, escape, stem_of
from slip.io.files import write_table, write_text
from slip.runs import figures, plots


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
    write = partial(write_page, outcome=outcome, findings=findings)
    for table in findings.tables:
        write_table(folder / f"{table.stem}.csv", list(table.columns), table.cells())
        write(folder / f"{table.stem}.md", "table", table=table)
    pictures = {f"{stem_of('figure', each.number)}.png": each for each in findings.pictures}
    for file, picture in pictures.items():
        plots.save(picture.drawing, folder / file)
    title, _ = SUBJECTS[outcome.experiment.tables]
    write(folder / "README.md", "findings", title=title, pictures=pictures)


def write_page(path: Path, template: str, **context: object) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("slip.experiments"),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    wrapped = partial(textwrap.fill, width=100, break_long_words=False, break_on_hyphens=False)
    as_text = {"escape": escape, "prose": _prose, "code": _code, "verbatim": _verbatim}
    environment.filters |= {"wrapped": wrapped, **as_text}
    write_text(path, environment.get_template(f"{template}.md.jinja").render(context))


def _code(text: str) -> str:
    return escape(text) if re.search(r"[`|\n\r]", text) else f"`{text}`"


def _prose(text: str) -> str:
    """No line may begin as a heading or a list does."""
    return re.sub(r"(?<!\S)([#+=-])", r"\\\1", escape(text)).replace("\\= ", "= ")


def _verbatim(text: str) -> str:
    return textwrap.indent(textwrap.dedent(text), "    ", lambda line: True)
