"""`slip solve`."""

import json
import math
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import slip
from slip.cli.options import parse_assignments
from slip.errors import InputError, SlipError
from slip.io.files import expand_home, make_folder

if TYPE_CHECKING:
    from slip.solvers.timing import TimedSolver

_SUFFIXES = {"step": (".npy",), "picture": (".png", ".pdf", ".svg"), "export": (".mps", ".lp")}


def _parse_values(context: click.Context, option: click.Option, text: str | None) -> Any:
    try:
        return text and [int(value) for value in text.strip("[]() ").replace(",", " ").split()]
    except ValueError:
        raise click.BadParameter(f"'{text}' is no list of integers, such as 0,1,2.") from None


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--solver", default="auto", metavar="NAME", help="By default auto. See slip info.")
@click.option(
    "--option", multiple=True, metavar="KEY=VALUE", help="A solver option. Can be repeated."
)
@click.option(
    "--time-limit", type=click.FloatRange(0), metavar="SECONDS", help="Limit for each file."
)
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each file.")
@click.option(
    "--alpha", type=click.FloatRange(0), metavar="X", help="Use this weight of the jumps."
)
@click.option("--radius", type=click.IntRange(0), metavar="CELLS", help="Use this radius.")
@click.option("--values", callback=_parse_values, metavar="0,1,2", help="Use these values.")
@click.option("--control", metavar="PATH", help="Use the control in this array file.")
@click.option("--lp", is_flag=True, help="Add the LP bound and the number of fractional cells.")
@click.option("--dual-decomposition", is_flag=True, help="Add the dual decomposition bound.")
@click.option("--step", metavar="PATH", help="Save the step as .npy.")
@click.option("--picture", metavar="PATH", help="Draw the LP solution as .png, .pdf or .svg.")
@click.option("--export", metavar="PATH", help="Write the integer program as .mps or .lp.")
def solve(files: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Solve stored subproblems.

    FILE is an .npz file, a folder of them, or an array of costs as .npy, CSV or text. In a PATH,
    {} stands for the name of each file. A run keeps its subproblems with store_subproblems:

    \b
    slip run ad2d --set n=32 --set store_subproblems=true --out runs/stored
    slip solve runs/stored --solver exact
    """
    from slip.config.validation import solver_with_options
    from slip.solvers.timing import TimedSolver

    solver = solver_with_options(options["solver"], parse_assignments(options["option"]))
    timed = TimedSolver(solver, options["time_limit"])
    given = {name: options[name] for name in ("alpha", "radius", "values")}
    names = [name for file in files for name in _expand(file)]
    failures = 0
    for name, outputs in zip(names, _outputs(names, options), strict=True):
        prefix = ""
        try:
            if Path(name).is_dir():
                raise InputError(
                    f"The folder {name} holds no subproblem files. "
                    "A run keeps them with --set store_subproblems=true."
                )
            control = options["control"] and _path_for(name, options["control"])
            sub = slip.load_subproblem(name, **given, control=control)
            prefix = f"{name}: "  # the reader's messages name the file, but later ones do not
            report = _work_on(sub, timed, outputs, options["lp"], options["dual_decomposition"])
        except MemoryError:
            click.echo(f"Error: {name}: There is not enough memory for it.", err=True)
            failures += 1
        except SlipError as error:
            click.echo(f"Error: {prefix}{error}", err=True)
            failures += 1
        else:
            click.echo(_json_line(name, report) if as_json else _plain_line(name, report))
    if failures:
        sys.exit(1)


def _expand(file: str) -> list[str]:
    inside = sorted(Path(file).rglob("*.npz")) if Path(file).is_dir() else []
    return [str(path) for path in inside if not _is_record_of_a_run(path)] or [file]


def _is_record_of_a_run(path: Path) -> bool:
    if not path.with_name("summary.json").exists():
        return False
    from slip.runs.folder import RECORDS

    return path.name in RECORDS


def _path_for(name: str, pattern: str) -> Path:
    return expand_home(pattern.replace("{}", Path(name).stem))


def _outputs(names: list[str], options: dict[str, Any]) -> list[dict[str, Path]]:
    """For each file, the paths to write, checked before any work."""
    controls = [_path_for(name, options["control"]) for name in names if options["control"]]
    inputs = {path.resolve() for path in [*map(expand_home, names), *controls]}
    outputs: list[dict[str, Path]] = [{} for _ in names]
    for kind, suffixes in _SUFFIXES.items():
        if (pattern := options[kind]) is None:
            continue
        if Path(pattern).suffix.lower() not in suffixes:
            raise InputError(f"--{kind} must end in {' or '.join(suffixes)}, unlike '{pattern}'.")
        paths = [_path_for(name, pattern) for name in names]
        if any(path.resolve() in inputs for path in paths):
            raise InputError(f"--{kind} would overwrite an input file. Choose another path.")
        if len(set(paths)) < len(paths):
            raise InputError(
                f"--{kind} would write several files to one path. "
                "Put {} in it, and pass files of different names."
            )
        for output, path in zip(outputs, paths, strict=True):
            output[kind] = path
    return outputs


def _work_on(
    sub: "slip.Subproblem",
    timed: "TimedSolver",
    outputs: dict[str, Path],
    lp: bool,
    decompose: bool,
) -> dict[str, Any]:
    from slip.io.array_file import write_array

    for path in outputs.values():
        make_folder(path.parent)
    if "export" in outputs:
        slip.export_model(sub, outputs["export"])
    solution, seconds = timed.solve(sub)
    report: dict[str, Any] = {
        name: getattr(solution, name) for name in ("objective", "bound", "status")
    }
    report["seconds"] = seconds
    if solution.details.get("nodes") is not None:
        report["nodes"] = int(solution.details["nodes"])
    if "step" in outputs:
        write_array(outputs["step"], solution.step)
    if lp or "picture" in outputs:
        relaxed = slip.lp_relaxation(sub)
        report |= {"lp_bound": relaxed.bound, "fractional_cells": int(relaxed.fractional.sum())}
        if "picture" in outputs:
            from slip.runs import plots

            drawing = partial(plots.relaxation, sub, relaxed.control, relaxed.fractional)
            plots.save(drawing, outputs["picture"])
    if decompose:
        decomposition = slip.dual_decomposition(sub, time_limit=timed.time_limit)
        report["dual_decomposition_bound"] = decomposition.bound
    return report


def _json_line(name: str, report: dict[str, Any]) -> str:
    finite = {key: None if value == -math.inf else value for key, value in report.items()}
    return json.dumps({"file": name} | finite)


def _plain_line(name: str, report: dict[str, Any]) -> str:
    def shown(key: str, value: Any) -> str:
        text = f"{value:.{3 if key == 'seconds' else 10}g}" if isinstance(value, float) else value
        return f"{key.replace('_', ' ')} {text}"

    return f"{name}: {', '.join(shown(*item) for item in report.items())}"
