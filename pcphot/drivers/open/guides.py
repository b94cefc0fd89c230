"""The guided modes and the resonances of a guide that is open along y, to a tolerance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pcphot.analysis.fields.sampling import Probe
from pcphot.arrays import Array, Point
from pcphot.core.accuracy import Attempt, NoFinerPlanError, to_tolerance
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.drivers.adaptivity import budget
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.adaptivity.refine import refined
from pcphot.drivers.choices import Engines
from pcphot.drivers.goals import goals_of
from pcphot.drivers.open.box_search import BoxModes, modes_between, shift_ranges
from pcphot.drivers.open.losses import (
    FAINT,
    LEAST_LOSS,
    LOSS_TOLERANCE,
    PowerBalance,
    Resonance,
    mesh_errors,
)
from pcphot.drivers.open.setting import BOUNDARY_SHARE, DeviceGoal, DeviceSetting
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.symmetry import space_group
from pcphot.physics.open.mesh import interior_of
from pcphot.physics.open.outgoing import check_exterior
from pcphot.physics.open.rayleigh import GuideProblem, Traces, WalledSplit
from pcphot.physics.scalar.determinants import OneRankDeterminants, SpreadDeterminants
from pcphot.solvers.solution import Eigenvectors
from pcphot.spectra.sweep import Sweep

_RESIDUAL = 1e-8
"""The search leaves no more in a vector, and less for a tight tolerance."""

_LONGEST_WAVE = 50.0
"""Only a guided mode has a wavelength of more than so many times the guide's optical width."""

_MARGIN_PER_PERIOD = 0.125
"""The walls keep this share of a period from the shapes, so that few orders reach them."""

_WATCHED = 3
"""So many more orders on each side show the error of leaving them out."""

_VECTORS = 300
"""About the size of a search's subspace."""


class GuideSetting(DeviceSetting):
    """A guide between walls, with a margin of background."""

    split: WalledSplit
    split_type = WalledSplit

    def __init__(self, crystal: Crystal, polarization: str) -> None:
        interior = interior_of(crystal)
        self.period, enclosure = interior.enclosure.size.real, interior.enclosure
        self.margin = max(interior.block_width, _MARGIN_PER_PERIOD * self.period)
        outside = enclosure.center + 1j * (enclosure.half[1] + 0.99 * self.margin)
        super().__init__(crystal, polarization, holding=[outside])

    @cached_property
    def as_cell(self) -> Crystal:
        """An endless crystal with the mesh's lattice, and so with the guide's symmetry."""
        return replace(self.crystal, lattice=self.mesh.lattice, cell=None, open=False)

    def largest_index(self, f: float) -> float:
        return float(abs(self.squared_indices(f) * self.profile_factors[1]).max() ** 0.5)


@dataclass(frozen=True, eq=False)
class _GuideSearch:
    """The modes on one plan. `excess` (blocks, values) is over what the ledger allows the mesh."""

    problem: GuideProblem
    modes: BoxModes
    wanted: Array
    distance: Array
    is_real: Array
    radiated: Array
    excess: Array
    decay: Array
    failure: str | None


