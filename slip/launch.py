"""What a launcher such as mpiexec or srun tells this process, and starting MPI under it."""

import os
import sys
from importlib import import_module
from typing import Any

# MPICH's and srun --mpi=pmi2, then Open MPI's. They come before Slurm's, since within a job
# mpiexec has srun start one process of its own on each node.
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
_RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
#: MPI libraries find their launcher through the variables that begin with these.
_PREFIXES = (
    *("PMI_", "PMIX_", "SLURM_STEP"),
    *("OMPI_COMM_WORLD_", "OMPI_MCA_ess", "OMPI_MCA_orte_", "OMPI_MCA_pmix"),
)
#: Slurm numbers its own steps, such as the shell of salloc, from here on.
_FIRST_RESERVED_STEP = 0xFFFFFFF0


def size() -> int | None:
    """How many processes were started together, or None if the launcher does not say."""
    if told := _number(_SIZE_VARIABLES):
        return told
    if _is_in_slurm_shell():  # whose other tasks run nothing
        return 1
    # SLURM_NTASKS would not do: a batch script has it too.
    return _number(("SLURM_STEP_NUM_TASKS",)) or (None if "PMIX_RANK" in os.environ else 1)


def rank() -> int:
    return _number(_RANK_VARIABLES) or 0


def mpi_is_running() -> bool:
    return "mpi4py.MPI" in sys.modules and sys.modules["mpi4py.MPI"].Is_initialized()


def start_mpi() -> Any:
    """mpi4py's module `MPI`. Under a launcher that the library cannot talk to, it starts alone."""
    if "mpi4py.MPI" in sys.modules or not {"PMIX_RANK", "PMIX_NAMESPACE"} & set(os.environ):
        return import_module("mpi4py.MPI")
    import_module("mpi4py").rc(initialize=False, finalize=True)
    mpi = import_module("mpi4py.MPI")
    if _aborts_under_pmix(mpi.Get_library_version()):
        forget(("PMIX_",))
    mpi.Init_thread()
    return mpi


def forget(prefixes: tuple[str, ...] = _PREFIXES) -> None:
    """From now on, MPI starts alone, here and in the processes that this one starts."""
    for name in [name for name in os.environ if name.startswith(prefixes)]:
        del os.environ[name]


def _is_in_slurm_shell() -> bool:
    """Whether this was typed in the shell of srun --pty or salloc, and not started by srun there.

    Such a step inherits the shell's variables, but not its terminal, which only task 0 has.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    step = _number(("SLURM_STEP_ID", "SLURM_STEPID"))
    if step is None or step >= _FIRST_RESERVED_STEP:
        return True
    return not _number(("SLURM_PROCID",)) and _has_terminal()


def _has_terminal() -> bool:
    try:
        os.close(os.open(os.ctermid(), os.O_RDONLY))  # even if all streams are redirected
    except OSError:
        return any(map(os.isatty, range(3)))
    return True


def _aborts_under_pmix(library: str) -> bool:
    """MPICH does, unless it was configured for PMIx. That of the wheel was not."""
    return library.startswith("MPICH Version") and "pmix" not in library.lower()


def _number(names: tuple[str, ...]) -> int | None:
    texts = (os.environ.get(name, "") for name in names)
    return next((int(text) for text in texts if text.isdecimal()), None)
