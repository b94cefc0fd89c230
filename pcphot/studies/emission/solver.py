"""A dipole's power in one polarization, at some frequencies and to a tolerance.

The power is P = uᴴLu with the loss operator L = −Σ Im cₜ Bₜ. Its terms lie in the frame and in the
absorbers, so the split into radiated and absorbed power is exact, and a small P keeps its digits.
The dual field z = T⁻ᴴLu says how much each error of u matters to P.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.core.accuracy import Attempt, NoFinerPlanError, to_tolerance
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.drivers.adaptivity import budget
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.adaptivity.refine import refined
from pcphot.drivers.choices import Engines
from pcphot.drivers.open.losses import lossiness
from pcphot.drivers.open.setting import COUPLING
from pcphot.drivers.open.stages import discretised
from pcphot.drivers.sharing import Row
from pcphot.errors import InputError
from pcphot.fem.graded import quadrature_errors
from pcphot.fem.tail import missing_energy, tail_energies
from pcphot.geometry.crystal import Crystal
from pcphot.physics.open.dipole import DipoleLoad, free_power
from pcphot.physics.open.problem import DeviceProblem
from pcphot.solvers.projected.subspace import Subspace
from pcphot.studies.emission.device import around_dipole, driven_device, driven_plan
from pcphot.studies.emission.request import Dipole
from pcphot.studies.frequencies.sweep import Report

log = logging.getLogger(__name__)

_SOLVE_SHARE = 0.05
"""The share of the tolerance for a linear solve, and for a reduced basis in its place."""

_BATCH = 400
"""So many frequencies share a mesh and a basis, and are finished together."""

_FEWEST_FOR_BASIS, _LARGEST_BASIS = 6, 120
"""A shorter sweep is solved in full. A basis that has grown so large starts anew."""

_DUAL_RTOL, _MOST_RESTARTS = 1e-6, 4
"""An iterative solve of u is repeated on its residual, while that spoils P."""


class Driven(NamedTuple):
    """The fields at one frequency, and the powers that u radiates and absorbs."""

    u: Array
    dual: Array
    powers: Array
    errors: dict[str, float]


@dataclass(frozen=True, eq=False)
class PowersOnMesh:
    """The powers (frequencies, 2) on one plan, or on an earlier one where that was enough.

    `excess` (blocks, frequencies) holds the mesh's errors over the tolerance, where it is missed.
    """

    powers: Array
    sizes: Array
    excess: Array
    decay: Array


class PlaneEmitter:
    """Solves for a dipole in a 2D device, on the ranks of `engines`. Calls are collective."""

    def __init__(self, crystal: Crystal, dipole: Dipole, options: Options, engines: Engines):
        self._crystal, self._dipole, self._options = crystal, dipole, options
        self._engines, self._position = engines, complex(*dipole.position[:2])

    def first_plan(self, polarization: str, f: Array) -> Plan:
        """Also sets the frame for these frequencies, and refuses what has no answer."""
        tolerance = self._options.tolerance
        self._setting = driven_device(self._crystal, polarization, f, tolerance, self._position)
        plan = driven_plan(self._setting, f, self._options)
        plan, self._subtracts = around_dipole(self._setting, plan, self._position, f)
        return plan

    def rows(self, polarization: str, f: Array, report: Report) -> Iterator[tuple[int, Row]]:
        """For ascending frequencies: the powers in the device, and that in the background."""
        for places in np.array_split(np.arange(len(f)), -(-len(f) // _BATCH)):
            self._f, self._report = f[places], report
            plan = self.first_plan(polarization, self._f)
            try:
                last = to_tolerance(plan, self._solve, self._refined)
            except MemoryError as error:
                raise InputError(f"the problem is too large: {error}") from None
            errors, tolerance = last.ledger.total, self._options.tolerance
            missed = budget.shortfall(last.plan, errors, 0 * errors, tolerance, last.obstacle)
            for n, place in enumerate(places.tolist()):
                row = {
                    "powers": last.answer.powers[n].tolist(),
                    "free": free_power(self._setting.split, self._dipole.direction, f[place]),
                    "error": float(errors[n]),
                    "shortfall": missed if errors[n] > tolerance else None,
                    "unknowns": int(last.answer.sizes[n, 0]),
                    "degree": int(last.answer.sizes[n, 1]),
                    "engine": self._engine,
                }
                yield place, row

    def _solve(
        self, plan: Plan, before: Attempt[Plan, PowersOnMesh] | None
    ) -> tuple[PowersOnMesh, Ledger]:
        f, setting, tolerance = self._f, self._setting, self._options.tolerance
        sources = ("mesh", "iteration", "reduction")
        errors = {name: before.ledger[name] + 0 if before else np.zeros(len(f)) for name in sources}
        powers, sizes = (
            (before.answer.powers.copy(), before.answer.sizes.copy())
            if before
            else np.zeros((2, len(f), 2))
        )
        open_ = np.flatnonzero(before.ledger.total > tolerance) if before else np.arange(len(f))
        has_basis = self._options.shortcuts and len(open_) >= _FEWEST_FOR_BASIS
        vectors = 5 * min(_LARGEST_BASIS, 2 * len(open_)) if has_basis else 10
        discretisation = discretised(plan, vectors, self._options, self._engines)[0]
        problem, self._engine = (
            DeviceProblem(discretisation, setting.split),
            discretisation.engine.name,
        )
        direction = self._dipole.direction
        source = DipoleLoad(
            problem.space, setting.split, self._position, direction, self._subtracts
        )
        response = _Response(problem, _SOLVE_SHARE * tolerance, has_basis)
        excess, rates = np.zeros((len(plan.mesh), len(f))), np.zeros((2, len(plan.mesh)))
        for done, n in enumerate(open_[_spread(len(open_))].tolist()):
            load, own = source.at(f[n])
            driven = response.at(f[n], load)
            powers[n], sizes[n] = driven.powers, (plan.unknowns, plan.degree)
            for name in sources[1:]:
                errors[name][n] = driven.errors.get(name, 0)
            if not self._options.fixed:
                of_blocks, decay = self._mesh_errors(problem, plan, source, f[n], driven, own)
                errors["mesh"][n], excess[:, n] = of_blocks.sum(), of_blocks / tolerance
                rates += of_blocks * decay, of_blocks
            self._report((len(f) - len(open_) + done) * (0.9 if before else 0.6))
        log.info("%d frequencies took %d solves", len(open_), response.solves)
        ledger = Ledger.of(
            np.full(len(f), tolerance),
            boundary=COUPLING * setting.leakage(f),
            round_off=budget.LEAST_ERROR * 100,
            **errors,
        )
        decay = np.divide(rates[0], rates[1], out=np.zeros(len(plan.mesh)), where=rates[1] > 0)
        return PowersOnMesh(powers, sizes, excess[:, ledger.total > tolerance], decay), ledger

    def _mesh_errors(
        self,
        problem: DeviceProblem,
        plan: Plan,
        source: DipoleLoad,
        f: float,
        driven: Driven,
        own: Array,
    ) -> tuple[Array, Array]:
        """Each block's relative error in P, and the factor by which a degree shrinks it.

        With e and d for the errors of u and of the dual field, P is off by 2 Re T(e, d) + eᴴLe.
        """
        space, split = problem.space, problem.split
        vectors = np.column_stack([driven.u, driven.u - own, driven.dual])
        a, b = map(abs, split.weights(split.coefficients(np.full(3, f))))
        energies, rates = missing_energy(
            tail_energies(space, vectors, a, b), space.degree, plan.fine
        )
        energies *= plan.corner_factors[space.block, None]
        energies += quadrature_errors(space, vectors, problem.k, a, b)
        of_u, its_rate = (np.where(source.patch, x[:, 1], x[:, 0]) for x in (energies, rates))
        if not source.subtracts:
            # The singular field beside a point source has no series that falls.
            its_rate = np.where(of_u > np.median(of_u) / budget.LEAST_ERROR**0.25, 1, its_rate)
        lossy = lossiness(self._setting, np.array([f]))[space.material, 0]
        found = np.zeros((2, len(plan.mesh)))
        found[0, space.block] = 2 * np.sqrt(of_u * energies[:, 2]) + lossy * of_u
        found[1, space.block] = np.sqrt(its_rate * rates[:, 2])
        errors, decay = space.ranks.sum(found)
        return errors / abs(driven.powers.sum()), decay

    def _refined(self, last: Attempt[Plan, PowersOnMesh], ledgers: Sequence[Ledger]) -> Plan:
        budget.check_progress(ledgers)
        aim, level = budget.AIM_IN_SWEEP / 2 ** max(len(ledgers) - 2, 0), last.answer
        plan = (
            None
            if self._options.fixed
            else refined(last.plan, level.excess, level.decay, aim, True)
        )
        if plan is None:
            raise NoFinerPlanError(budget.AT_LIMIT)
        return plan


def _spread(count: int) -> Array:
    """Both ends, and then the middles of ever shorter intervals, so that a basis grows early."""
    places = np.arange(count)
    steps = np.where((places == 0) | (places == count - 1), count, places & -places)
    return np.argsort(-steps, kind="stable")


class _Response:
    """Solves T(f) u = b at one frequency after another, to a relative `accuracy` in the power.

    With `has_basis`, the span of the fields so far is tried first. Its answer stands if the
    residual r bounds the error, 2 |z| |r|. That is computed at each frequency with its own
    materials, and a resonance that the span lacks leaves its share of the source in r.
    """

    def __init__(self, problem: DeviceProblem, accuracy: float, has_basis: bool) -> None:
        self._problem, self._accuracy, self._has_basis = problem, accuracy, has_basis
        self._basis: Subspace | None = None
        self.solves = 0

    def at(self, f: float, load: Array) -> Driven:
        coefficients = self._problem.split.coefficients(f)
        if self._basis is not None:
            driven = self._on_basis(self._basis, coefficients, load)
            if driven.errors["reduction"] <= self._accuracy:
                return driven
        driven = self._in_full(f, coefficients, load)
        if self._has_basis:
            problem = self._problem
            if self._basis is None or len(self._basis) > _LARGEST_BASIS:
                self._basis = Subspace(problem.ranks, problem.size, problem.terms, keep_images=True)
            for vector in (driven.u, driven.dual):
                self._basis.extend(vector[:, None], negligible=1e-12)
        return driven

    def _powers(self, coefficients: Array, terms: Array) -> Array:
        """Radiated and absorbed, from each uᴴBₜu. The frame's terms are the last."""
        absorbed, radiated = np.split(
            -coefficients.imag * terms.real, [len(self._problem.split.unstretched.mass)]
        )
        return np.array([radiated.sum(), absorbed.sum() + 0.0])

    def _norm(self, vector: Array) -> float:
        return abs(self._problem.dot(vector, vector)) ** 0.5

    def _on_basis(self, basis: Subspace, coefficients: Array, load: Array) -> Driven:
        matrix, loss = (
            np.tensordot(c, basis.matrices, 1) for c in (coefficients, -coefficients.imag)
        )
        u = np.linalg.solve(matrix, self._problem.ranks.dot(basis.vectors, load[:, None]))
        dual = np.linalg.solve(matrix.conj().T, loss @ u)
        powers = self._powers(coefficients, (u.conj().T @ basis.matrices @ u)[:, 0, 0])
        residual = load - basis.combine(coefficients[:, None], u)[:, 0]
        error = 2 * np.linalg.norm(dual) * self._norm(residual) / abs(powers.sum())
        fields = (basis.vectors @ np.hstack([u, dual])).T
        return Driven(fields[0], fields[1], powers, {"reduction": float(error)})

    def _in_full(self, f: float, coefficients: Array, load: Array) -> Driven:
        problem, self.solves = self._problem, self.solves + 1
        inverse, u, residual = problem.inverse(f), np.zeros_like(load), load
        for restart in range(_MOST_RESTARTS):
            u = u + inverse.solve(residual, _DUAL_RTOL if restart else self._accuracy / 100)
            images = np.array([term(u) for term in problem.terms])
            powers = self._powers(coefficients, problem.ranks.sum(images @ u.conj()))
            residual = load - coefficients @ images
            if not restart:
                dual = problem.inverse(f, adjoint=True).solve(
                    -coefficients.imag @ images, _DUAL_RTOL
                )
            error = 2 * abs(problem.dot(dual, residual) / powers.sum())
            if error <= self._accuracy:
                break
        return Driven(u, dual, powers, {"iteration": error})
