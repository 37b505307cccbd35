"""Writing up an experiment or the gallery. The pages' own text is in templates/."""

import json
import re
import shlex
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import jinja2

from slip.config.reading import shipped_configs
from slip.experiments.catalogue import SUBJECTS
from slip.experiments.definition import Run
from slip.experiments.measurements import Finished, Outcome, grouped
from slip.experiments.table import Table, escape, published, stem_of
from slip.experiments.tasks import PORTRAITS
from slip.io.files import write_bytes, write_table, write_text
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
    write = partial(_write_page, outcome=outcome, findings=findings)
    for table in findings.tables:
        write_table(folder / f"{table.stem}.csv", list(table.columns), table.cells())
        write(folder / f"{table.stem}.md", "table", table=table)
    pictures = {f"{stem_of('figure', each.number)}.png": each for each in findings.pictures}
    for file, picture in pictures.items():
        plots.save(picture.drawing, folder / file)
    title, _ = SUBJECTS[outcome.experiment.tables]
    write(folder / "README.md", "findings", title=title, pictures=pictures)


def write_gallery(folder: Path, outcome: Outcome) -> None:
    problems = grouped(outcome.measurements.runs, lambda each: each.run.config)
    sections = [_section(folder, k, runs) for k, runs in enumerate(problems.values(), start=1)]
    _write_page(folder / "README.md", "gallery", outcome=outcome, sections=sections)


def _section(folder: Path, number: int, runs: Sequence[Finished]) -> dict[str, Any]:
    """What the template shows of one problem, whose pictures are copied to the folder."""
    first, config = runs[0], runs[0].run.config
    is_shipped = config in shipped_configs().values()
    name = config.stem if is_shipped else f"problem_{number}"
    pictures = {}
    for kind, file in PORTRAITS.items():
        if (first.folder / file).exists():
            pictures[kind] = f"{name}_{file}"
            write_bytes(folder / pictures[kind], (first.folder / file).read_bytes())
    theirs = {row["settings"]: row for row in published("gallery") if row["problem"] == name}
    settings = {each: _settings(each.run) for each in runs}
    return {
        "title": config.stem,
        "pictures": pictures,
        "description": first.description,
        "command": shlex.join(["slip", "run", name if is_shipped else str(config)]),
        "rows": [(each, own, theirs.get(" ".join(own))) for each, own in settings.items()],
    }


def _settings(run: Run) -> list[str]:
    texts = {
        key: value
        if isinstance(value, str)
        else json.dumps(value, separators=(",", ":"), default=str)
        for key, value in run.overrides.items()
    }
    return [shlex.quote(f"{key}={text}") for key, text in texts.items() if key != "threads"]


def _write_page(path: Path, template: str, **context: object) -> None:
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
