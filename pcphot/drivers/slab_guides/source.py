"""The guided modes of a strip, a rib or a nanobeam at any wave vector, each to the tolerance."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.core.accuracy import Attempt, NoFinerPlanError
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.drivers.choices import Engines
from pcphot.drivers.slabs import window
from pcphot.drivers.slabs.source import (
    BOUNDARY_SHARE,
    ITERATION_SHARE,
    SlabSolution,
    SlabSource,
    _joined,
    _Searched,
)
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.physics.slab.model import SlabOperators
from pcphot.physics.slab.modes import find_modes, no_modes
from pcphot.physics.slab.plan import SlabPlan
from pcphot.physics.slab.shift import Shift
from pcphot.physics.slab_guide.model import GuideModel, padding_for
from pcphot.physics.slab_guide.plan import GuidePlan
from pcphot.physics.slab_guide.structure import GuideStructure, as_cell
from pcphot.solvers.response.search import LEAST_HEIGHT, SearchBox
from pcphot.spectra.sweep import Sweep

# The walls' modes crowd above the light line, and slow a search that is wide beside its distance
# from them. So a range's ends lie at distances from the line that differ by at most this ratio.
APPROACH = 20.0
# Ranges that inertia cannot count overlap by this share of their width.
OVERLAP = 0.02
# The padding aims at this part of its share of the tolerance, since it is tried on samples.
PADDING_AIM = 0.8

LEFT_OUT = (
    "the window reaches above the light line, and the leaky modes there are left out; ask for "
    "the guided modes alone with bands.count or, without absorption, bands.max_decay = 0"
)


class _CountedShift(Shift):
    """One whose counts at its ends come from `below`, so that neighbours share them."""

    below: Callable[[float], int]

    @cached_property
    def _inertias(self) -> list[Callable[[Array], int]]:
        return [lambda _: self.below(self.low), lambda _: self.below(self.high)]


class _Factors:
    """The last few factorisations of one plan. A window below the light line keeps its own."""

    def __init__(self, operators: SlabOperators) -> None:
        self.operators = operators
        self.inertia = lru_cache(maxsize=2)(lambda f: operators.inertia(operators.closed(f)))
        self.shift = lru_cache(maxsize=1)(partial(_CountedShift, operators))

    def counter(self, k: Array, lowest: float) -> Callable[[float], int]:
        """The inertia at k as a function of f. No mode but the gradients lies under `lowest`."""
        space = self.operators.space
        # A conductor, or k = 0, allows static fields that are no gradients of these potentials.
        is_known = k.any() and not space.conducting.any()
        gradients = int((~space.pinned_potentials).sum())
        return cache(lambda f: gradients if is_known and f <= lowest else self.inertia(f)(k))


class SlabGuideSource(SlabSource):
    """A `ModeSource` of the modes below the light line of the guide's surroundings."""

    setting: GuideStructure
    plan: GuidePlan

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
        if options.engine == "petsc":
            raise InputError('--engine petsc is not available for a slab with open = "y"')
        self.sweep, self.options, self._exact_fields = sweep, options, exact_fields
        self._engines = engines or Engines(options)
        frequencies = window.sample_frequencies(as_cell(crystal), sweep)
        self.setting = GuideStructure(crystal, polarization, frequencies, options.tolerance)
        if sweep.window:
            window.check_range(self.setting, sweep.window)
            box = self._box(max(sweep.window[0], 1e-3 * sweep.window[1]), sweep.window[1])
            corners = complex(box.low, -box.depth), complex(box.high, box.height)
            window.check_materials(self.setting, corners)
        self._error = PADDING_AIM * BOUNDARY_SHARE * options.tolerance
        padding = padding_for(self.setting, np.pi / self.setting.period, 0.9, self._error)
        self.plan = GuidePlan.around(
            self.setting, padding, options.tolerance, options.degree, options.refine or 0
        )
        self._proven, self._levels = None, []
        self._current: _Factors | None = None
        self._last: tuple[SlabPlan, _Searched] | None = None

    def at(self, k: Point, piece: int = 0) -> SlabSolution:
        along = abs(float(self.setting.crystal.lattice.fold(k)[0]))
        high = self.sweep.window[1] if self.sweep.window else np.inf
        self.plan, self._last = self._padded(self.plan, along), None
        solution = super().at(k, piece)
        if self.sweep.decay_limit and high > self.plan.light_line(along):
            return replace(solution, shortfall=solution.shortfall or LEFT_OUT)
        return solution

    def light_line(self, k: Point) -> float:
        return self.plan.light_line(abs(float(self.setting.crystal.lattice.fold(k)[0])))

    def _padded(self, plan: GuidePlan, k: float) -> GuidePlan:
        """With the layers that the highest mode that is searched for would need."""
        line, (low, high) = plan.light_line(k), self.sweep.window or (0.0, np.inf)
        if low * (1 - 2 * window.MARGIN) >= line:
            return plan
        ratio = high * (1 + 2 * window.MARGIN) / line if line < np.inf else 0.0
        return plan.padded(padding_for(self.setting, k, ratio, self._error))

    def _refined(self, last: Attempt[SlabPlan, _Searched], ledgers: Sequence[Ledger]) -> SlabPlan:
        ledger = last.ledger
        if (excess := float((ledger["boundary"] / ledger.allowed).max()) / BOUNDARY_SHARE) <= 1:
            return super()._refined(last, ledgers)
        assert isinstance(last.plan, GuidePlan)
        self._error /= 2 * excess
        plan = self._padded(last.plan, abs(float(last.answer.model.k[0])))
        if plan.degrees is last.plan.degrees:
            self._error *= 2 * excess
            raise NoFinerPlanError("a mode reaches too far beyond the guide")
        return plan

    def _search(self, plan: SlabPlan, fractions: Point, k: Array, counted: bool) -> _Searched:
        """It always counts, since that tells which ranges are empty."""
        if self._last is None or self._last[0] is not plan:
            assert isinstance(plan, GuidePlan)
            self._last = None
            self._last = plan, self._guided(plan, k)
        return self._last[1]

    def _guided(self, plan: GuidePlan, k: Array) -> _Searched:
        operators = self._level(plan, 0.0)[0]
        if self._current is None or self._current.operators is not operators:
            self._current = _Factors(operators)
        model, lowest = (
            GuideModel(operators, k),
            window.lowest_frequency(self.setting, k, self._index),
        )
        below = self._current.counter(k, lowest)
        modes, failure = no_modes(model), None
        ranges = list(self._under(plan.light_line(abs(float(k[0]))), lowest))
        is_definite = bool(ranges) and Shift(operators, *ranges[0]).is_definite
        for n, (start, high) in enumerate(ranges):
            if is_definite and n and below(start) == below(ranges[-1][1]):
                break
            low = start - OVERLAP * (high - start) * bool(n and not is_definite)
            if is_definite and below(low) == below(high):
                continue
            # Loss moves a mode less, the nearer it lies to the line and the less it is confined.
            depth = (high - low) * (LEAST_HEIGHT if is_definite else 1)
            box = SearchBox(low, high, min(self._box(low, high).depth, depth))
            accuracy = ITERATION_SHARE * self.options.tolerance
            shift = self._current.shift(low, high)
            shift.below = below
            more, trouble = find_modes(model, shift, box, accuracy, self._exact_fields, True)
            modes = _joined(modes, more, low, start) if len(more) else modes
            failure = failure or trouble
            if self.sweep.count and len(modes) >= self.sweep.count:
                break
        if len(modes):
            modes = replace(modes, boundary=model.padding_errors(modes.f))
        return _Searched(model, modes, np.flatnonzero(self._distances(modes.f) == 0), failure)

    def _under(self, line: float, lowest: float) -> Iterator[Point]:
        """Rising ranges, without gaps, that cover what is asked for below the light line."""
        coarse = window.ranges(self.setting, self.sweep, self._index, lowest)
        if not self.sweep.window:
            coarse += list(window.ranges_above(self.setting))
        top = line * (1 - self.setting.margin)
        for n, (low, high) in enumerate(coarse):
            low = max(low * (1 - window.MARGIN * (n == 0)), lowest if high > top else 0)
            high = min(high * (1 + window.MARGIN * (n == len(coarse) - 1)), top)
            if low >= high:
                continue
            if line == np.inf:
                yield low, high
                continue
            steps = int(np.ceil(np.log((line - low) / (line - high)) / np.log(APPROACH)))
            inner = (line - np.geomspace(line - low, line - high, steps + 1)[1:-1]).tolist()
            yield from zip([low, *inner], [*inner, high], strict=True)
