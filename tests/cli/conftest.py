import pytest
from click.testing import CliRunner

from slip.cli import commands


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in this process, inside tmp_path."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(
        commands, list(map(str, words)), catch_exceptions=False
    )
