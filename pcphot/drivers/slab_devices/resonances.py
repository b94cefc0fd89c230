"""Every resonance of a finite slab in a window, each to the tolerance and with its Q to 2%."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.core.accuracy import Attempt, NoFinerPlanError, to_tolerance
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.drivers.choices import Engines
from pcphot.drivers.slab_devices.field import DeviceField
from pcphot.drivers.slab_devices.plans import first_plan, surroundings_of
from pcphot.drivers.slab_devices.solving import checked_device, inverter
from pcphot.drivers.slabs import window
from pcphot.drivers.slabs.source import NEIGHBOUR_SHARE, Q_TOLERANCE
from pcphot.geometry.crystal import Crystal
from pcphot.physics.slab.estimate import Tails
from pcphot.physics.slab.structure import SlabStructure
from pcphot.physics.slab_device.estimate import Budget, budget_of, device_tails
from pcphot.physics.slab_device.modes import DeviceMode
from pcphot.physics.slab_device.plan import DevicePlan, device_grid
from pcphot.solvers.response.search import SearchBox
from pcphot.solvers.solution import Eigenvectors, Solution
from pcphot.spectra.sweep import Sweep

log = logging.getLogger(__name__)

# The tiles are reduced for frequencies up to this ratio at once.
WIDEST_RATIO = 1.12
# The search goes down to this many times `max_decay`, and this share of f besides.
DEEPER, LEAST_DEPTH = 1.5, 2e-4
# The share of the tolerance, and of what Q may be off, that each source of error may take.
SHARES = {"mesh": 0.4, "reduction": 0.1, "boundary": 0.5}
# After so many solves, no more are made for the sake of Q alone. It is then given as a bound.
MOST_SOLVES_FOR_Q = 3
# A crystal that passes exp(−10), near the middle of a gap of 20%, passes so many times more for
# each relative shift of its bands.
MIRROR_SENSITIVITY = 30.0


@dataclass(frozen=True, eq=False)
class DeviceSolution(Solution):
    """`bounded` lists those f whose Im f is not resolved, so that −Im f is an upper bound."""

    bounded: Array
    modes: list[DeviceMode]
    budgets: list[Budget]
    polarization: str

    def field(self, n: int) -> DeviceField:
        field = DeviceField(self.modes[n], self.budgets[n], self.polarization, complex(self.f[n]))
        field.quality_is_bound = self.f[n] in self.bounded
        return field


class _Sampled(NamedTuple):
    """What following a mode needs of a model. Its "vectors" are the modes' numbers."""

    solution: DeviceSolution

    def samples(self, numbers: Array, points: Array) -> Array:
        """One component of E at each point in turn, a little above the middle of the slab."""
        n, fields = np.arange(len(points)), map(self.solution.field, numbers[0])
        columns = [
            f.at(np.column_stack([points, 0 * n + f.height / 4])).E[n, n % 3] for f in fields
        ]
        return np.nan_to_num(np.reshape(columns, (-1, len(points))).T)


class _DeviceModes(NamedTuple):
    """`imag` holds the errors of Im f over |f|. `allowed` is what the tolerance allows each f.

    `occupied` says which ranges and parities had a mode.
    """

    modes: list[DeviceMode]
    budgets: list[Budget]
    tails: Tails | None
    imag: Ledger
    allowed: Array
    occupied: set[tuple[int, int]]
    unknowns: int
    failure: str | None


