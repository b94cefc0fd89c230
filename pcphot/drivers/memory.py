"""How much memory a run may use, and what to tell the user when that is not enough."""

from __future__ import annotations

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from pcphot import address_space
from pcphot.core.ranks import Ranks
from pcphot.engines.petsc import runtime

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class TooLargeError(MemoryError):
    """A problem that was refused before it ran out of memory. The message ends with advice."""


def advice(degree: int | None, refine: int | None, engine: str) -> str:
    """The ways to need less memory that are open to a run with these options."""
    if degree is not None:
        ways = ["lower --refine or --degree" if refine else "lower --degree"]
    else:
        ways = ["lower --refine" if refine else "loosen --tolerance"]
    ways.append("ask for fewer modes with bands.count or bands.window")
    if engine != "petsc":
        where = "" if runtime.installed() else " (see docs/install.md)"
        ways.append(f"use --engine petsc{where}, which needs far less")
    else:
        ways.append("spread the mesh over more machines with mpiexec and --groups 1")
    return f"{', '.join(ways[:-1])}, or {ways[-1]}"


def bytes_available(ranks: Ranks) -> float:
    """The memory of the ranks' machines, as far as their processes may use it. Collective."""
    machine = os.uname().nodename if hasattr(os, "uname") else ""
    shares = ranks.allgather((machine, _machine_bytes(), address_space.for_arrays()))
    machines = {name: size for name, size, _ in shares}
    return min(sum(machines.values()), sum(limit for *_, limit in shares))


@cache
def _machine_bytes() -> float:
    """The physical memory, or a container's or a batch job's share of it."""
    if not hasattr(os, "sysconf"):
        return math.inf
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)
