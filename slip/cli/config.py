"""The argument CONFIG, and what is often given in its place."""

from collections.abc import Mapping
from typing import Any

from slip.errors import InputError
from slip.io.config import Config, load_config
from slip.io.run_folder import read_summary
from slip.io.text import expand_home


def read_config(name: str, overrides: Mapping[str, Any]) -> Config:
    try:
        return load_config(name, overrides)
    except InputError as error:
        path = expand_home(name)
        if path.suffix == ".py":
            hint = f"CONFIG is not the problem, but a YAML file with 'problem: {path.name}:Name'."
        elif read_summary(path):
            hint = f"The config of the run in {path} is {path / 'config.yaml'}."
        else:
            raise
        raise InputError(f"{error}\n{hint}") from error
