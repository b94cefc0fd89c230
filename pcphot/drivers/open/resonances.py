"""The resonances of a finite device: every one in a box, with f to the tolerance and Q to 1%."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.core.accuracy import Attempt, NoFinerPlanError, to_tolerance
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.drivers.adaptivity import budget
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.adaptivity.refine import refined
from pcphot.drivers.adaptivity.stage import Stage
from pcphot.drivers.advice import Watch, describe_search
from pcphot.drivers.choices import Engines, choose_solver, search_solver
from pcphot.drivers.open.losses import (
    FAINT,
    LEAST_LOSS,
    LOSS_TOLERANCE,
    PowerBalance,
    Resonance,
    mesh_errors,
)
from pcphot.drivers.open.seeding import DeepDavidson
from pcphot.drivers.open.setting import DeviceGoal, DeviceSetting, device_goals
from pcphot.drivers.open.stages import DeviceStage
from pcphot.errors import InputError
from pcphot.fem.transfer import Transfer
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.shapes import Layer
from pcphot.materials.models import Material
from pcphot.physics.open.mesh import interior_of
from pcphot.physics.scalar.polarization import POLARIZATIONS
from pcphot.solvers.search.modes import MEANINGLESS, Modes, relative_error
from pcphot.solvers.search.slices import Start
from pcphot.solvers.solution import Eigenvectors
from pcphot.spectra.sweep import Sweep

log = logging.getLogger(__name__)

_LOSS_SHARE = 0.2
"""The iteration's share of the error of Im f."""

_GALLERY, _NEAR_FIELD = 2.5, 0.3
"""A shape that is so many of its own wavelengths across can guide light along itself, with a near
field far stronger than what it radiates. The frame's error in that would spoil Q, so the frame
keeps so many of the background's wavelengths away."""

GAMMA = np.zeros(2)


class Effort(NamedTuple):
    """A discretisation, and the error to which the iteration runs on it."""

    plan: Plan
    accuracy: float

    def __str__(self) -> str:
        return str(self.plan)


@dataclass(frozen=True, eq=False)
class Estimated:
    """One search. The ledger that goes with it has the errors of each f, and then of each Im f.

    Attributes:
        f: The modes' frequencies, each with the better of its two values of Im f.
        excess: The mesh's errors over what it is allowed, shaped (blocks, values in the ledger).
        decay: The factor by which one more degree should shrink each block's error.
    """

    stage: Stage
    modes: Modes
    f: Array
    balance: PowerBalance
    excess: Array
    decay: Array


