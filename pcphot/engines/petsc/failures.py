"""Ending a PETSc solve that has failed, so that Python can go on."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from petsc4py import PETSc

from pcphot.engines.petsc import options
from pcphot.errors import ConvergenceError, InputError

PETSC_ERR_MEM = 55
# What pcphot's shells raise on purpose, or the system does inside them.
OURS = (KeyboardInterrupt, MemoryError, ConvergenceError, InputError)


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
            translated = _translated(error)
            raise translated from (None if translated.__traceback__ else error)
        raise


def _translated(error: PETSc.Error) -> BaseException:
    # An exception in a shell can come back wrapped, as the cause or the context of PETSc's error.
    inner: BaseException | None = error
    while isinstance(inner, PETSc.Error):
        inner = inner.__cause__ or inner.__context__
    if inner is not None and (error.__cause__ or isinstance(inner, OURS)):
        return inner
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