class GuideSource:
    """The `ModeSource` of an open guide in one polarization. Calls are collective.

    A window holds every mode with −Im f ≤ `max_decay`, and a count the lowest guided modes.
    """

    excluded: Sequence[Point]
    shortfalls: Sequence[str]
    solvers: Sequence[str] = ("response",)
    reduced_cells = False

    def __init__(
        self, crystal: Crystal, sweep: Sweep, polarization: str, options: Options, engines: Engines
    ) -> None:
        if options.solver != "auto":
            raise InputError(f"--solver {options.solver} does not apply to an open guide")
        self.setting = setting = GuideSetting(crystal, polarization)
        self._count, self._options, self._engines = sweep.count, options, engines
        if sweep.window is None:
            sweep = replace(sweep, count=None, window=(0.0, self._top_of_guided()))
        goals = goals_of(setting, sweep)
        self.excluded, self.shortfalls = goals.excluded, goals.shortfalls
        self.pieces = [DeviceGoal(setting, g.low, g.high, g.decay) for g in goals.searches]
        for goal in self.pieces:
            check_exterior(setting.exterior, setting.split.kind, goal.probes, 1, 0)
        self._plans: dict[int, Plan] = {}
        self._levels: dict[int, _GuideOperators] = {}

    def _top_of_guided(self) -> float:
        """The light line at the zone's edge."""
        setting = self.setting
        if not (setting.split.definite and len(q := setting.wavenumbers(1.0))):
            raise InputError(
                "bands.window: is needed for an open guide with a lossy, dispersive or negative "
                "material, or in a conductor"
            )
        return float(np.pi / setting.period / abs(q).min())

    def at(self, k: Point, piece: int = 0) -> Resonance:
        """The modes at k, in fractions of the reciprocal vectors."""
        goal, crystal = self.pieces[piece], self.setting.crystal
        along = 2 * np.pi * math.remainder(k[0], 1) / crystal.lattice.vectors[0][0]

        def solve(
            plan: Plan, before: Attempt[Plan, _GuideSearch] | None
        ) -> tuple[_GuideSearch, Ledger]:
            if piece not in self._levels or self._levels[piece].plan is not plan:
                self._levels[piece] = _GuideOperators(goal, plan, self._options, self._engines)
            return self._estimated(goal, self._levels[piece], along)

        try:
            first = self._plans.get(piece) or goal.first_plan(self._options)
            last = to_tolerance(first, solve, self._refined)
        except MemoryError as error:
            raise InputError(f"the problem is too large: {error}") from None
        self._plans[piece], found = last.plan, last.answer
        problem, modes, errors = found.problem, found.modes, np.split(last.ledger.total, 2)
        missed = budget.shortfall(
            last.plan, errors[0], found.distance, self._options.tolerance, last.obstacle
        )
        return Resonance.of(
            problem,
            modes.f,
            errors[0],
            errors[1],
            found.wanted,
            found.is_real,
            found.radiated,
            found.failure or missed,
            lambda: Eigenvectors(problem, modes.right, modes.left),
        )

    def _edges(self, goal: DeviceGoal, k: float) -> Array:
        """Rising frequencies that part what is searched at k into ranges for one shift each."""
        setting, high = self.setting, goal.high
        index = setting.largest_index(high)
        slowest = abs(k) / (2 * np.pi * index)
        longest = 1 / (_LONGEST_WAVE * index * abs(setting.mesh.enclosure.size))
        # Among dielectrics no wave is slower than in the densest. Metal can slow a wave further.
        is_dielectric = setting.split.definite and setting.split.reciprocal
        is_dielectric &= not setting.medium.conductors
        lowest = 0.9 * slowest if is_dielectric else min(slowest / _LONGEST_WAVE, longest)
        if self._count:
            high = min(high, abs(k) / abs(setting.wavenumbers(1.0)).min())
        return shift_ranges(setting, max(goal.low, lowest or longest), high)

    def _estimated(
        self, goal: DeviceGoal, level: _GuideOperators, k: float
    ) -> tuple[_GuideSearch, Ledger]:
        setting, tolerance, plan = self.setting, self._options.tolerance, level.plan
        problem = GuideProblem(level.operators, setting.split, level.traces, k)
        # The search reaches a little deeper, for the modes that might move in.
        depth = None if self._count else 1.05 * goal.decay + 1e-3 * goal.high
        residual = max(min(_RESIDUAL, BOUNDARY_SHARE * tolerance), 1e-11)
        modes, failure = modes_between(
            problem, problem.orders, self._edges(goal, k), depth, residual, level.inertia
        )
        modes = _normalised(problem, modes)
        f, balance = modes.f, PowerBalance(setting, problem, modes.f, modes.right, modes.left)
        radiated, stored = self._exterior(problem, modes)
        is_real = (radiated == 0) & setting.split.lossless & (abs(f.imag) < FAINT**0.5 * abs(f))
        if len(f):
            by_balance = -(radiated + balance.absorbed) / (stored + balance.stored)
            f = np.where(abs(f.imag) < FAINT * abs(f), f.real + 1j * by_balance, f)
            f = np.where(is_real, f.real, f)
        beyond = [goal.low - f.real, f.real - goal.high, -f.imag - goal.decay, 0 * f.real]
        if self._count:
            beyond = [f.real - f.real[: self._count].max(initial=0), 0 * f.real]
        distance = np.max(beyond, axis=0) / abs(f)
        wanted = (distance == 0) & (np.arange(len(f)) < (self._count or np.inf))

        allowed = np.maximum(tolerance, budget.NEIGHBOUR_SHARE * distance)
        share, residuals = abs(f.imag / f), modes.residuals
        of_loss = np.where(
            wanted & ~is_real, np.maximum(LOSS_TOLERANCE * share, LEAST_LOSS), np.inf
        )
        left_out = level.truncation(problem, modes)
        ledger = Ledger.of(
            np.append(allowed, of_loss),
            iteration=np.append(residuals, residuals * (2 * share**0.5 + residuals)),
            round_off=np.append(np.full(len(f), 20 * budget.LEAST_ERROR), 0 * share),
            boundary=np.append(left_out, share * left_out**0.5),
        )
        by_block, decay = np.zeros((len(plan.mesh), 2 * len(f))), np.ones(len(plan.mesh))
        if len(f) and not self._options.fixed:
            by_block, decay = mesh_errors(setting, problem, plan, f, modes.right, modes.left)
        left = np.maximum(ledger.allowed - ledger.total, budget.LEAST_MESH_SHARE * ledger.allowed)
        of_f, of_imag = np.split(by_block.sum(axis=0), 2)
        ledger = ledger.plus(
            mesh=np.append(budget.reported_errors(of_f, wanted, tolerance), of_imag)
        )
        lost = radiated + balance.absorbed if len(f) else radiated
        shares = np.divide(radiated, lost, np.ones(len(f)), where=lost != 0)
        roles = wanted, distance, is_real, shares
        return _GuideSearch(
            problem, replace(modes, f=f), *roles, by_block / left, decay, failure
        ), ledger

    def _exterior(self, problem: GuideProblem, modes: BoxModes) -> tuple[Array, Array]:
        """The power that crosses the walls and the energy beyond them, as in `PowerBalance`."""
        orders, radiated, stored = problem.orders, *np.zeros((2, len(modes.f)))
        for n, f in enumerate(modes.f.real):
            squares = abs(orders.amplitudes(modes.right[:, [n]])[:, 0]) ** 2
            if not self._is_dark(problem, f, modes.right[:, [n]]):
                radiated[n] = -orders.admittances(f + 0j).imag @ squares
            stored[n] = -2 * LAMBDA_PER_F2 * f * orders.slopes(f + 0j)[0].real @ squares
        return radiated, stored

    def _is_dark(self, problem: GuideProblem, f: float, vector: Array) -> bool:
        """Whether a mode is odd under a mirror x → −x, while only the even order 0 is open."""
        orders, split = problem.orders, self.setting.split
        if problem.k[0] or not split.lossless or orders.traces.order[orders.is_open(f)].any():
            return False
        group = space_group(self.setting.as_cell, 0, split.polarization)
        for g in (g for g in group.operations if not g.reverses and not group.is_glide(g)):
            if np.allclose(g.matrix, np.diag([-1, 1])):
                mesh = problem.space.mesh
                points = mesh.map(np.arange(len(mesh)), 0.3, 0.6)[0]
                here, there = (
                    Probe(mesh, some).values(problem.space, vector, problem.k)
                    for some in (points, points @ g.matrix.T + g.translation)
                )
                return bool(np.linalg.norm(here + there) < 1e-2 * np.linalg.norm(here))
        return False

    def _refined(self, last: Attempt[Plan, _GuideSearch], ledgers: Sequence[Ledger]) -> Plan:
        budget.check_progress(ledgers)
        found, aim = last.answer, budget.AIM_IN_SWEEP / 2 ** max(len(ledgers) - 2, 0)
        is_coarse = not self._options.fixed and found.excess.sum(axis=0).max() > 1
        if not is_coarse or not (plan := refined(last.plan, found.excess, found.decay, aim)):
            raise NoFinerPlanError(budget.AT_LIMIT)
        return plan


