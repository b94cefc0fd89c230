"""What the public functions share: their keywords, and the checks of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import wraps
from typing import ParamSpec, TypedDict, TypeVar

from threadpoolctl import threadpool_limits

from pcphot.core.options import Options
from pcphot.engines.petsc.options import one_run, with_environment
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.spectra.sweep import Sweep
from pcphot.values.checks import expect

P = ParamSpec("P")
R = TypeVar("R")


class SolveOptions(TypedDict, total=False):
    """The keywords that every solver function takes. They are the commands' options.

    tolerance: the relative error allowed in each frequency, by default 1e-6, or 1e-4 for a slab.
    degree: fixes the elements' degree, and then the discretisation's error is not estimated.
    refine: how many times each block of the coarsest mesh is split in four.
    solver: "auto", "davidson", "power", "arnoldi", "newton", "krylovschur", "lobpcg" or "nleigs".
    engine: "auto", "direct" or "petsc".
    groups: under MPI, how many groups of ranks share out the wave vectors.
    petsc: PETSc's options for this call, such as "-ksp_monitor -mg_levels_ksp_max_it 2".
    symmetry: False solves without using the crystal's symmetry.
    shortcuts: False solves each problem in full, without symmetry, reduced cells, reduced bases,
        interpolation over frequency or stand-in shapes.
    """

    tolerance: float
    degree: int | None
    refine: int | None
    solver: str
    engine: str
    groups: int | None
    petsc: str | Sequence[str]
    symmetry: bool
    shortcuts: bool


def on_one_thread(function: Callable[P, R]) -> Callable[P, R]:
    """Make a public function one run: on one thread, and with PETSc's options its own.

    The dense blocks are small, and BLAS threads make them many times slower.
    """

    @wraps(function)
    def limited(*arguments: P.args, **keywords: P.kwargs) -> R:
        with threadpool_limits(1, "blas"), one_run():
            return function(*arguments, **keywords)

    return limited


def options_of(given: SolveOptions) -> Options:
    known = SolveOptions.__annotations__
    for name in given.keys() - known.keys():
        raise InputError(
            f"{name}: is not one of {', '.join(known)}; which modes are wanted is said in a Sweep"
        )
    options = Options(**given)
    return replace(options, petsc=with_environment(options.petsc, options.engine))


def sweep_of(crystal: Crystal, sweep: Sweep | None) -> Sweep:
    lattice = expect(crystal, Crystal, "crystal").lattice
    sweep = Sweep.along(lattice) if sweep is None else expect(sweep, Sweep, "sweep")
    return sweep.for_crystal(crystal)
