"""How a problem is to be solved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.values.checks import finite, integer, normalise, one_of

OWN_SOLVERS = ("davidson", "power", "arnoldi", "newton")
SLEPC_SOLVERS = ("krylovschur", "lobpcg", "nleigs")
SOLVERS = OWN_SOLVERS + SLEPC_SOLVERS
ENGINES = ("petsc", "direct")
# No tolerance below round-off can be met, and above a tenth the modes cannot be told apart.
TIGHTEST, LOOSEST = 1e-14, 0.1
# Beyond these, one cell or one block alone would fill a machine's cache or its memory.
HIGHEST_DEGREE = 20
MOST_LEVELS = 14


class _Default(float):
    """A tolerance that the user did not choose."""


DEFAULT_TOLERANCE = _Default(1e-6)
# In three dimensions each digit costs far more.
SLAB_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Options:
    """How to solve, as every command and public function takes it.

    Attributes:
        tolerance: The error allowed in each value. See `for_crystal` for the default.
        degree: Fixes the elements' degree, and then the mesh's error is not estimated.
        refine: How many times each block of the coarsest mesh is split in four.
        solver: One of `SOLVERS`, or "auto".
        engine: One of `ENGINES`, or "auto".
        groups: How many groups of ranks share out the wave vectors.
        petsc: PETSc's options, as the words of a command line.
        symmetry: Whether the crystal's symmetry may be used to save work.
        may_smooth: Whether a traced shape may have a smooth stand-in.
        shortcuts: False solves each problem in full. It turns off `symmetry`, `may_smooth` and
            `may_reduce`, and any reduced basis or interpolation.
    """

    tolerance: float = DEFAULT_TOLERANCE
    degree: int | None = None
    refine: int | None = None
    solver: str = "auto"
    engine: str = "auto"
    groups: int | None = None
    petsc: Sequence[str] = ()
    symmetry: bool = True
    may_smooth: bool = True
    shortcuts: bool = True

    def __post_init__(self) -> None:
        normalise(
            self,
            tolerance=_tolerance,
            degree=lambda given: whole_number(given, 1, HIGHEST_DEGREE),
            refine=lambda given: whole_number(given, 0, MOST_LEVELS),
            groups=lambda given: whole_number(given, 1, 1_000_000),
            solver=lambda given: one_of(given, ("auto", *SOLVERS), "solver"),
            engine=lambda given: one_of(given, ("auto", *ENGINES), "engine"),
            symmetry=_switch,
            shortcuts=_switch,
            petsc=lambda given: tuple(given.split() if isinstance(given, str) else given),
        )
        if not self.shortcuts:
            normalise(self, symmetry=lambda _: False, may_smooth=lambda _: False)

    def for_crystal(self, crystal: Crystal) -> Options:
        """These options, with the crystal's own default if no tolerance was given."""
        if isinstance(self.tolerance, _Default) and crystal.slab is not None:
            return replace(self, tolerance=SLAB_TOLERANCE)
        return self

    @property
    def may_reduce(self) -> bool:
        """Whether cells may be reduced once for all k: not if the user chose how to solve."""
        chosen = self.fixed or self.solver != "auto" or self.engine == "petsc" or self.petsc
        return self.shortcuts and not chosen

    @property
    def fixed(self) -> bool:
        """Whether the discretisation is the user's, with its error not estimated."""
        return self.degree is not None


def _switch(given: object) -> bool:
    return (
        one_of(given, ("on", "off"), "setting") == "on" if isinstance(given, str) else bool(given)
    )


def _tolerance(given: object) -> float:
    tolerance = given if isinstance(given, _Default) else finite(given)
    if not TIGHTEST <= tolerance <= LOOSEST:
        raise InputError(f"must lie between {TIGHTEST:g} and {LOOSEST:g}, not {tolerance:g}")
    return tolerance


def whole_number(given: object, least: int, most: int) -> int | None:
    if given is None:
        return None
    number = integer(given)
    if not least <= number <= most:
        raise InputError(f"must lie between {least} and {most}, not {number}")
    return number


@dataclass(frozen=True)
class Iteration:
    """How the iteration for one mode runs.

    `steps_per_mesh` starts on the coarsest mesh and refines after that many steps, or with "auto"
    when the iteration's error meets the mesh's. `shift` is β. `residual` stops on the residual in
    place of the tolerance. `rayleigh` picks the power method's variant. Newton's method starts
    from the mode with `start_epsilon` in each dispersive material, and its `normalising` vector is
    the "start", "random" or "constant".
    """

    steps_per_mesh: int | str | None = None
    shift: float | None = None
    residual: float | None = None
    rayleigh: bool = True
    normalising: str = "start"
    start_epsilon: float = 2.0

    def __post_init__(self) -> None:
        normalise(
            self,
            steps_per_mesh=lambda n: n if n == "auto" else whole_number(n, 1, 1000),
            shift=_positive,
            residual=_positive,
            normalising=lambda y: one_of(y, ("start", "random", "constant"), "normalising vector"),
            start_epsilon=_positive,
        )


def _positive(given: object) -> float | None:
    if given is not None and finite(given) <= 0:
        raise InputError(f"must be positive, not {given}")
    return None if given is None else finite(given)
