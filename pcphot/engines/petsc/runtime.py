"""Starting PETSc and MPI. Of this package, only `options` may be imported before `start`."""

import atexit
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from typing import Any

from pcphot import address_space
from pcphot.errors import InputError

log = logging.getLogger(__name__)

_ADVICE = (
    "Run the command through scripts/run, which sets it up, or install a complex build, as with "
    '`conda create -n pcphot -c conda-forge "python>=3.11" "petsc=*=*complex*" '
    '"slepc=*=*complex*" petsc4py slepc4py mpi4py` and then `pip install ".[petsc]"`. '
    "docs/install.md has the recipe for pip. `--engine direct` needs no PETSc."
)
_PACKAGES = ("petsc4py", "slepc4py", "mpi4py", "numba")
_RANK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK", "SLURM_PROCID")


def installed() -> bool:
    """Whether the engine's packages are there. Only `usable` knows whether they will do."""
    return all(find_spec(name) for name in _PACKAGES)


def usable() -> bool:
    """Whether the petsc engine can run, which takes starting PETSc to find out."""
    try:
        start()
    except InputError as error:
        log.info("staying on the direct engine: %s", str(error).removesuffix(f". {_ADVICE}"))
        return False
    return True


def running() -> bool:
    return "petsc4py.PETSc" in sys.modules


def launched_ranks() -> tuple[int, int]:
    """This process's rank and the job's size, as the launcher says without starting MPI."""
    rank, size = (
        next((int(os.environ[name]) for name in names if name in os.environ), default)
        for names, default in ((_RANKS, 0), (_RANK_COUNTS, 1))
    )
    return (rank, size) if size > 1 else (0, 1)


_groups: list[Any] = []


@contextmanager
def as_world(communicator: Any) -> Iterator[None]:
    """Let a group of ranks work as if it were the whole job, as on its share of a scan."""
    _groups.append(communicator)
    try:
        yield
    finally:
        _groups.pop()


def world() -> Any:
    """mpi4py's communicator of the whole job, or None if the job is this process alone."""
    if _groups:
        return _groups[-1]
    if (size := launched_ranks()[1]) == 1:
        return None
    try:
        from mpi4py import MPI
    except ImportError as error:
        raise InputError(f"running on {size} ranks needs mpi4py ({error})") from error
    return MPI.COMM_WORLD


def start(words: Sequence[str] = ()) -> None:
    """Initialise PETSc with these words for its command line, unless it is running already."""
    if absent := [name for name in _PACKAGES if not find_spec(name)]:
        raise InputError(f"the petsc engine needs {', '.join(absent)}. {_ADVICE}")
    if not running():
        address_space.require(address_space.PETSC_LIBRARIES, "the petsc engine")
    # Whichever starts MPI also ends it, and that must come after PETSc's end.
    world()
    try:
        import petsc4py

        petsc4py.init(["pcphot", *words])
        from petsc4py import PETSc
    except ImportError as error:
        raise InputError(f"PETSc does not load ({error}). {_ADVICE}") from error
    if not isinstance(PETSc.ScalarType(), complex):
        raise InputError(f"this PETSc does not have double complex scalars. {_ADVICE}")
    atexit.unregister(_finish)
    atexit.register(_finish)


@cache
def limit_threads() -> None:
    """Keep the libraries that PETSc has loaded to one thread, unless OMP_NUM_THREADS is set.

    SuperLU_DIST's threads spin while they wait, which takes the cores from the other ranks.
    """
    if "OMP_NUM_THREADS" not in os.environ:
        from threadpoolctl import threadpool_limits

        threadpool_limits(1, "openmp" if "OPENBLAS_NUM_THREADS" in os.environ else None)


def _finish() -> None:
    """End PETSc while Python still runs: later, freeing a shell's context would crash."""
    for name in ("slepc4py.SLEPc", "petsc4py.PETSc"):
        if name in sys.modules:
            sys.modules[name]._finalize()
