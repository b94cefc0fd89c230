"""Find every mode of a target at one wave vector.

Two steps serve every solver. Converge: project the problem on a subspace, and extend that until
every Ritz pair is accurate. Count: compare their number with an independent count, and if modes
are missing, add new vectors and converge again.
"""

from __future__ import annotations

import logging
from itertools import count

import numpy as np

from pcphot.arrays import Array
from pcphot.solvers.projected.subspace import Subspace
from pcphot.solvers.search.modes import MEANINGLESS, Modes, Selection
from pcphot.solvers.search.solver import Residuals
from pcphot.solvers.search.solver import Solver as Solver
from pcphot.solvers.search.targets import Lowest

log = logging.getLogger(__name__)

# Too many pairs can be copies of one mode, which a few more rounds merge.
SEEDINGS_IF_TOO_MANY = 3
# The iteration has stalled after so many steps that each gained less than a tenth.
STALLED_STEPS, PROGRESS = 20, 0.9
# A meaningless pair gets this many steps to become a mode, before the count is asked about it.
STEPS_FOR_MEANINGLESS = 4
# Beyond this many unknowns memory comes before time, and the subspace holds as little as it can.
LARGE = 200_000
# The subspace is restarted at this many vectors for each pair, if it has the least size below.
# A projected problem that is not definite costs much more to solve.
VECTORS_PER_PAIR, VECTORS_PER_DEFINITE_PAIR, LEAST_RESTART = 3, 5, 40


def find_modes(solver: Solver, start: Array | None = None) -> Modes:
    """The modes of the solver's target, each to its tolerance, or with the reason for failure."""
    if start is None and (attempt := solver.first_attempt()) is not None:
        if not attempt.failure:
            return attempt
        start = attempt.spanning
    problem, target = solver.problem, solver.target
    subspace = Subspace(
        problem.ranks, problem.size, problem.terms, not _is_large(solver), problem.without_gradients
    )
    if target.may_be_acoustic:
        subspace.extend(problem.constant())
    solver.begin(subspace, start)
    most_found = fruitless = 0
    seeded_with = None
    while True:
        selection, errors, stalled = _converge(solver, subspace, seeded_with)
        found, nearby = selection.roots(errors)
        most_found, fruitless = max(most_found, len(found)), fruitless * (len(found) <= most_found)
        # Many missing modes are no error of a coarse count, so search before counting finer.
        prepared = start is not None or (target.expected > 0 and not isinstance(target, Lowest))
        settle = stalled or prepared or seeded_with is not None
        missing = solver.counter.missing(problem.k, selection.box, found, nearby, settle)
        log.info("the search has found %d modes, and %s are missing", len(found), missing)
        if missing is not None and len(found) < target.least:
            missing = max(missing, target.least - len(found))
        limit = (
            0 if missing is None else SEEDINGS_IF_TOO_MANY if missing < 0 else solver.most_seedings
        )
        if missing == 0 or stalled or (settle and fruitless >= limit):
            break
        solver.seed(subspace, max(missing or 0, 1))
        fruitless, seeded_with = fruitless + 1, int(selection.counted.sum())
    rounding = selection.rounding(problem.split, subspace.matrices)
    modes = Modes.of(selection, subspace.vectors, errors, rounding, _failure(missing, len(found)))
    return modes.with_vectors(modes.f, modes.spanning)


