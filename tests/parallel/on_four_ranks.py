"""Run under `mpiexec -n 4`. `main` runs one of the two tests above it."""

import time
import traceback
from contextlib import closing
from itertools import batched, count, product
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

import slip
from slip.parallel import tickets
from slip.parallel.ranks import RankError, Ranks
from tests.toys import Blur

WORLD = MPI.COMM_WORLD
MODES = {
    "mesh": {"parallel": "mesh"},
    "patches": {"patches": "SQR4"},
    "patches on a mesh": {"patches": "SQR4", "parallel": "mesh"},
    "tiles": {"method": "tiles", "parallel": "patches"},
    "tiles on a mesh": {"method": "tiles", "parallel": "mesh"},
    "multistart": {"start": "multistart"},
    "multistart on a mesh": {"start": "multistart", "parallel": "mesh"},
}
CONFIGS = {
    **{name: {"n": 8} for name in ("disc", "heat_sink", "room", "pipes", "sources", "fishing")},
    "heat3d": {"n": 4},
    "heaters": {"n": 8, "steps": 8, "squares": 3},
}


def a_busy_rank_holds_up_nobody(folder, name, open_tickets):
    """Rank 0 makes no MPI call until the others have done all the remaining work."""

    def work(item):
        (marks / str(item)).touch()
        # The others wait for it to begin, so that it surely gets an item.
        if WORLD.rank == 0:
            (marks / "begun").touch()
        deadline = time.monotonic() + 60
        while not is_ready():
            assert time.monotonic() < deadline, "A rank waited for rank 0."
            time.sleep(0.002)
        return item, WORLD.rank

    def is_ready():
        return len(list(marks.iterdir())) > 12 if WORLD.rank == 0 else (marks / "begun").exists()

    with closing(Ranks(WORLD)) as ranks:
        ranks._tickets = open_tickets(ranks.comm)
        for turn in range(3):
            (marks := Path(folder, f"{name}{turn}")).mkdir(exist_ok=True)
            items, owners = zip(*ranks.share_on_demand(work, range(12)), strict=True)
            assert (items, owners.count(0)) == (tuple(range(12)), 1)
        assert ranks.share_on_demand(str, []) == []
        return type(ranks._tickets)


def tickets_are_drawn(folder):
    chosen = a_busy_rank_holds_up_nobody(folder, "chosen", tickets.open_tickets)
    if MPI.get_vendor()[0] == "MPICH":
        assert chosen is tickets._ByMessages
    else:  # all are on one node
        assert chosen is tickets._InSharedMemory
        a_busy_rank_holds_up_nobody(folder, "messages", tickets._ByMessages)
    with closing(Ranks(WORLD)) as ranks:
        ranks._tickets = tickets.Tickets(ranks.comm)
        assert ranks.share_on_demand(lambda _: WORLD.rank, range(6)) == [0, 1, 2, 3, 0, 1]


def runs_agree(cases):
    """Each rank makes one of the serial runs, and then all make each run together."""

    def ending(run, comm):
        try:
            result = run(comm)
        except slip.InputError as refusal:
            return str(refusal)
        return result.objective, result.control

    for batch in batched(cases.items(), WORLD.size):
        alone = ending(batch[WORLD.rank][1], None) if WORLD.rank < len(batch) else None
        for (name, run), expected in zip(batch, WORLD.allgather(alone), strict=False):
            found = ending(run, WORLD)
            if isinstance(expected, str):
                assert found == expected, name
                continue
            assert found[0] == pytest.approx(expected[0], rel=1e-8), name
            assert all(np.array_equal(found[1], other) for other in WORLD.allgather(found[1]))


def toy(problem, options):
    return lambda comm: slip.optimize(problem, 1e-4, n=(12, 12), threads=1, comm=comm, **options)


def shipped(name, options):
    keys = CONFIGS[name] | {"start": "zero", "refine": 0, "max_iterations": 2, "threads": 1}
    return lambda comm: slip.run_config(name, keys | options, comm=comm)


def a_failing_rank_ends_all(options, method, failing):
    """The failure comes once the run is under way."""
    calls = count()

    def fail(self, control):
        if next(calls) >= (method == "objective") and WORLD.rank == failing:
            raise ValueError("only here")
        return getattr(Blur, method)(self, control)

    expected = ValueError if WORLD.rank == failing else RankError
    with pytest.raises(expected, match="only here"):
        toy(type("Failing", (Blur,), {method: fail}), options)(WORLD)


def toys(folder):
    short = {mode: options | {"max_iterations": 2} for mode, options in MODES.items()}
    tickets_are_drawn(folder)
    runs_agree({mode: toy(Blur, options) for mode, options in short.items()})
    for mode, options in short.items():
        # Unless the mesh is shared, only rank 0 is sure to take a gradient, or to try tiles.
        a_failing_rank_ends_all(options, "objective", 0 if mode == "tiles" else 2)
        a_failing_rank_ends_all(options, "gradient", 3 if "mesh" in mode else 0)


def shipped_problems(_):
    modes = ("mesh", "patches", "tiles on a mesh", "multistart")
    runs_agree({(name, mode): shipped(name, MODES[mode]) for name, mode in product(CONFIGS, modes)})


def main(test, folder):
    try:
        globals()[test](folder)
    except BaseException:
        traceback.print_exc()
        time.sleep(0.5)
        WORLD.Abort(1)
    if WORLD.rank == 0:
        print("agreed")