class CavitySource:
    """The `ModeSource` of a finite device in one polarization. Calls are collective.

    With `exact_fields` the iteration makes the fields as accurate as the frequencies, and the frame
    keeps a block's width away, so that they can be continued to any distance.
    """

    excluded: Sequence[Point]
    shortfalls: Sequence[str]
    solvers: Sequence[str]
    reduced_cells = False

    def __init__(
        self,
        crystal: Crystal,
        sweep: Sweep,
        polarization: str,
        options: Options,
        engines: Engines,
        exact_fields: bool = False,
    ) -> None:
        self._options, self._engines, self._exact_fields = options, engines, exact_fields
        holding = _margin(crystal, sweep, polarization, exact_fields)
        goals = device_goals(crystal, sweep, polarization, options.tolerance, holding)
        self.pieces, self.excluded = goals.searches, goals.excluded
        self.shortfalls = goals.shortfalls
        settings = [goal.setting for goal in self.pieces]
        self.setting = settings[0] if settings else DeviceSetting(crystal, polarization)
        self.solvers = [choose_solver(options, g.setting.split, g.high) for g in self.pieces]

    def at(self, k: Point, piece: int = 0) -> Resonance:
        """The modes of one piece of the window. A finite device has no wave vector."""
        goal, options = self.pieces[piece], self._options
        assert isinstance(goal, DeviceGoal)
        plan = goal.first_plan(options)
        log.info("%s: the first mesh has %s", goal.setting.split.polarization, plan)
        accuracy = budget.iteration_tolerance(options, plan)
        if self._exact_fields:
            accuracy = min(accuracy, budget.tolerance_for_fields(options))

        name = self.solvers[piece]
        solver = DeepDavidson if name == "davidson" else search_solver(name)

        def solve(
            effort: Effort, before: Attempt[Effort, Estimated] | None
        ) -> tuple[Estimated, Ledger]:
            known = replace(goal, found=int(before.answer.modes.counted.sum())) if before else goal
            earlier = before.answer.stage if before else None
            if earlier and earlier.plan is effort.plan:
                stage = earlier.with_goal(known)
            else:
                stage = DeviceStage(known, effort.plan, options, self._engines, earlier)
            start = _start(before.answer, stage) if before else None
            modes = stage.search(GAMMA, solver, effort.accuracy, start)
            modes = stage.rounded_off(GAMMA, modes, budget.ROUND_OFF_SHARE * options.tolerance)
            return self._estimated(goal.setting, stage, modes)

        watch = Watch(lambda: describe_search(goal.setting, goal.box, 0, plan.unknowns, False))
        with watch:
            watch.start()
            try:
                last = to_tolerance(Effort(plan, accuracy), solve, self._refined)
            except MemoryError as error:
                raise InputError(f"the problem is too large: {error}") from None
        return self._solution(last)

    def _estimated(
        self, setting: DeviceSetting, stage: Stage, modes: Modes
    ) -> tuple[Estimated, Ledger]:
        problem, tolerance, f = stage.problem(GAMMA), self._options.tolerance, modes.f + 0j
        balance = PowerBalance(setting, problem, f, modes.vectors, modes.left)
        round_off = relative_error(modes.rounding, f) + budget.LEAST_ERROR
        boundary = balance.boundary_errors(modes.errors + round_off)
        allowed = np.maximum(tolerance, budget.NEIGHBOUR_SHARE * modes.distance)
        # A pair that is no mode is rough on every mesh.
        allowed[modes.errors > MEANINGLESS] = np.inf

        # The balance is of first order in the vector's error, but free of the matrix's round-off.
        of_balance = 2 * np.sqrt(modes.errors * abs(balance.imag / f)) + modes.errors
        by_balance = (of_balance < modes.errors + round_off) & (abs(f.imag) < FAINT * abs(f))
        f = np.where(by_balance & (not setting.split.lossless), f.real + 1j * balance.imag, f)
        of_loss = np.maximum(LOSS_TOLERANCE * abs(f.imag / f), LEAST_LOSS)
        held = modes.wanted & np.isfinite(allowed) & (not setting.split.lossless)
        ledger = Ledger.of(
            np.append(allowed, np.where(held, of_loss, np.inf)),
            iteration=np.append(modes.errors, np.where(by_balance, of_balance, modes.errors)),
            round_off=np.append(round_off, np.where(by_balance, 0, round_off)),
            boundary=np.tile(boundary, 2),
        )
        by_block = np.zeros((len(stage.plan.mesh), 2 * len(f)))
        decay = np.ones(len(by_block))
        if len(f) and not self._options.fixed:
            by_block, decay = mesh_errors(
                setting, problem, stage.plan, modes.f, modes.vectors, modes.left
            )
        left = np.maximum(ledger.allowed - ledger.total, budget.LEAST_MESH_SHARE * ledger.allowed)
        of_f, of_imag = np.split(by_block.sum(axis=0), 2)
        of_f = budget.reported_errors(of_f, modes.wanted, tolerance)
        ledger = ledger.plus(mesh=np.append(of_f, of_imag))
        # A boundary error that the leakage does not explain is one of the frame's own blocks.
        in_frame = setting.in_frame[stage.plan.mesh.material]
        by_block[in_frame] = np.maximum(by_block[in_frame], ledger["boundary"] / in_frame.sum())
        return Estimated(stage, modes, f, balance, by_block / left, decay), ledger

    def _refined(self, last: Attempt[Effort, Estimated], ledgers: Sequence[Ledger]) -> Effort:
        found, ledger, (plan, accuracy) = last.answer, last.ledger, last.plan
        count = len(found.f)
        budget.check_progress(ledgers)
        spent = ledger["iteration"] + ledger["round_off"]
        rough = (spent > 2 * _LOSS_SHARE * ledger.allowed)[count:]
        decays = abs(found.f.imag / found.f)[rough]
        share = _LOSS_SHARE * LOSS_TOLERANCE
        needed = np.where(decays < FAINT, share**2 / 4, share) * decays
        tighter = max(
            min(needed.min(initial=accuracy), accuracy / 10 ** rough.any()), budget.LEAST_TOLERANCE
        )
        # Until the iteration resolves a loss, the mesh's share of its error is mostly noise.
        excess = found.excess * np.append(np.ones(count), ~rough | (tighter == accuracy))
        finer = None
        if not self._options.fixed and excess.sum(axis=0).max() > 1:
            aim = budget.AIM / 2 ** max(len(ledgers) - 2, 0)
            finer = refined(plan, excess, found.decay, aim, alike=True)
        if finer is None and tighter >= accuracy:
            raise NoFinerPlanError(budget.AT_LIMIT)
        return Effort(finer or plan, float(min(tighter, accuracy)))

    def _solution(self, last: Attempt[Effort, Estimated]) -> Resonance:
        found, plan, tolerance = last.answer, last.plan.plan, self._options.tolerance
        modes, problem, f = found.modes, found.stage.problem(GAMMA), found.f
        errors, of_imag = np.split(last.ledger.total, 2)
        missed = budget.shortfall(plan, errors, modes.distance, tolerance, last.obstacle)
        radiated, absorbed, kept = found.balance.radiated, found.balance.absorbed, modes.counted
        shares = np.divide(radiated, radiated + absorbed, np.ones(len(f)), where=absorbed != 0)
        is_real = np.full(len(f), problem.split.lossless)
        return Resonance.of(
            problem,
            f[kept],
            errors[kept],
            of_imag[kept],
            modes.wanted[kept],
            is_real[kept],
            shares[kept],
            modes.failure or missed,
            lambda: Eigenvectors(problem, modes.vectors[:, kept], modes.left[:, kept]),
        )


