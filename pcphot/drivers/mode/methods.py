"""How each solver is set going on one mesh, toward one located mode."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Iteration
from pcphot.core.pencil import Iterate
from pcphot.core.split import LAMBDA_PER_F2, frequency
from pcphot.drivers.mode.locate import Located
from pcphot.physics.coefficients import oscillators
from pcphot.physics.scalar.linearization import Linearization
from pcphot.physics.scalar.problem import Problem
from pcphot.solvers.iterations.davidson import davidson
from pcphot.solvers.iterations.newton import newton
from pcphot.solvers.iterations.power import arnoldi, power
from pcphot.solvers.projected.ritz import Box

# Takes each outer step's eigenvalue and field, and says whether to stop.
Observer = Callable[[complex, Array], bool]

# Newton's method starts from this many power steps on the frozen problem, each this exact.
NEWTON_START_STEPS, NEWTON_START_ACCURACY = 8, 1e-4
# A larger shift, as far-off resonances would ask for, only slows the power method.
LARGEST_DEFAULT_SHIFT = 10.0
# An aimed shift keeps this share of the gap, or at least of f, away from the mode.
OFFSET_BY_GAP, LEAST_OFFSET = 0.05, 2e-4
# Inverse iterations that turn a random field into a start near the shift.
AIMING_STEPS = 3
# SLEPc's own test must not stop it before the observer does.
EPS_TOLERANCE = 1e-13
NLEIGS_TOLERANCES = (1e-9, 1e-12, 1e-14)
# NLEIGS interpolates T over a box this wide, relative to f.
NLEIGS_REACH = 0.1


@dataclass(frozen=True, eq=False)
class Method:
    """From below the spectrum and a constant field, or if `aimed`, from right beside the mode."""

    name: str
    located: Located
    iteration: Iteration
    aimed: bool
    # How exact the iterates on this mesh have to be.
    accuracy: float

    def run(self, problem: Problem, start: Iterate | None, observe: Observer) -> None:
        if self.name in ("krylovschur", "lobpcg") or self.name.startswith("eps-"):
            self._eps(problem, start, observe)
            return
        for iterate in getattr(self, f"_{self.name}")(problem, start):
            if observe(iterate.eigenvalue, iterate.vector[: problem.space.size]):
                return

    @property
    def _eigenvalue(self) -> complex:
        return LAMBDA_PER_F2 * self.located.f**2

    @property
    def _offset(self) -> float:
        """How far from the mode an aimed shift lies: close, but not so that T is singular."""
        return max(OFFSET_BY_GAP * self.located.gap, LEAST_OFFSET * abs(self.located.f))

    def _shift(self, problem: Problem) -> float:
        if self.aimed and self.name != "lobpcg":
            return -LAMBDA_PER_F2 * (self.located.f.real - self._offset) ** 2
        # The paper's shift is 1 more than the spread of the resonances, on a cell of unit area.
        spread = np.ptp(
            [eta2 for b in problem.split.masses for _, eta2 in oscillators(b) if eta2] or [0.0]
        )
        default = min(spread + 1, LARGEST_DEFAULT_SHIFT) / problem.space.mesh.lattice.area
        return self.iteration.shift or float(default)

    def _first_field(self, problem: Problem, start: Iterate | None) -> Array:
        if start is not None:
            return start.vector
        return (problem.mass(problem.random(1)) if self.aimed else problem.constant())[:, 0]

    def _linearized(self, problem: Problem, start: Iterate | None) -> tuple[Linearization, Array]:
        linearization = problem.linearized()
        eigenvalue = 0.0 if start is None else start.eigenvalue.real
        return linearization, linearization.lift(self._first_field(problem, start), eigenvalue)

    def _power(self, problem: Problem, start: Iterate | None) -> Iterator[Iterate]:
        linearization, z = self._linearized(problem, start)
        pencil = linearization.pencil(self._shift(problem))
        return power(pencil, z, rayleigh=self.iteration.rayleigh, accuracy=self.accuracy)

    def _arnoldi(self, problem: Problem, start: Iterate | None) -> Iterator[Iterate]:
        linearization, z = self._linearized(problem, start)
        return arnoldi(linearization.pencil(self._shift(problem)), z)

    def _davidson(self, problem: Problem, start: Iterate | None) -> Iterator[Iterate]:
        u = self._first_field(problem, start)
        if self.aimed or not problem.split.linearizable:
            inverse = problem.inverse(self.located.f + 1j * self._offset)
            for _ in range(0 if start else AIMING_STEPS):
                u = inverse.precondition(problem.mass(u))
            return davidson(problem, inverse.precondition, u, self._eigenvalue)
        coefficients = problem.split.coefficients(frequency(-self._shift(problem))).real
        below = problem.split.form(coefficients, problem.k)
        precondition = problem.discretisation.inverse(below).precondition
        # From just under the mode, the nearest Ritz value is the lowest.
        return davidson(problem, precondition, u, 0.9 * self._eigenvalue)

    def _newton(self, problem: Problem, start: Iterate | None) -> Iterator[Iterate]:
        if start is None and self.aimed:
            start = next(self._davidson(problem, None))
        elif start is None:
            start = _frozen_mode(problem, self.iteration)
        choices = {"random": lambda: problem.random(1), "constant": problem.constant}
        choice = choices.get(self.iteration.normalising)
        y = problem.mass(choice()[:, 0] if choice else start.vector)
        return newton(problem.family(), start.vector, start.eigenvalue, normalising=y)

    def _eps(self, problem: Problem, start: Iterate | None, observe: Observer) -> None:
        from pcphot.engines.petsc.eigensolvers import eps_pairs

        linearization, z = self._linearized(problem, start)

        def on_field(eigenvalue: complex, z: Array) -> bool:
            return observe(eigenvalue, problem.space.admissible(linearization.field(z)))

        method, shift = self.name.removeprefix("eps-"), self._shift(problem)
        eps_pairs(method, problem, linearization, shift, 1, EPS_TOLERANCE, [z], observer=on_field)

    def _nleigs(self, problem: Problem, start: Iterate | None) -> Iterator[Iterate]:
        """NLEIGS shows no vector before it ends, so each step is a whole solve, more exact."""
        from pcphot.engines.petsc.eigensolvers import nleigs_pairs

        f = self.located.f
        reach = min(NLEIGS_REACH * abs(f), float(self.located.box.depth(np.array(f))))
        box = Box(f.real - reach, f.real + reach, f.imag - reach, f.imag + reach)
        u = replace(self, aimed=True)._first_field(problem, start)
        for tolerance in NLEIGS_TOLERANCES:
            values, vectors = nleigs_pairs(problem, box, f + 1j * self._offset, 1, tolerance, u)
            if vectors:
                nearest = np.argmin(abs(values - f))
                u = vectors[nearest]
                yield Iterate(LAMBDA_PER_F2 * values[nearest] ** 2, u)


def _frozen_mode(problem: Problem, iteration: Iteration) -> Iterate:
    """The paper's starting values: a few power steps with a constant ε in every material."""
    frozen = problem.split.frozen(iteration.start_epsilon)
    shift = iteration.shift or 1 / problem.space.mesh.lattice.area
    pencil = Problem(problem.discretisation, frozen, problem.k).linearized().pencil(shift)
    iterates = power(pencil, problem.constant()[:, 0], accuracy=NEWTON_START_ACCURACY)
    return next(islice(iterates, NEWTON_START_STEPS - 1, None))
