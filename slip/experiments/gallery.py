"""The gallery's page: each problem with its pictures, its formula, and its runs."""

import json
import re
import shlex
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from slip.config.reading import shipped_configs
from slip.experiments.definition import Run
from slip.experiments.measurements import Finished, grouped
from slip.experiments.page import coverage, method, wrapped, write_page
from slip.experiments.schedule import Outcome
from slip.experiments.table import escape, published
from slip.experiments.tasks import PORTRAITS
from slip.io.files import write_bytes

_INTRODUCTION = (
    "Each problem minimises J = F + α·TV. Its pictures show the control and the state of the first "
    "run in its table. To repeat a run, give each of its settings to the command by `--set`."
)
_TIMES = "Times are processor seconds of one thread, without imports and compilation."


def write_gallery(folder: Path, outcome: Outcome) -> None:
    problems = grouped(outcome.measurements.runs, lambda each: each.run.config)
    parts = ["# Gallery", wrapped(_INTRODUCTION)]
    for number, runs in enumerate(problems.values(), start=1):
        parts += _section(folder, number, runs)
    parts += [*method(outcome, _TIMES), "## What was run", *coverage(outcome)]
    write_page(folder / "README.md", parts)


def _section(folder: Path, number: int, runs: Sequence[Finished]) -> Iterator[str]:
    first, config = runs[0], runs[0].run.config
    is_shipped = config in shipped_configs().values()
    name = config.stem if is_shipped else f"problem_{number}"
    yield f"## {escape(config.stem)}"
    pictures = []
    for kind, file in PORTRAITS.items():
        if (first.folder / file).exists():
            write_bytes(folder / f"{name}_{file}", (first.folder / file).read_bytes())
            pictures.append(f"![{kind}]({name}_{file})")
    yield f"|{' |' * len(pictures)}\n|{' --- |' * len(pictures)}\n| {' | '.join(pictures)} |"
    for paragraph in filter(None, first.description.split("\n\n")):
        is_formula = not paragraph.endswith(".")
        yield _verbatim(paragraph) if is_formula else wrapped(_prose(paragraph))
    yield "Run it with:"
    yield _verbatim(shlex.join(["slip", "run", name if is_shipped else str(config)]))

    theirs = {row["settings"]: row for row in published("gallery") if row["problem"] == name}
    lines = [
        "| Settings | J | F | TV | Seconds | Published |",
        "| --- |" + " ---: |" * 4 + " --- |",
    ]
    sources: dict[str, None] = {}
    for each in runs:
        settings = _settings(each.run)
        row = theirs.get(" ".join(settings))
        figures = f"{each.objective:.7g} | {each.f:.7g} | {each.tv:.5g} | {each.cpu_seconds:.1f}"
        shown = " ".join(map(_code, settings)) or "those of the config"
        lines.append(f"| {shown} | {figures} | {row['value'] if row else ''} |")
        sources |= {row["source"]: None} if row else {}
    yield "\n".join(lines)
    if sources:
        yield wrapped(" ".join(sources))


def _settings(run: Run) -> list[str]:
    texts = {
        key: value
        if isinstance(value, str)
        else json.dumps(value, separators=(",", ":"), default=str)
        for key, value in run.overrides.items()
    }
    return [shlex.quote(f"{key}={text}") for key, text in texts.items() if key != "threads"]


def _code(text: str) -> str:
    return escape(text) if re.search(r"[`|\n\r]", text) else f"`{text}`"


def _prose(text: str) -> str:
    """No line may begin as a heading or a list does."""
    return re.sub(r"(?<!\S)([#+=-])", r"\\\1", escape(text)).replace("\\= ", "= ")


def _verbatim(text: str) -> str:
    return textwrap.indent(textwrap.dedent(text), "    ", lambda line: True)
