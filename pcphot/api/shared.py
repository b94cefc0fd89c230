"""What the public functions share: their keywords, and the checks of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import wraps
from typing import TYPE_CHECKING, ParamSpec, TypedDict, TypeVar

from threadpoolctl import threadpool_limits

from pcphot.drivers.options import Options
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.spectra.sweep import Sweep
from pcphot.values.checks import expect

if TYPE_CHECKING:
    pass

P = ParamSpec("P")
R = TypeVar("R")


class SolveOptions(TypedDict, total=False):
    """The keywords that every solver function takes. They are the commands' options."""

    tolerance: float
    degree: int | None
    refine: int | None
    solver: str
    engine: str
    groups: int | None
    petsc: str | Sequence[str]


def on_one_thread(function: Callable[P, R]) -> Callable[P, R]:
    """The dense blocks are small, and BLAS threads make them many times slower."""

    @wraps(function)
    def limited(*arguments: P.args, **keywords: P.kwargs) -> R:
        with threadpool_limits(1, "blas"):
            return function(*arguments, **keywords)

    return limited


def options_of(given: SolveOptions) -> Options:
    known = SolveOptions.__annotations__
    for name in given.keys() - known.keys():
        raise InputError(
            f"{name}: is not one of {', '.join(known)}; which modes are wanted is said in a Sweep"
        )
    return Options(**given)


def sweep_of(crystal: Crystal, sweep: Sweep | None) -> Sweep:
    lattice = expect(crystal, Crystal, "crystal").lattice
    return Sweep.along(lattice) if sweep is None else expect(sweep, Sweep, "sweep")
