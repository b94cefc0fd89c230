"""Find every mode of a target at one wave vector.

One loop serves every solver. It projects the problem on a subspace, bounds the error of each Ritz
pair, and compares their number with an independent count. The solver's part is to supply better
vectors for the pairs that are not yet accurate, and new ones for modes that are missing.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.base import Inverse
from pcphot.solvers.counting import Counter
from pcphot.solvers.problem import Problem, energy_form
from pcphot.solvers.ritz import Box
from pcphot.solvers.subspace import Subspace
from pcphot.solvers.targets import Lowest, Selection, Target

# A Ritz value with an error bound above this says nothing, and may belong to no mode.
MEANINGLESS = 0.3
MOST_SEEDINGS = 8


@dataclass(frozen=True, eq=False)
class Modes:
    """The modes inside a fence, with bounds on the error that the iteration left.

    The columns of `basis` @ `coordinates` are the modes, then their left vectors if those differ,
    then the nearest modes beyond the fence. `doubt` says why the set may be wrong, if it may.
    `tails` holds rough discretisation errors, where they came without the vectors.
    """

    f: Array
    basis: Array
    coordinates: Array
    two_sided: bool
    fence: Box
    errors: Array
    slack: Array
    wanted: Array
    doubt: str | None = None
    tails: Array | None = None

    @classmethod
    def of(
        cls, selection: Selection, basis: Array, errors: Array, doubt: str | None = None
    ) -> Modes:
        kept = errors <= (np.inf if doubt else MEANINGLESS)
        pairs = selection.pairs[kept]
        vectors = basis, np.hstack([pairs.both, selection.beyond.both]), pairs.left is not None
        details = errors[kept], selection.slack[kept], selection.wanted[kept]
        return cls(pairs.f, *vectors, selection.fence, *details, doubt)

    @cached_property
    def spanning(self) -> Array:
        return self.basis @ self.coordinates

    @property
    def vectors(self) -> Array:
        """Scaled like Ritz coordinates, as `left` is."""
        return self.spanning[:, : len(self.f)]

    @property
    def left(self) -> Array:
        return self.spanning[:, len(self.f) : 2 * len(self.f)] if self.two_sided else self.vectors

    def with_first(self, f: complex, vector: Array, wanted: bool, instead: bool) -> Modes:
        """With an exactly solved mode in front, `instead` of the first one or besides."""
        rest = slice(int(instead), None)
        basis = np.hstack([vector, self.vectors[:, rest], vector, self.left[:, rest]])
        old = self.f, self.errors, self.slack, self.wanted
        f_all, *details = (
            np.append(a, b[rest]) for a, b in zip((f, 0, 0, wanted), old, strict=True)
        )
        return Modes(f_all, basis, np.eye(basis.shape[1]), True, self.fence, *details, self.doubt)  # type: ignore[call-arg,arg-type]


@dataclass(frozen=True, eq=False)
class Residuals:
    """T(f)u for some pairs, also in the energy's Riesz map, and Tᴴ on their left vectors."""

    f: Array
    coordinates: Array
    right: Array
    smoothed: Array
    left: Array | None

    def __getitem__(self, which: Array) -> Residuals:
        left = None if self.left is None else self.left[:, which]
        blocks = (block[:, which] for block in (self.coordinates, self.right, self.smoothed))
        return Residuals(self.f[which], *blocks, left)  # type: ignore[call-arg]


class Solver(ABC):
    """Supplies the vectors of one search."""

    # Whether each step forgets all but the current Ritz vectors.
    forgetful = False
    most_steps = 150

    def __init__(self, problem: Problem, target: Target, tolerance: float, counter: Counter):
        self.problem, self.target, self.tolerance = problem, target, tolerance
        self.counter = counter

    @cached_property
    def energy(self) -> Inverse:
        problem = self.problem
        form = energy_form(problem.split, problem.k, self.target.probes, self.target.shift)
        return problem.discretisation.inverse(form)

    @abstractmethod
    def begin(self, subspace: Subspace, start: Array | None) -> None:
        """Fill the subspace, helped by approximate modes if there are any."""

    @abstractmethod
    def seed(self, subspace: Subspace, missing: int) -> None:
        """Add vectors toward modes that the subspace lacks."""

    @abstractmethod
    def corrections(self, subspace: Subspace, residuals: Residuals) -> Array:
        """Vectors that improve these pairs."""


