"""Starting PETSc. Nothing else in this package may be imported before `start` has run."""

import atexit
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec

from pcphot.errors import InputError

_ADVICE = (
    "Run the command through scripts/run, which sets it up, or install a complex build, as with "
    "`conda install -c conda-forge 'slepc4py=*=*complex*' mpi4py numba`. docs/install.md has "
    "the recipe for pip. `--engine direct` needs no PETSc."
)
_PACKAGES = ("petsc4py", "slepc4py", "mpi4py", "numba")
_RANK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK", "SLURM_PROCID")


def installed() -> bool:
    return all(find_spec(name) for name in _PACKAGES)


def launched_ranks() -> tuple[int, int]:
    """This process's rank and the job's size, as the launcher says without starting MPI."""
    rank, size = (
        next((int(os.environ[name]) for name in names if name in os.environ), default)
        for names, default in ((_RANKS, 0), (_RANK_COUNTS, 1))
    )
    return (rank, size) if size > 1 else (0, 1)


def start(options: Sequence[str] = ()) -> None:
    """Initialise PETSc with command-line options, or add them if it is running already."""
    if absent := [name for name in _PACKAGES if not find_spec(name)]:
        raise InputError(f"the petsc engine needs {', '.join(absent)}. {_ADVICE}")
    running = "petsc4py.PETSc" in sys.modules
    try:
        if launched_ranks()[1] > 1:
            # Whichever starts MPI also ends it, and that must come after PETSc's end.
            import_module("mpi4py.MPI")
        import petsc4py

        petsc4py.init(["pcphot", *options])
        from petsc4py import PETSc
    except ImportError as error:
        raise InputError(f"PETSc does not load ({error}). {_ADVICE}") from error
    if not isinstance(PETSc.ScalarType(), complex):
        raise InputError(f"this PETSc does not have double complex scalars. {_ADVICE}")
    if running and options:
        PETSc.Options().insertString(" ".join(options))
    atexit.unregister(_finish)
    atexit.register(_finish)


def _finish() -> None:
    """End PETSc while Python still runs: later, freeing a shell's context would crash."""
    for name in ("slepc4py.SLEPc", "petsc4py.PETSc"):
        if name in sys.modules:
            sys.modules[name]._finalize()
