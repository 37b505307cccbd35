import pytest

from tests.toys import write_config


@pytest.fixture
def config(tmp_path):
    return lambda *lines, **options: write_config(tmp_path, *lines, **options)
