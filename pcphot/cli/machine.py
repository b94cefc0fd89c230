"""Settings of the whole process that suit many small dense matrices. Only the command makes them.

They must come before NumPy is imported, and give way to the user's own variables.
"""

import ctypes
import math
import mmap
import os
import sys

from pcphot import address_space

# glibc's numbers for the settings of `mallopt`.
TRIM_THRESHOLD, MMAP_THRESHOLD, ARENA_MAX = -1, -3, -8
# Arrays up to glibc's own limit come from the heap, and so many pieces of nearly that size stay
# with the process once freed. That is all that a unit cell's sweep uses.
LARGEST_ON_HEAP, PIECES = 32 << 20, 5


def prepare() -> None:
    # The dense blocks are too small for threads, which would only fight the other ranks.
    if not any(f"{library}_NUM_THREADS" in os.environ for library in ("OMP", "OPENBLAS", "MKL")):
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    if sys.platform == "linux" and "numpy" not in sys.modules:
        _keep_a_heap_of_huge_pages()
        os.environ.update(blas_kernels())


def blas_kernels() -> dict[str, str]:
    """An OpenBLAS that is older than the processor overlooks its AVX-512, unless it is told."""
    try:
        with open("/proc/cpuinfo", encoding="ascii", errors="replace") as lines:
            flags = next((line for line in lines if line.startswith("flags")), "").split()
    except OSError:
        return {}
    able = {f"avx512{part}" for part in ("f", "bw", "cd", "dq", "vl")} <= set(flags)
    return {"OPENBLAS_CORETYPE": os.environ.get("OPENBLAS_CORETYPE", "SkylakeX")} if able else {}


def _keep_a_heap_of_huge_pages() -> None:
    """Faulting fresh memory in by small pages takes a sixth of a short run.

    The pieces are only marked. None takes up memory until an array is put there.
    """
    libc = ctypes.CDLL(None)
    tuned = any(name.startswith(("MALLOC_", "GLIBC_TUNABLES")) for name in os.environ)
    if tuned or not hasattr(libc, "gnu_get_libc_version"):
        return
    if address_space.limit() < math.inf:
        # Unused pages count against that limit too, and each thread's arena has 128 MB of them.
        libc.mallopt(ARENA_MAX, 1)
        return
    libc.mallopt(MMAP_THRESHOLD, LARGEST_ON_HEAP)
    libc.mallopt(TRIM_THRESHOLD, (PIECES + 1) * LARGEST_ON_HEAP)
    libc.malloc.restype, size = ctypes.c_void_p, LARGEST_ON_HEAP - mmap.PAGESIZE
    pieces = [libc.malloc(size) for _ in range(PIECES)]
    for start in filter(None, pieces):
        page = ctypes.c_void_p(start - start % mmap.PAGESIZE)
        libc.madvise(page, ctypes.c_size_t(size + mmap.PAGESIZE), mmap.MADV_HUGEPAGE)
    for start in pieces:
        libc.free(ctypes.c_void_p(start))
