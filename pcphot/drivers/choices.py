"""Which solver and which engine do the work."""

from __future__ import annotations

import logging
import time
from functools import cached_property
from importlib import import_module
from typing import Any

from pcphot.core.options import SLEPC_SOLVERS, SOLVERS, Options
from pcphot.core.ranks import SERIAL, MpiRanks, Ranks
from pcphot.core.split import LAMBDA_PER_F2, Split
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.memory import TooLargeError, advice, bytes_available
from pcphot.engines.base import Discretisation, Engine
from pcphot.engines.direct.engine import DirectEngine
from pcphot.engines.elements import ElementOperators
from pcphot.engines.petsc import options as petsc_options
from pcphot.engines.petsc import runtime
from pcphot.errors import InputError
from pcphot.fem.elements import Elements
from pcphot.solvers.search.davidson import BlockArnoldi, BlockNewton, BlockPower, Davidson
from pcphot.solvers.search.loop import Solver

log = logging.getLogger(__name__)

# Multigrid is the faster engine past this much memory for LU factors, and at low degrees, where
# few unknowns lie inside the cells, past this many unknowns per degree.
LARGEST_DIRECT_PER_DEGREE = 15_000
LARGEST_DIRECT_BYTES = 2e9
# A search on any element holds about so many complex matrices for each cell, factors included.
DENSE_COPIES = 10
# SLEPc's other shift-and-invert methods, which -eps_type runs in place of Krylov–Schur.
EPS_TYPES = ("arnoldi", "subspace", "power")


def fitting_solvers(split: Split, top: float | None) -> list[str]:
    """Those that can find every mode from the lowest up to f = `top`; None asks for one inside."""
    if not split.linearizable:
        return ["davidson", "newton", "nleigs"]
    extremal = top is not None and LAMBDA_PER_F2 * top**2 < split.lowest_resonance
    return [name for name in SOLVERS if extremal or name != "lobpcg"]


def choose_solver(options: Options, split: Split, top: float | None) -> str:
    """The solver that will run. Those of EPS_TYPES are called "eps-arnoldi" and so on."""
    fitting = fitting_solvers(split, top)
    given = {}
    if options.engine != "direct" and (options.petsc or options.solver in SLEPC_SOLVERS):
        petsc_options.insert(options.petsc)
        given = petsc_options.given()
    eps_type = _checked_types(given, options.solver)
    name = options.solver
    if name == "auto":
        # Options for SLEPc ask for a solver that reads them.
        prefixes = {option.split("_")[0] for option in given}
        asked = ["krylovschur"] * bool(prefixes & {"eps", "st"}) + ["nleigs"] * ("nep" in prefixes)
        name = next(name for name in [*asked, "davidson"] if name in fitting)
        name = "krylovschur" if eps_type else name
    if name == "krylovschur" and eps_type == "lobpcg":
        name = "lobpcg"
    if name not in fitting:
        needs = (
            "finds only the lowest modes, below every resonance"
            if split.linearizable
            else "needs a real, positive and constant ε, or in TM lossless Lorentz and Drude terms"
        )
        asker = f"solver {name}" if name == options.solver else f"-eps_type {eps_type}"
        raise InputError(
            f"{asker} does not fit this {split.polarization} problem: it {needs}. "
            f"These fit: {', '.join(fitting)}"
        )
    return f"eps-{eps_type}" if name == "krylovschur" and eps_type in EPS_TYPES else name


def _checked_types(given: dict[str, str | None], solver: str) -> str | None:
    """The value of -eps_type, after refusing the methods of SLEPc that pcphot cannot run."""
    if given.get("nep_type", "nleigs") != "nleigs":
        raise InputError(
            f"-nep_type {given['nep_type']} is not supported: of SLEPc's nonlinear solvers only "
            "nleigs runs on pcphot's shell matrices. --solver newton is an alternative"
        )
    eps_type, supported = given.get("eps_type"), ("krylovschur", "lobpcg", *EPS_TYPES)
    if eps_type is not None and eps_type not in supported:
        raise InputError(
            f"-eps_type {eps_type} is not supported; these are: {', '.join(supported)}"
        )
    if solver == "lobpcg" and eps_type not in (None, "lobpcg"):
        raise InputError(f"-eps_type {eps_type} contradicts solver lobpcg")
    return eps_type


