"""`slip new`."""

import json
import re
import shlex
from pathlib import Path

import click

from slip.errors import InputError

_STARTER, _STARTER_CLASS = "semilinear", "Semilinear"


@click.command()
@click.argument("name")
def new(name: str) -> None:
    """Write a starter problem and its config.

    NAME.py and NAME.yaml run as they are. Existing files are never overwritten.
    """
    from importlib.resources import files

    from slip.io.document import expand_home
    from slip.io.files import reporting_write_errors

    base = expand_home(re.sub(r"\.(py|ya?ml)$", "", name))
    if base.name in ("", "..") or not base.name.isprintable():
        raise InputError(f"{name!r} cannot be the name of a file. Try: slip new heating")
    source, config = Path(f"{base}.py"), Path(f"{base}.yaml")
    code = (files("slip") / "problems" / f"{_STARTER}.py").read_text(encoding="utf-8")
    settings = (files("slip") / "configs" / f"{_STARTER}.yaml").read_text(encoding="utf-8")

    class_name = re.sub(r"[^A-Za-z0-9]", "", base.name.title())
    if not class_name.isidentifier() or class_name in (*re.findall(r"\w+", code), "True", "False"):
        class_name = "MyProblem"
    spec = f"{source.name}:{class_name}"
    spec = spec if re.fullmatch(r"\w[\w.:-]*", spec) else json.dumps(spec, ensure_ascii=False)
    texts = {
        source: code.replace(f"class {_STARTER_CLASS}(", f"class {class_name}("),
        config: settings.replace(f"problem: {_STARTER}", f"problem: {spec}"),
    }
    with reporting_write_errors(source):
        for path in texts:
            if path.exists() or path.is_symlink():
                raise InputError(f"{path} exists already. Nothing was written.")
        base.parent.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
    argument = shlex.quote(f"./{config}" if str(config).startswith("-") else str(config))
    click.echo(
        f"Wrote {source} and {config}. Next:\n  slip check {argument}\n  slip run {argument}"
    )
