"""The limit that `ulimit -v` or `ulimit -d` sets on this process.

An array that does not fit raises MemoryError, which can be handled. A library that does not fit,
or BLAS without its buffer, ends the process. So under a limit those are put in place first.
"""

from __future__ import annotations

import math
from functools import cache

from pcphot.errors import InputError

# The address space, in bytes, that NumPy and SciPy take with their buffers, and that PETSc takes
# with MPI and Numba. Both have a fifth to spare.
NUMERICAL_LIBRARIES, PETSC_LIBRARIES = 3.0e8, 6.5e8
# How the system's loader and its threads say that there is no room.
_NO_ROOM = ("failed to map segment", "cannot allocate memory", "can't start new thread")


def limit() -> float:
    """In bytes, or ∞."""
    try:
        import resource
    except ImportError:
        return math.inf
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((size for size in limits if size != resource.RLIM_INFINITY), default=math.inf)


def unused() -> float:
    """What is left of the limit now. Only Linux says how much is in use."""
    try:
        with open("/proc/self/status", encoding="ascii", errors="replace") as lines:
            used = next(int(line.split()[1]) for line in lines if line.startswith("VmSize"))
    except (OSError, StopIteration):
        return limit()
    return limit() - 1024 * used


def require(size: float, what: str) -> None:
    """Raise InputError unless so many more bytes fit."""
    if limit() < math.inf and size > (room := unused()):
        raise InputError(
            f"{what} needs about {size / 1e9:.2g} GB of address space, and the process's limit "
            f"(ulimit -v) leaves {max(room, 0) / 1e9:.2g} GB"
        )


@cache
def for_arrays() -> float:
    """The bytes that the limit leaves for a problem, with the libraries loaded."""
    if limit() == math.inf:
        return math.inf
    import numpy as np
    import scipy.linalg
    import scipy.sparse.linalg

    # Each of the two libraries' BLAS takes its buffer at the first large product.
    matrix = np.eye(300)
    scipy.linalg.lu_factor(matrix @ matrix)
    return unused()


def ran_out(error: BaseException | None) -> bool:
    """Whether an error of any type comes from a lack of memory."""
    while error is not None:
        if isinstance(error, MemoryError) or any(text in str(error).lower() for text in _NO_ROOM):
            return True
        error = error.__context__
    return False