def find_modes(solver: Solver, start: Array | None = None) -> Modes:
    """The modes of the solver's target, each to its tolerance, or with the reason for doubt."""
    problem, target, counter = solver.problem, solver.target, solver.counter
    subspace = Subspace(problem.ranks, problem.space.size, problem.terms, _is_roomy(problem))
    if isinstance(target, Lowest) or not problem.k.any():
        subspace.extend(problem.constant())
    solver.begin(subspace, start)
    previous = np.empty((0, 0))
    seedings, thorough, best, stalled = 0, False, np.inf, 0
    for step in range(solver.most_steps + 1):
        selection = target.select(problem.split, subspace.matrices, thorough)
        residuals, errors = _assess(solver, selection, subspace)
        open_ = errors > selection.allowed(solver.tolerance)
        sound = errors <= MEANINGLESS
        excess = (errors / selection.allowed(solver.tolerance)).max(initial=0)
        best, stalled = (excess, 0) if excess < 0.9 * best else (best, stalled + 1)
        giving_up = step == solver.most_steps or stalled > 20

        if giving_up or not open_.any() or (step % 4 == 3 and not (open_ & sound).any()):
            found = selection.pairs.f[sound]
            # Many missing modes are no error of a coarse count, so search before counting finer.
            settle = giving_up or seedings > 0 or start is not None
            missing = counter.missing(problem.k, selection.fence, found, selection.beyond.f, settle)
            if missing is not None and len(found) < target.least:
                missing = max(missing, target.least - len(found))
            hopeless = (
                missing is None or (missing < 0 and seedings > 2) or seedings == MOST_SEEDINGS
            )
            if missing == 0 or giving_up or (hopeless and settle):
                return Modes.of(selection, subspace.vectors, errors, _doubt(missing, len(found)))
            seedings, best = seedings + 1, np.inf
            thorough = True
            solver.seed(subspace, max(missing or 0, 1))
            if not open_.any():
                continue

        current = np.hstack([selection.pairs.both, selection.beyond.both])
        active = np.concatenate([open_, np.ones(len(selection.beyond), bool)])
        corrections = solver.corrections(subspace, residuals[active])
        _restart_if_large(subspace, current, previous, solver)
        previous = current if len(subspace) == len(current) else np.empty((0, 0))
        subspace.extend(corrections)
    raise AssertionError("the last step always returns")


def _assess(solver: Solver, selection: Selection, subspace: Subspace) -> tuple[Residuals, Array]:
    """The residuals of the pairs in and beyond the fence, and error bounds of those in it."""
    problem, inside, beyond = solver.problem, selection.pairs, selection.beyond
    f = np.concatenate([inside.f, beyond.f])
    coordinates = np.hstack([inside.right, beyond.right])
    if not len(f):
        none = subspace.vectors[:, :0]
        return Residuals(f, coordinates, none, none, None), np.empty(0)

    def dual_squares(residuals: Array) -> tuple[Array, Array]:
        smoothed = solver.energy.precondition(residuals)
        return smoothed, abs(problem.ranks.column_dots(residuals, smoothed))

    coefficients = problem.split.coefficients(f)
    right, left = subspace.combine(coefficients, coordinates), None
    smoothed, squares = dual_squares(right)
    if inside.left is not None and beyond.left is not None:
        left = subspace.combine(coefficients.conj(), np.hstack([inside.left, beyond.left]))
        squares = np.sqrt(squares * dual_squares(left)[1])
    errors = selection.errors(squares[: len(inside)], solver.target.shift)
    return Residuals(f, coordinates, right, smoothed, left), errors


def _restart_if_large(subspace: Subspace, current: Array, previous: Array, solver: Solver) -> None:
    """Keep the current and the last Ritz vectors, whose difference holds the momentum."""
    count = current.shape[1]
    if not count or len(subspace) != len(current):
        return
    if solver.forgetful:
        subspace.shrink(current)
    elif len(subspace) > (
        max((5 if solver.problem.split.definite else 3) * count, 40)
        if _is_roomy(solver.problem)
        else 3 * count
    ):
        previous = np.pad(previous, ((0, len(current) - len(previous)), (0, 0)))
        subspace.shrink(np.hstack([current, previous]))


def _is_roomy(problem: Problem) -> bool:
    return problem.space.unknowns < 200_000


def _doubt(missing: int | None, found: int) -> str | None:
    if missing is None:
        return "the number of modes could not be confirmed"
    if missing:
        return f"{found} modes converged where an independent count gives {found + missing}"
    return None
