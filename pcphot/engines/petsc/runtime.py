"""Starting PETSc. Nothing else in this package may be imported before `start` has run."""

import sys
from collections.abc import Sequence
from importlib.util import find_spec

from pcphot.errors import InputError

_ADVICE = (
    "Run the command through scripts/run, which sets it up, or install a complex build:\n"
    "  conda install -c conda-forge 'slepc4py=*=*complex*' mpi4py numba\n"
    "  PETSC_CONFIGURE_OPTIONS=--with-scalar-type=complex pip install '.[petsc]'\n"
    "`--engine direct` needs no PETSc."
)
_PACKAGES = ("petsc4py", "slepc4py", "mpi4py", "numba")


def installed() -> bool:
    return all(find_spec(name) for name in _PACKAGES)


def start(options: Sequence[str] = ()) -> None:
    """Initialise PETSc with command-line options, or add them if it is running already."""
    if absent := [name for name in _PACKAGES if not find_spec(name)]:
        raise InputError(f"the petsc engine needs {', '.join(absent)}. {_ADVICE}")
    running = "petsc4py.PETSc" in sys.modules
    try:
        import petsc4py

        petsc4py.init(["pcphot", *options])
        from petsc4py import PETSc
    except ImportError as error:
        raise InputError(f"PETSc does not load ({error}). {_ADVICE}") from error
    if not isinstance(PETSc.ScalarType(), complex):
        raise InputError(f"this PETSc does not have double complex scalars. {_ADVICE}")
    if running and options:
        PETSc.Options().insertString(" ".join(options))
