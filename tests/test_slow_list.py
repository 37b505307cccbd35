import pytest

from tests.conftest import UNMATCHED


def test_every_line_names_a_test(pytestconfig):
    if pytestconfig.args_source != pytest.Config.ArgsSource.TESTPATHS or pytestconfig.option.lf:
        pytest.skip("only a part of the tests was collected")
    assert sorted(pytestconfig.stash[UNMATCHED]) == [], "Correct these lines of tests/slow.txt."
