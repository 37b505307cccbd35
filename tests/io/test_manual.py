import dataclasses
import re
from pathlib import Path

import slip
from slip.io.config import Settings, load_config

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def examples(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(examples("python.md", "python")), names)
    assert set(names["refined"].control) == {0, 1, 3}


def test_the_example_config_is_valid_and_every_key_is_explained(tmp_path):
    (tmp_path / "a.yaml").write_text(examples("config.md", "yaml")[0])
    assert load_config(tmp_path / "a.yaml").layout.count == 4
    for keys, name in [(Settings, "config.md"), (slip.Patches, "patches.md")]:
        assert all(f"| `{key.name}` |" in page(name) for key in dataclasses.fields(keys))
