import sys


def test_info_lists_versions_and_solvers(cli):
    done = cli("info")
    lines = dict(line.split(maxsplit=1) for line in done.stdout.splitlines() if line[0] == " ")
    assert done.exit_code == 0
    assert lines["slip"][0].isdigit()
    assert lines["fast"] == lines["top"] == lines["highs"] == "available"


def test_info_says_what_is_missing(cli, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler -O2")
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    done = cli("info")
    assert "compiled with 'no-such-compiler'. Install it" in done.stdout
    assert "pip install gurobipy" in done.stdout
    assert done.stdout.endswith("Missing: C compiler, gurobi.\n")