def search_solver(name: str) -> type[Solver]:
    if name in SLEPC_SOLVERS or name.startswith("eps-"):
        from pcphot.engines.petsc.search import KrylovSchur, Lobpcg, Nleigs

        return {"lobpcg": Lobpcg, "nleigs": Nleigs}.get(name, KrylovSchur)
    own = {"power": BlockPower, "arnoldi": BlockArnoldi, "newton": BlockNewton}
    return own.get(name, Davidson)


class Engines:
    """The engines of one run, on the ranks of `communicator`: by default, all of the job's."""

    def __init__(self, options: Options, communicator: Any = None) -> None:
        self._options = options
        reason = (options.solver in SLEPC_SOLVERS and f"run SLEPc's {options.solver}") or (
            options.petsc and f"take PETSc's option {options.petsc[0]}"
        )
        if reason and options.engine == "direct":
            raise InputError(f"the direct engine cannot {reason}; use --engine petsc")
        self.communicator = runtime.world() if communicator is None else communicator
        self.needs_petsc = bool(reason) or options.engine == "petsc"
        if self.needs_petsc:
            petsc_options.insert(options.petsc)
        elif self.communicator is not None and options.engine == "auto":
            self.needs_petsc = runtime.usable()
        self._direct, self._loading = DirectEngine(), 0.0

    @cached_property
    def _petsc(self) -> Engine:
        started = time.perf_counter()
        runtime.start()
        from pcphot.engines.petsc.engine import PetscEngine

        if self._options.solver in SLEPC_SOLVERS or self._options.petsc:
            import_module("pcphot.engines.petsc.search")
        engine = PetscEngine(self.communicator)
        self._loading += time.perf_counter() - started
        return engine

    def clock(self) -> float:
        """Seconds, by a clock that stands still while PETSc and Numba load."""
        return time.perf_counter() - self._loading

    @property
    def ranks(self) -> Ranks:
        if self.needs_petsc:
            return self._petsc.ranks
        return SERIAL if self.communicator is None else MpiRanks(self.communicator)

    def group(self, number: int) -> Engines:
        """The engines of the ranks that give the same number. Collective."""
        return Engines(self._options, self.communicator.Split(number))

    def choose(self, plan: Plan, vectors: int) -> Engine:
        """The engine for a solve that keeps about this many vectors. Raises MemoryError."""
        options, engine = self._options, self._petsc if self.needs_petsc else self._direct

        def needed(engine: Engine) -> float:
            return plan.unknowns * (engine.bytes_per_unknown(plan.degree) + 16 * vectors)

        if options.engine == "auto" and not self.needs_petsc:
            large = plan.unknowns * engine.bytes_per_unknown(plan.degree) > LARGEST_DIRECT_BYTES
            # A fine plan factors only once for a whole sweep.
            low = plan.degree <= 4 and not plan.fine
            large |= low and plan.unknowns > LARGEST_DIRECT_PER_DEGREE * plan.degree
            if (large or needed(engine) > self.memory) and runtime.usable():
                engine = self._petsc
        if needed(engine) > self.memory:
            raise TooLargeError(
                f"{plan.unknowns:,} unknowns need about {needed(engine) / 1e9:,.1f} GB on the "
                f"{engine.name} engine, and there are {self.memory / 1e9:,.1f} GB; "
                + advice(options.degree, options.refine, engine.name)
            )
        return engine

    def discretise(self, plan: Plan, vectors: int) -> Discretisation:
        return self.choose(plan, vectors).discretise(plan.mesh, plan.degree, plan.level)

    def on_elements(self, elements: Elements) -> ElementOperators:
        """The operators of any element, on the run's engine. Raises MemoryError."""
        cells, functions = elements.numbering.index.shape
        needed = DENSE_COPIES * 16 * cells * functions**2
        if needed > self.memory:
            raise TooLargeError(
                f"{elements.numbering.size:,} unknowns need about {needed / 1e9:,.1f} GB, "
                f"and there are {self.memory / 1e9:,.1f} GB; loosen the tolerance"
            )
        return (self._petsc if self.needs_petsc else self._direct).on_elements(elements)

    @cached_property
    def memory(self) -> float:
        """The bytes that these ranks may use together. Collective."""
        return bytes_available(self.ranks)
