"""Ending a PETSc solve that has failed, so that Python can go on."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from petsc4py import PETSc

from pcphot.engines.petsc import options
from pcphot.errors import ConvergenceError, InputError

PETSC_ERR_MEM = 55


@contextmanager
def guarded(solver: PETSc.Object) -> Iterator[None]:
    """Turn PETSc's errors into pcphot's, and never free a solver that any error cut short.

    PETSc does not tidy up as an error passes through it. PCMG, for one, is left holding a vector
    that it does not own, and crashes when it is destroyed.
    """
    try:
        yield
    except BaseException as error:
        solver.incRef()
        if isinstance(error, PETSc.Error):
            raise _translated(error) from error
        raise


def _translated(error: PETSc.Error) -> BaseException:
    # An exception in a shell can come back wrapped, as the context of PETSc's error.
    if isinstance(error.__context__, KeyboardInterrupt | MemoryError):
        return error.__context__
    if error.ierr == PETSC_ERR_MEM:
        return MemoryError()
    # PETSc's message follows its traceback.
    lines = [re.sub(r"^\[\d+\] *", "", line) for line in str(error).splitlines()[1:]]
    said = [line for line in lines if not re.search(r"\(\) at |https?://", line)]
    cause = "; ".join(dict.fromkeys(said)) or f"error code {error.ierr}"
    if given := options.given():
        words = " ".join(f"-{name} {value or ''}".strip() for name, value in given.items())
        return InputError(f"PETSc failed with {words}: {cause}")
    return ConvergenceError(f"PETSc failed: {cause}")