def _converge(
    solver: Solver, subspace: Subspace, seeded_with: int | None
) -> tuple[Selection, Array, bool]:
    """Improve the pairs until all are accurate or meaningless. Also says if that stalled.

    `seeded_with` is the number of pairs in the box when modes were found to be missing. Until it
    rises, the pairs just outside get a few steps too, since a missing mode is often among them.
    """
    previous = np.empty((0, 0))
    best, best_step, thorough = np.inf, 0, seeded_with is not None
    for step in count():
        selection = solver.target.select(solver.problem.split, subspace.matrices, thorough)
        improved = selection.counted if _is_large(solver) else selection.improved
        counted = selection.counted.sum()
        early = seeded_with is not None and counted <= seeded_with and step < STEPS_FOR_MEANINGLESS
        improved = improved | early
        residuals, errors = _assess(solver, selection, subspace, improved)
        excess, sound = errors / selection.allowed(solver.tolerance), errors <= MEANINGLESS
        heeded = sound if step and _are_spurious(solver, selection, errors) else np.ones_like(sound)
        patient = (step + 1) % STEPS_FOR_MEANINGLESS
        done = (excess <= 1)[heeded if patient else sound].all()
        if done and (not early or selection.counted[heeded].all()):
            return selection, errors, False
        if 1 < (worst := excess[heeded].max(initial=0)) < PROGRESS * best:
            best, best_step = worst, step
        if step == solver.most_steps or step - best_step > STALLED_STEPS:
            break
        active = ((excess > 1) | ~selection.counted) & heeded
        corrections = solver.corrections(subspace, residuals[active[improved]])
        current = selection.pairs[heeded].both
        _restart_if_full(subspace, current, previous, solver)
        previous = current if len(subspace) == len(current) else np.empty((0, 0))
        subspace.extend(corrections)
    log.info("the iteration stalled at an error of %.0e after %d steps", errors.max(), step)
    return selection, errors, True


def _are_spurious(solver: Solver, selection: Selection, errors: Array) -> bool:
    """Whether there are meaningless pairs, and the others already make up the coarse count.

    Inside the spectrum, a mixture of modes from both sides gives such a pair. So does any field
    whose energies cancel, where the stiffness changes sign. A large space's count costs too much.
    """
    problem = solver.problem
    if isinstance(solver.target, Lowest) or _is_large(solver) or (errors <= MEANINGLESS).all():
        return False
    return solver.counter.missing(problem.k, selection.box, *selection.roots(errors), False) == 0


def _assess(
    solver: Solver, selection: Selection, subspace: Subspace, which: Array
) -> tuple[Residuals, Array]:
    """The residuals of some pairs, among them all counted ones, and every pair's error bound."""
    problem, pairs = solver.problem, selection.pairs[which]
    squares = np.zeros(len(which))
    if not len(pairs):
        none = subspace.vectors[:, :0]
        return Residuals(pairs.f, pairs.right, none, none, None), squares

    def dual_squares(residuals: Array) -> tuple[Array, Array]:
        smoothed = solver.energy.precondition(residuals)
        return smoothed, abs(problem.ranks.column_dots(residuals, smoothed))

    coefficients = problem.split.coefficients(pairs.f)
    right, left = subspace.combine(coefficients, pairs.right), None
    smoothed, squares[which] = dual_squares(right)
    if pairs.left is not None:
        left = subspace.combine(coefficients.conj(), pairs.left)
        squares[which] = np.sqrt(squares[which] * dual_squares(left)[1])
    errors = selection.errors(squares, solver.target.shift)
    return Residuals(pairs.f, pairs.right, right, smoothed, left), errors


def _restart_if_full(subspace: Subspace, current: Array, previous: Array, solver: Solver) -> None:
    """Keep the current and the last Ritz vectors, whose difference holds the momentum."""
    pairs = current.shape[1]
    if not pairs or len(subspace) != len(current):
        return
    room = VECTORS_PER_PAIR * pairs
    if not _is_large(solver):
        room = VECTORS_PER_DEFINITE_PAIR * pairs if solver.problem.split.definite else room
        room = max(room, LEAST_RESTART)
    if solver.forgetful:
        subspace.shrink(current)
    elif len(subspace) > room:
        previous = np.pad(previous, ((0, len(current) - len(previous)), (0, 0)))
        subspace.shrink(np.hstack([current, previous]))


def _is_large(solver: Solver) -> bool:
    return solver.problem.unknowns > LARGE


def _failure(missing: int | None, found: int) -> str | None:
    if missing is None:
        return "the number of modes could not be confirmed"
    if missing:
        return f"{found} modes converged where an independent count gives {found + missing}"
    return None
