from pathlib import Path

import pytest


@pytest.fixture
def as_released():
    """A shipped config as the releases had it. Those that have not changed go by their names."""
    changed = {path.stem: path for path in Path(__file__).parent.glob("ea29e70/configs/*.yaml")}
    return lambda name: changed.get(name, name)