def _normalised(problem: GuideProblem, modes: BoxModes) -> BoxModes:
    """With both vectors of a mode equally long, and wᴴ (∂T/∂λ) u = −1."""
    if not len(modes.f):
        return modes
    # The wall's own unknowns weigh nothing, so the search may have left any values in them.
    space = problem.space
    inner = ~problem.orders.traces.in_wall
    held = space.sum_cells(np.ones(space.nodes.index[inner].shape), inner) != 0
    right, left = modes.right * held[:, None], modes.left * held[:, None]
    for value in np.unique(modes.f):
        same = modes.f == value
        pairing = problem.ranks.dot(left[:, same], problem.by_lambda(value)(right[:, same]))
        left[:, same] = -left[:, same] @ np.linalg.inv(pairing).conj().T
    of_right, of_left = (problem.ranks.column_dots(v, problem.mass(v)).real for v in (right, left))
    scale = (of_left / of_right) ** 0.25
    return replace(modes, right=right * scale, left=left / scale)


class _GuideOperators:
    """What one plan has that serves every wave vector."""

    def __init__(self, goal: DeviceGoal, plan: Plan, options: Options, engines: Engines) -> None:
        setting = goal.setting
        assert isinstance(setting, GuideSetting)
        self.plan, self.operators = plan, engines.discretise(plan, _VECTORS)
        space, size = self.operators.space, (plan.mesh, setting.split, plan.degree, plan.level)
        # An order is kept unless it decays enough on its way to the wall and back.
        decay = math.log(1 / (BOUNDARY_SHARE * options.tolerance)) / (2 * setting.margin)
        q = abs(setting.wavenumbers(goal.probes))
        slant = (q.max(axis=0) / q.min(axis=0)).max() ** 2 if q.size else 0
        reach = math.hypot(slant * decay, q.max(initial=0)) * setting.period / (2 * np.pi)
        highest = math.ceil(reach + 0.5) if q.size else -1
        more = highest + 1 + np.arange(_WATCHED * bool(q.size))
        self.traces = Traces(space, np.arange(-highest, highest + 1))
        self._watched = Traces(space, np.append(-more, more))
        self.inertia = (
            SpreadDeterminants(*size, space.ranks)
            if space.ranks.size > 1
            else OneRankDeterminants(*size, periodic=True)
        )

    def truncation(self, problem: GuideProblem, modes: BoxModes) -> Array:
        """The relative error of f from the orders left out, each of which lacks D |u|² / 2."""
        watched = type(problem.orders)(self._watched, problem.split, problem.k[0])
        squares = abs(watched.amplitudes(modes.right) * watched.amplitudes(modes.left))
        errors = [
            abs(watched.admittances(f)) @ part for f, part in zip(modes.f, squares.T, strict=True)
        ]
        return np.array(errors) / (2 * LAMBDA_PER_F2 * abs(modes.f) ** 2)