class DeviceResonances:
    """A `ModeSource`, with the one wave vector 0. Calls are collective."""

    excluded: Sequence[Point] = ()
    shortfalls: Sequence[str] = ()
    solvers: Sequence[str] = ("krylov",)
    reduced_cells = True

    def __init__(
        self, crystal: Crystal, sweep: Sweep, polarization: str, options: Options, engines: Engines
    ) -> None:
        assert sweep.window
        self.sweep, self.options, self._engines = sweep, options, engines
        self._polarization, self._solves = polarization, 0
        self.setting = SlabStructure(
            crystal, polarization, window.sample_frequencies(crystal, sweep)
        )
        low, high = sweep.window
        self._depth = DEEPER * (sweep.decay_limit or 0) + LEAST_DEPTH * high
        count = int(np.ceil(np.log(high / low) / np.log(WIDEST_RATIO)))
        self._ranges = list(pairwise(np.geomspace(low, high, count + 1).tolist()))
        window.check_materials(
            self.setting, (complex(low, -self._depth), complex(high, self._depth))
        )

    def at(self, k: Point, piece: int = 0) -> DeviceSolution:
        plan = first_plan(self.setting, self.options, self._depth)
        last = to_tolerance(plan, self._solve, self._refined)
        found, errors = last.answer, last.ledger.total
        f = np.array([mode.f for mode in found.modes], complex)
        wanted, loss_errors = np.flatnonzero(self._distances(f).max(axis=0) == 0), found.imag.total
        is_bound = (loss_errors > found.imag.allowed) & (not self.options.fixed)
        f.imag[is_bound] = -(abs(f.imag) + 3 * loss_errors * abs(f))[is_bound]
        is_short = (errors > found.allowed).any()
        numbers = np.arange(len(f))[None]
        solution = DeviceSolution(
            np.zeros(2),
            f,
            errors,
            wanted,
            found.failure or (last.shortfall if is_short else None),
            "petsc" if self._engines.needs_petsc else "direct",
            found.unknowns,
            int(last.plan.degrees.max()),
            lambda: Eigenvectors(_Sampled(solution), numbers, numbers),
            f[is_bound],
            found.modes,
            found.budgets,
            self._polarization,
        )
        return solution

    def _distances(self, f: Array) -> Array:
        """How far each mode is from being wanted, over |f|: in Re f, and in Im f."""
        (low, high), decay = self.sweep.window or (0, 0), self.sweep.decay_limit or 0.0
        across = np.maximum(low - f.real, f.real - high)
        return np.array([across, -f.imag - decay]).clip(0) / abs(f)

    def _solve(
        self, plan: DevicePlan, before: Attempt[DevicePlan, _DeviceModes] | None
    ) -> tuple[_DeviceModes, Ledger]:
        # Once the errors are known to be far smaller than the margins, an empty search stays so.
        is_settled = (
            before is not None
            and self.options.shortcuts
            and 0 < before.ledger.total.max(initial=0) < NEIGHBOUR_SHARE * window.MARGIN
        )
        modes: list[DeviceMode] = []
        tails: list[list[Array]] = []
        budgets: list[Budget] = []
        occupied, failure = set(), None
        for number, (low, high) in enumerate(self._ranges):
            box = SearchBox(low * (1 - window.MARGIN), high * (1 + window.MARGIN), self._depth)
            device = checked_device(plan, box.low, box.high, self.options, self._engines)
            own: list[DeviceMode] = []
            for place, parity in enumerate(device.parities):
                if before and is_settled and (number, place) not in before.answer.occupied:
                    continue
                some, trouble = device.modes(parity, box, inverter(self._engines))
                log.info("parity %s has the modes %s", parity.characters, [m.f for m in some])
                own, failure = own + some, failure or trouble
                occupied |= {(number, place)} if some else set()
            own.sort(key=lambda mode: mode.f.real)
            cut = window.parting(
                [mode.f.real for mode in modes + own], box.low, low * (1 + window.MARGIN)
            )
            kept = [n for n, mode in enumerate(modes) if mode.f.real < cut]
            own = [mode for mode in own if mode.f.real >= cut or not number]
            modes, tails = [modes[n] for n in kept] + own, [tails[n] for n in kept]
            budgets = [budgets[n] for n in kept] + [budget_of(mode) for mode in own]
            if own and not self.options.fixed:
                estimates = device_tails(device, own)
                tails += [[part[:, n] for part in estimates] for n in range(len(own))]
            else:
                tails += [[]] * len(own)
        joined = Tails(*map(np.column_stack, zip(*tails, strict=True))) if any(tails) else None
        self._solves += 1
        ledger, imag, allowed = self._ledgers(plan, modes, budgets, joined)
        log.info("errors of Im f / f: %s", imag)
        return _DeviceModes(
            modes, budgets, joined, imag, allowed, occupied, device.space.unknowns, failure
        ), ledger

    def _ledgers(
        self, plan: DevicePlan, modes: list[DeviceMode], budgets: list[Budget], tails: Tails | None
    ) -> tuple[Ledger, Ledger, Array]:
        """The errors of f and those of Im f, both over |f|; and what f may have but for Q."""
        f, tolerance = np.array([mode.f for mode in modes], complex), self.options.tolerance
        reduction = np.array([mode.reduction for mode in modes], complex) / abs(f)
        share, (across, below) = abs(f.imag / f), self._distances(f)
        # What the absorbers send back changes the loss, and the field that reaches into them.
        evanescent = np.array([b.in_half_spaces for b in budgets]) * plan.surroundings.near_field
        boundary = plan.surroundings.leakage * share + evanescent
        far, change = np.reshape([mode.far for mode in modes], (-1, 2)).T
        far, change = far.real, change / abs(f)
        # Far tiles hold little energy, but they set how much of it leaks through them.
        sideways = np.array([budget.losses["sideways"] for budget in budgets]) * (far > 0)
        leak = far**0.5 * abs(change.imag) + MIRROR_SENSITIVITY * abs(change) * sideways * share
        ledger = Ledger.of(
            tolerance, reduction=abs(reduction) + 2 * far * abs(change), boundary=boundary
        )
        imag = Ledger.of(0, reduction=abs(reduction.imag) + leak, boundary=boundary)
        if tails is not None:
            ledger = ledger.plus(mesh=tails.total)
            imag = imag.plus(mesh=abs(tails.mixed.imag).sum(axis=0) + share * tails.total)
        imag = replace(imag, allowed=Q_TOLERANCE * share)
        # A neighbour need only stay outside the window, or below it.
        is_wanted, is_below = (across == 0) & (below == 0), imag.total < NEIGHBOUR_SHARE * below
        allowed = np.where(is_below, np.inf, np.maximum(tolerance, NEIGHBOUR_SHARE * across))
        is_held = is_wanted & (not self.options.fixed) & (self._solves <= MOST_SOLVES_FOR_Q)
        imag = replace(imag, allowed=np.where(is_wanted, imag.allowed, np.inf))
        # A mode whose Q is not yet good enough has not met its aim, however good its f is.
        for_q = np.where(is_held, ledger.total * imag.allowed / imag.total, np.inf)
        return replace(ledger, allowed=np.minimum(allowed, for_q)), imag, allowed

    def _refined(self, last: Attempt[DevicePlan, _DeviceModes], _: Sequence[Ledger]) -> DevicePlan:
        """Each source of error that takes more than its share, of f's aim or of Q's, is lowered."""
        plan, (tails, imag), level = last.plan, last.answer[2:4], self.options.refine or 0
        ledgers = replace(last.ledger, allowed=last.answer.allowed), imag

        def exceeds(source: str) -> bool:
            shares = (one[source] / one.allowed * (one.total > one.allowed) for one in ledgers)
            return any((share > SHARES[source]).any() for share in shares)

        if tails is not None and exceeds("mesh"):
            # Each row's error of Im f falls as its error of f does.
            rows = abs(tails.mixed.imag).reshape(-1, *tails.first.shape).sum(axis=0)
            factors = rows / np.sum(tails[:4], axis=0).clip(np.finfo(float).tiny)
            both = [np.hstack([part, part * factors]) for part in tails[:4]]
            aims = np.append(ledgers[0].allowed, SHARES["mesh"] * imag.allowed)
            with suppress(NoFinerPlanError):
                plan = cast(DevicePlan, plan.refined(Tails._make([*both, both[0]]), aims, level))
            if plan.grid is last.plan.grid and (ledgers[0].total <= ledgers[0].allowed).all():
                # Only Q is short. The rims hardly radiate, so it gains more from a degree than f.
                plan = replace(plan, degrees=np.minimum(plan.degrees, last.plan.degrees + 1))
        if exceeds("reduction"):
            plan = replace(plan, inside=2 * plan.inside, far_share=plan.far_share / 100)
        if exceeds("boundary"):
            around = surroundings_of(self.setting, self._depth, plan.surroundings.leakage / 5)
            grid = device_grid(self.setting, around.frame, plan.grid.depth, level)
            plan = plan.within(around, grid)
        if plan is last.plan:
            raise NoFinerPlanError("the degrees are at their limit")
        return plan
