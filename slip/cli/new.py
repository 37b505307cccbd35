"""`slip new`."""

import json
import re
from pathlib import Path

import click

from slip.cli.options import as_argument
from slip.errors import InputError, did_you_mean
from slip.io.files import expand_home, reporting_write_errors
from slip.problems import BUILT_IN

_PACKAGE = Path(__file__).parents[1]


@click.command()
@click.argument("name")
@click.option(
    "--like",
    default="semilinear",
    show_default=True,
    metavar="EXAMPLE",
    help=f"The problem to start from: {', '.join(BUILT_IN)}.",
)
def new(name: str, like: str) -> None:
    """Write a starter problem and its config.

    NAME.py and NAME.yaml run as they are. Existing files are never overwritten.
    """
    from slip.io.document import match_name

    base = expand_home(re.sub(r"\.(py|ya?ml)$", "", name))
    if base.name in ("", "..") or not base.name.isprintable():
        raise InputError(f"{name!r} cannot be the name of a file. Try: slip new heating")
    source, config = Path(f"{base}.py"), Path(f"{base}.yaml")
    if (example := match_name(like, BUILT_IN)) not in BUILT_IN:
        raise InputError(
            f"There is no example '{like}'.{did_you_mean(like, BUILT_IN)} "
            f"Use one of {', '.join(BUILT_IN)}."
        )
    code = (_PACKAGE / "problems" / f"{example}.py").read_text(encoding="utf-8")
    settings = (_PACKAGE / "configs" / f"{example}.yaml").read_text(encoding="utf-8")

    class_name = re.sub(r"[^A-Za-z0-9]", "", base.name.title())
    if not class_name.isidentifier() or class_name in (*re.findall(r"\w+", code), "True", "False"):
        class_name = "MyProblem"
    spec = f"{source.name}:{class_name}"
    spec = spec if re.fullmatch(r"\w[\w.:-]*", spec) else json.dumps(spec, ensure_ascii=False)
    old_name = BUILT_IN[example].partition(":")[2]
    settings = settings.replace(f"problem: {example}", f"problem: {spec}")
    contents = {
        source: re.sub(rf"\b{old_name}(?=[(:]|\.\w)", class_name, code).encode(),
        config: re.sub(r"(?m)^start: .*", "start: auto", settings).encode(),
    }
    with reporting_write_errors(source):
        for file in _data_files(code + settings):
            copy, content = base.parent / file.name, file.read_bytes()
            if not (copy.is_file() and copy.read_bytes() == content):  # from an earlier `slip new`
                contents[copy] = content
        for path in contents:
            if path.exists() or path.is_symlink():
                raise InputError(f"{path} exists already. Nothing was written.")
        base.parent.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            with path.open("xb") as stream:
                stream.write(content)
    argument = as_argument(config)
    *most, last = map(str, contents)
    click.echo(
        f"Wrote {', '.join(most)} and {last}. Next:\n  slip check {argument}\n  slip run {argument}"
    )


def _data_files(text: str) -> list[Path]:
    """The data files that the text names, and their namesakes, such as the .geo file of a mesh."""
    data = [p for p in (_PACKAGE / "problems").iterdir() if p.is_file() and p.suffix != ".py"]
    stems = {path.stem for path in data if path.name in text}
    return sorted(path for path in data if path.stem in stems)
