import signal
import threading

import pytest

import slip
from slip.solvers.mip import lines
from slip.solvers.mip.thread import SolverThread
from tests.solvers.mip.examples import gentle_slope

back_ends = pytest.mark.parametrize("name", ["highs", "scip", "gurobi"])


@back_ends
@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("where", ["separator", "heuristic"])
def test_an_exception_in_a_callback_gets_through(name, error, where, monkeypatch, capfd):
    def fail(*_):
        raise error

    monkeypatch.setattr(lines, "improve", fail)
    options = {"separators": [fail]} if where == "separator" else {"switches": "p"}
    with pytest.raises(error):
        slip.solve(gentle_slope(5), name, **options)
    assert capfd.readouterr() == ("", "")


@back_ends
def test_ctrl_c_ends_a_long_solve_and_its_thread(name, monkeypatch, capfd):
    interruptible, solving = SolverThread.interruptible, []

    def press_ctrl_c_soon(self, *arguments):
        solving.append(threading.current_thread())
        threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
        return interruptible(self, *arguments)

    monkeypatch.setattr(SolverThread, "interruptible", press_ctrl_c_soon)
    with pytest.raises(KeyboardInterrupt):
        slip.solve(gentle_slope(22), name)
    solving[0].join(60)
    assert not solving[0].is_alive()
    assert capfd.readouterr() == ("", "")