def _margin(crystal: Crystal, sweep: Sweep, polarization: str, exact_fields: bool) -> list[complex]:
    """A point that the frame must keep outside of, if it is not to start right at the device."""
    interior, f = interior_of(crystal), (sweep.window or (0, 0))[1]
    width, kind = interior.block_width / 2 * exact_fields, POLARIZATIONS[polarization]
    largest: dict[Material, float] = {}
    for shape in crystal.shapes:
        extent = np.inf if isinstance(shape, Layer) else shape.extent
        largest[shape.material] = max(extent, largest.get(shape.material, 0))
    index = {m: float(np.sqrt(kind.index_squared(m, f) + 0j).real) for m in crystal.materials}
    outside = index[crystal.background]
    if outside and any(
        f * index[m] * size > _GALLERY for m, size in largest.items() if index[m] > outside
    ):
        width = max(width, _NEAR_FIELD / (f * outside))
    grown = interior.enclosure.grown(np.full(2, width))
    return [grown.center + grown.axis * grown.size / 2] * bool(width)


def _start(found: Estimated, stage: Stage) -> Start | None:
    """The last modes on a new stage, if that has the same blocks."""
    space, start = found.stage.space, Start.of(found.modes)
    if space.mesh is not stage.space.mesh:
        return None
    same = space.degree == stage.space.degree
    return start if same else Start(start.f, Transfer(space, stage.space)(start.vectors))
