"""Which solver and which engine do the work."""

from __future__ import annotations

import os
import time
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.options import SLEPC_SOLVERS, SOLVERS, Options
from pcphot.engines.base import Discretisation, Engine
from pcphot.engines.direct.engine import DirectEngine
from pcphot.engines.petsc import runtime
from pcphot.errors import InputError
from pcphot.fem.ranks import SERIAL, Ranks
from pcphot.operators.linearization import is_linearizable, resonances
from pcphot.operators.split import LAMBDA_PER_F2, SplitForm
from pcphot.solvers.davidson import BlockArnoldi, BlockNewton, BlockPower, Davidson
from pcphot.solvers.search import Solver

# Multigrid is the faster engine past this much memory for LU factors, and at low degrees, where
# few unknowns lie inside the cells, past this many unknowns per degree.
LARGEST_DIRECT_PER_DEGREE = 15_000
LARGEST_DIRECT_BYTES = 2e9


def fitting_solvers(split: SplitForm, top: float | None) -> list[str]:
    """Those that can find every mode from the lowest up to f = `top`; None asks for one inside."""
    if not is_linearizable(split):
        return ["davidson", "newton", "nleigs"]
    extremal = top is not None and LAMBDA_PER_F2 * top**2 < min(resonances(split), default=np.inf)
    return [name for name in SOLVERS if extremal or name != "lobpcg"]


def choose_solver(options: Options, split: SplitForm, top: float | None) -> str:
    fitting = fitting_solvers(split, top)
    if options.solver == "auto":
        given = {word.split("_")[0] for word in options.petsc}
        # Options for SLEPc ask for a solver that reads them.
        asked = ["krylovschur"] * bool(given & {"-eps", "-st"}) + ["nleigs"] * ("-nep" in given)
        return next(name for name in [*asked, "davidson"] if name in fitting)
    if options.solver not in fitting:
        needs = (
            "finds only the lowest modes, below every resonance"
            if is_linearizable(split)
            else "needs a real, positive and constant ε, or in TM lossless Lorentz and Drude terms"
        )
        raise InputError(
            f"solver {options.solver} does not fit this {split.polarization} problem: it {needs}. "
            f"These fit: {', '.join(fitting)}"
        )
    return options.solver


def search_solver(name: str) -> type[Solver]:
    if name in SLEPC_SOLVERS:
        from pcphot.solvers.slepc_search import KrylovSchur, Lobpcg, Nleigs

        return {"krylovschur": KrylovSchur, "lobpcg": Lobpcg, "nleigs": Nleigs}[name]
    own = {"power": BlockPower, "arnoldi": BlockArnoldi, "newton": BlockNewton}
    return own.get(name, Davidson)


class Engines:
    """The engines of one run, on the ranks of `communicator`: by default, all of the job's."""

    def __init__(self, options: Options, communicator: Any = None) -> None:
        self._options, self.communicator = options, communicator
        reason = (options.solver in SLEPC_SOLVERS and f"run SLEPc's {options.solver}") or (
            options.petsc and f"take PETSc's option {options.petsc[0]}"
        )
        if reason and options.engine == "direct":
            raise InputError(f"the direct engine cannot {reason}; use --engine petsc")
        parallel = runtime.launched_ranks()[1] > 1
        self.needs_petsc = options.engine != "direct" and bool(
            reason or parallel or options.engine == "petsc"
        )
        if self.needs_petsc or parallel:
            runtime.start(options.petsc)
        if parallel and communicator is None:
            from mpi4py import MPI

            self.communicator = MPI.COMM_WORLD
        self._direct, self._loading = DirectEngine(), 0.0

    @cached_property
    def _petsc(self) -> Engine:
        started = time.perf_counter()
        runtime.start()
        from pcphot.engines.petsc.engine import PetscEngine

        if self._options.solver in SLEPC_SOLVERS or self._options.petsc:
            import_module("pcphot.solvers.slepc_search")
        engine = PetscEngine(self.communicator)
        self._loading += time.perf_counter() - started
        return engine

    def clock(self) -> float:
        """Seconds, by a clock that stands still while PETSc and Numba load."""
        return time.perf_counter() - self._loading

    @property
    def ranks(self) -> Ranks:
        return self._petsc.ranks if self.needs_petsc or self.communicator is not None else SERIAL

    def group(self, number: int) -> Engines:
        """The engines of the ranks that give the same number. Collective."""
        return Engines(self._options, self.communicator.Split(number))

    def choose(self, plan: Plan, vectors: int) -> Engine:
        """The engine for a solve that keeps about this many vectors. Raises MemoryError."""
        engine: Engine = self._direct
        large = plan.unknowns * engine.bytes_per_unknown(plan.degree) > LARGEST_DIRECT_BYTES
        large |= plan.degree <= 4 and plan.unknowns > LARGEST_DIRECT_PER_DEGREE * plan.degree
        if self.needs_petsc or (self._options.engine == "auto" and large and runtime.installed()):
            engine = self._petsc
        needed = plan.unknowns * (engine.bytes_per_unknown(plan.degree) + 16 * vectors)
        available = self.memory
        if needed > available:
            raise MemoryError(
                f"{plan.unknowns:,} unknowns need about {needed / 1e9:,.0f} GB on the "
                f"{engine.name} engine, and there are {available / 1e9:,.0f} GB"
            )
        return engine

    def discretise(self, plan: Plan, vectors: int) -> Discretisation:
        return self.choose(plan, vectors).discretise(plan.mesh, plan.degree, plan.level)

    @cached_property
    def memory(self) -> float:
        """The bytes of the machines that these ranks run on. Collective."""
        import socket

        return sum(dict(self.ranks.allgather((socket.gethostname(), _machine_memory()))).values())


@cache
def _machine_memory() -> float:
    if not hasattr(os, "sysconf"):
        return np.inf
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    try:
        return min(physical, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return physical
