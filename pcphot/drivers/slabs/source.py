"""A slab's modes at any wave vector, each to the tolerance and with its Q to 2%."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.core.accuracy import Attempt, NoFinerPlanError, to_tolerance
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.drivers.choices import Engines
from pcphot.drivers.slabs import window
from pcphot.drivers.slabs.operators import operators_for
from pcphot.drivers.slabs.symmetry import Darkness
from pcphot.geometry.crystal import Crystal
from pcphot.physics.slab.model import SlabModel, SlabOperators
from pcphot.physics.slab.modes import SlabModes, find_modes, no_modes
from pcphot.physics.slab.plan import SlabPlan
from pcphot.physics.slab.shift import Shift
from pcphot.physics.slab.structure import SlabStructure
from pcphot.solvers.response.search import SearchBox
from pcphot.solvers.solution import Eigenvectors, Solution
from pcphot.spectra.sweep import Sweep

log = logging.getLogger(__name__)

# The shares of the tolerance that the search and the truncation of the orders may take.
ITERATION_SHARE, BOUNDARY_SHARE = 0.1, 0.1
# The mesh may move a neighbour by this share of its distance from being wanted.
NEIGHBOUR_SHARE = 0.3
# The relative error allowed in Q.
Q_TOLERANCE = 0.02
# For the sake of Q, a mesh is refined to this share of the tolerance. Beyond it Q is a bound.
FINEST_FOR_Q = 0.03
# With a count, guided modes are sought down to this −Im f / f.
GUIDED_DECAY = 0.1


@dataclass(frozen=True, eq=False)
class SlabSolution(Solution):
    """`bounded` lists those f whose Im f is not resolved, so that −Im f is an upper bound."""

    bounded: Array


class _Searched(NamedTuple):
    model: SlabModel
    modes: SlabModes
    wanted: Array
    failure: str | None


class SlabSource:
    """A `ModeSource`. The plan that one wave vector needed is where the next one starts.

    Attributes:
        setting: The structure.
    """

    excluded: Sequence[Point] = ()
    shortfalls: Sequence[str] = ()
    solvers: Sequence[str] = ("krylov",)
    reduced_cells = False

    def __init__(
        self,
        crystal: Crystal,
        sweep: Sweep,
        polarization: str,
        options: Options,
        engines: Engines | None = None,
        length: int | None = None,
        exact_fields: bool = False,
    ) -> None:
        self.sweep, self.options, self._exact_fields = sweep, options, exact_fields
        self._engines = engines or Engines(options)
        self.setting = SlabStructure(
            crystal, polarization, window.sample_frequencies(crystal, sweep)
        )
        if sweep.window:
            window.check_range(self.setting, sweep.window)
            low = max(sweep.window[0], 1e-3 * sweep.window[1])
            box = self._box(low, sweep.window[1])
            corners = complex(box.low, -box.depth), complex(box.high, box.height)
            window.check_materials(self.setting, corners)
        self.plan = SlabPlan.first(
            self.setting, options.tolerance, options.degree, options.refine or 0
        )
        self._proven: SlabPlan | None = None
        self._darkness = Darkness(crystal, options)
        self._levels: list[tuple[SlabOperators, dict[Point, Shift]]] = []

    @cached_property
    def _index(self) -> float:
        return self.plan.grid.largest_wavenumber / (2 * np.pi * self.setting.frequencies[-1])

    def at(self, k: Point, piece: int = 0) -> SlabSolution:
        """The modes at k, in fractions of the reciprocal vectors."""
        folded = self.setting.crystal.lattice.fold(k)

        def solve(plan: SlabPlan, _: object) -> tuple[_Searched, Ledger]:
            # Inertia takes two more factorisations, so it waits until a plan is good enough.
            found = self._search(plan, k, folded, plan is self._proven)
            if (
                plan is not self._proven
                and self._ledger(found).met
                and found.model.operators.can_count
            ):
                found, self._proven = self._search(plan, k, folded, True), plan
            return found, self._ledger(found)

        last = to_tolerance(self.plan, solve, self._refined)
        self.plan, (model, modes, wanted, failure) = last.plan, last.answer
        errors, f = last.ledger.total, modes.f.copy()
        is_bound = _is_unresolved(modes)
        f.imag[is_bound] = -_bound(modes)[is_bound]
        is_short = (errors > np.maximum(last.ledger.allowed, self.options.tolerance)).any()
        return SlabSolution(
            folded,
            f,
            errors,
            wanted,
            failure or (last.shortfall if is_short else None),
            model.operators.engine,
            model.space.unknowns,
            int(last.plan.degrees.max()),
            lambda: Eigenvectors(model, modes.right, modes.left),
            f[is_bound],
        )

    def _box(self, low: float, high: float) -> SearchBox:
        decay = self.sweep.decay_limit
        depth = GUIDED_DECAY * high if decay is None else 1.1 * decay + 0.1 * window.MARGIN * high
        # A mode that decays faster than it oscillates is no resonance.
        depth = min(depth, high)
        return SearchBox(
            low * (1 - window.MARGIN), high * (1 + window.MARGIN), depth, decay is None
        )

    def _level(self, plan: SlabPlan, ky: float) -> tuple[SlabOperators, dict[Point, Shift]]:
        """The operators of a plan and their shifts. Only the last ones are kept."""
        ky *= self.setting.crystal.lattice.is_line
        for operators, shifts in self._levels:
            same = operators.plan.grid is plan.grid and operators.plan.degrees is plan.degrees
            if same and operators.ky == ky:
                operators.plan = plan
                return operators, shifts
        self._levels.clear()
        self._levels.append((operators_for(plan, ky, self.options, self._engines), {}))
        return self._levels[0]

    def _ranges(self, k: Array) -> Iterator[Point]:
        """Those that may hold a mode at the Cartesian k."""
        lowest = window.lowest_frequency(self.setting, k, self._index)
        ranges = window.ranges(self.setting, self.sweep, self._index, lowest)
        if self.sweep.window:
            return iter(ranges)
        light_line = window.light_line(self.setting, k)
        return (r for r in chain(ranges, window.ranges_above(self.setting)) if r[0] < light_line)

    def _search(self, plan: SlabPlan, fractions: Point, k: Array, counted: bool) -> _Searched:
        """Every mode of the sweep's window or count, with its neighbours."""
        operators, shifts = self._level(plan, float(k[1]))
        top = window.light_line(self.setting, k) if self.sweep.count else 0.0
        # The orders must also suit a light line above the structure's frequencies.
        frequencies = np.append(self.setting.frequencies, [top] * (0 < top < np.inf))
        model = SlabModel(operators, k, frequencies * (1 + window.MARGIN))
        modes, failure = no_modes(model), None
        for low, high in self._ranges(k):
            box = self._box(low, high)
            if (low, high) not in shifts:
                shifts[low, high] = Shift(operators, box.low, box.high)
            accuracy = ITERATION_SHARE * self.options.tolerance
            how = accuracy, self._exact_fields, counted and operators.can_count
            more, trouble = find_modes(model, shifts[low, high], box, *how)
            modes, failure = (
                _joined(modes, more, box.low, low * (1 + window.MARGIN)),
                failure or trouble,
            )
            if self.sweep.count and np.count_nonzero(modes.f.real < high) >= self.sweep.count:
                break
        if top == np.inf and len(modes) < (self.sweep.count or 0):
            failure = failure or f"only {len(modes)} modes lie below f = {high:.3g}; give a window"
        dark = self._darkness.of(model, modes, fractions)
        modes.f.imag[dark], modes.imag_error[dark] = 0, 0
        wanted = np.flatnonzero(self._distances(modes.f) == 0)
        return _Searched(model, modes, wanted, failure)

    def _distances(self, f: Array) -> Array:
        """How far each mode is from being wanted, relative to its frequency."""
        if self.sweep.window is None:
            last = f.real[: self.sweep.count].max(initial=0)
            beyond = np.arange(len(f)) >= (self.sweep.count or 0)
            return np.asarray(beyond * np.maximum(1 - last / f.real, np.finfo(float).tiny))
        (low, high), decay = self.sweep.window, self.sweep.decay_limit or 0.0
        gaps = [low - f.real, f.real - high, -f.imag - decay, np.zeros(len(f))]
        return np.asarray(np.max(gaps, axis=0) / abs(f))

    def _ledger(self, found: _Searched) -> Ledger:
        modes, tolerance = found.modes, self.options.tolerance
        allowed = np.maximum(tolerance, NEIGHBOUR_SHARE * self._distances(modes.f))
        thinnest = found.model.plan.grid.thinnest * self.setting.period
        round_off = 10 * np.finfo(float).eps / (thinnest * LAMBDA_PER_F2 * abs(modes.f) ** 2)
        ledger = Ledger.of(
            allowed, iteration=modes.iteration, boundary=modes.boundary, round_off=round_off
        )
        if self.options.fixed:
            return ledger
        ledger = ledger.plus(mesh=modes.mesh)
        # The error of Im f falls with that of f.
        with np.errstate(all="ignore"):
            for_q = ledger.total * Q_TOLERANCE * abs(modes.f.imag / modes.f) / modes.imag_error
        helps = (allowed == tolerance) & (for_q > FINEST_FOR_Q * tolerance)
        return replace(ledger, allowed=np.where(helps, np.minimum(allowed, for_q), allowed))

    def _refined(self, last: Attempt[SlabPlan, _Searched], ledgers: Sequence[Ledger]) -> SlabPlan:
        plan, ledger = last.plan, last.ledger
        others = ledger.total - ledger["mesh"] - ledger["boundary"]
        if (others > ledger.allowed).any():
            cause = (
                "round-off" if (2 * ledger["round_off"] > ledger.allowed).any() else "the search"
            )
            raise NoFinerPlanError(f"{cause} leaves too large an error")
        excess = float((ledger["boundary"] / ledger.allowed).max()) / BOUNDARY_SHARE
        if excess > 1:
            plan = replace(plan, reach=plan.reach + np.log(2 * excess) / 2)
        left = (
            ledger.allowed
            - others
            - np.minimum(ledger["boundary"], BOUNDARY_SHARE * ledger.allowed)
        )
        if (ledger["mesh"] > left).any():
            return plan.refined(
                last.answer.modes.tails, left.clip(0.1 * ledger.allowed), self.options.refine or 0
            )
        return plan


def _is_unresolved(modes: SlabModes) -> Array:
    return np.asarray(modes.imag_error > Q_TOLERANCE * abs(modes.f.imag / modes.f))


def _bound(modes: SlabModes) -> Array:
    """The largest −Im f that the errors allow. The error of its root is at most that of f."""
    amplitude = abs(modes.f.imag / modes.f) ** 0.5
    with np.errstate(all="ignore"):
        error = np.fmin(modes.imag_error / (2 * amplitude), modes.mesh + modes.imag_error**0.5)
    return np.asarray((amplitude + 3 * error) ** 2 * abs(modes.f))


def _joined(lower: SlabModes, upper: SlabModes, start: float, end: float) -> SlabModes:
    """The modes of two ranges that overlap from `start` to `end`, cut where none is near."""
    if not len(lower):
        return upper
    cut = window.parting([*lower.f.real, *upper.f.real], start, end)
    return SlabModes.joined([lower[lower.f.real < cut], upper[upper.f.real >= cut]])
