import inspect
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from slip.cli import commands


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in this process, inside tmp_path."""
    monkeypatch.chdir(tmp_path)
    apart = {"mix_stderr": False} if "mix_stderr" in inspect.signature(CliRunner).parameters else {}

    def run(*words):
        done = CliRunner(**apart).invoke(commands, list(map(str, words)), catch_exceptions=False)
        if not apart:
            return done
        # Click 8.1 gives the two streams either apart or together.
        streams = {"stdout": done.stdout, "stderr": done.stderr}
        return SimpleNamespace(
            exit_code=done.exit_code, output=done.stdout + done.stderr, **streams
        )

    return run
