"""The hybrid equation for one goal: its elements on a plan, its target and its error estimate."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.goals import LATER_GROWTH, Goal
from pcphot.drivers.hybrid.plan import first_plan
from pcphot.drivers.hybrid.setting import HybridSetting
from pcphot.drivers.margins import NEAR_ZERO
from pcphot.engines.elements import ElementOperators
from pcphot.fem.hcurl.space import EdgeSpace
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.build import build_mesh
from pcphot.physics.equation import Equation
from pcphot.physics.kz.elements import HybridElements
from pcphot.physics.kz.estimate import cell_errors
from pcphot.physics.kz.model import HybridModel
from pcphot.physics.kz.perturbation import all_pairs
from pcphot.physics.kz.split import HybridSplit
from pcphot.physics.kz.waves import Moments
from pcphot.physics.scalar.acoustic import STATIC
from pcphot.solvers.projected.ritz import Box
from pcphot.solvers.search.modes import Modes, relative_error
from pcphot.solvers.search.targets import Lowest, Region, Target
from pcphot.spectra.sweep import Sweep

# Below this f, the matrices' round-off in λ matters, and the energies are integrated instead.
LOW_FREQUENCY = 1e-3
# A mode may lie on the lowest light line, so a search or a shift keeps this share below it.
BELOW_LIGHT_LINE = 0.1
# Above this share of the highest mode, that line is a better shift than one near 0.
CROWDED = 0.75
# Beside the gradients, one search spans at most this ratio of frequencies. Below the second figure
# λ drowns in the round-off of the curl.
WIDEST_STEP, LOST_BELOW = 30, 1e-5
# Between conductors, a long wave is taken to have at least this share of the speed of light.
SLOWEST = 0.05


class HybridEquation(Equation):
    """The modes of `goal`, which a search for a count may raise."""

    split: HybridSplit

    def __init__(self, setting: HybridSetting, goal: Goal, sweep: Sweep) -> None:
        # The search for a count also holds fields at f = 0 that are not listed.
        super().__init__(setting.crystal.lattice, replace(sweep, count=None, window=(0, goal.high)))
        self.setting, self.split, self.goal = setting, setting.split, goal
        self._plan: Plan
        self._elements: HybridElements

    def first_plan(self, options: Options) -> Plan:
        def mesher(sizes: Any, skins: Any, mirrored: list[int]) -> Mesh:
            return build_mesh(self.setting.crystal, sizes, skins, mirrored=mirrored)

        kz, f = np.array([self.setting.kz]), self.goal.probes
        lowest = self.setting.light_line(np.zeros(2), f[-1])
        return first_plan(self.setting, f[f >= lowest], kz, options, mesher)

    def elements(self, plan: Plan) -> HybridElements:  # type: ignore[override]
        space = EdgeSpace(plan.mesh, plan.degree, plan.level)
        self._plan = plan
        self._elements = HybridElements(space, self.split, 2 * np.pi * self.setting.kz)
        return self._elements

    def model(self, operators: ElementOperators, k: Array) -> HybridModel:
        return HybridModel(operators, self.split, k)

    def top(self, piece: int = 0) -> float:
        return self.goal.high

    def raise_goal(self) -> bool:
        """Search higher for a count, unless modes gather there. Steps count from the light line."""
        goal = self.goal
        share = 1 - (self.setting.light_line(np.zeros(2), goal.high) / goal.high) ** 2
        self.goal = goal.raised(1 + (LATER_GROWTH - 1) * max(share, NEAR_ZERO)) or goal
        return self.goal is not goal

    def static_modes(self, k: Array) -> int:
        """The fields without curl that are no gradients of the elements' potentials."""
        elements, setting = self._elements, self.setting
        return elements.pinned + (0 if setting.kz else setting.static_modes(k) + elements.holes)

    def target(self, k: Array, piece: int = 0) -> Target:
        return self.targets(k)[piece]

    def targets(self, k: Array) -> list[Target]:
        """What to search at the Cartesian k, in rising order of frequency.

        The gradients lie at f = 0, and only a definite problem can project them out. Any other is
        searched from its light line up. Near G that takes several steps, each with its own scale.
        """
        goal, static = self.goal, self.static_modes(k)
        if self.split.definite and goal.count:
            unlisted = max(static - self.setting.static_modes(k), 0)
            return [Lowest(goal.count + unlisted, goal.high, static, *self._floor_and_spacing)]
        region = goal.target(k, goal.estimated_modes)
        assert isinstance(region, Region)
        wanted, searched, kind = region.wanted, region.searched, (region.real, region.crowded)
        if self.split.definite:
            return [Region(wanted, searched, *kind, static * (searched.left < 0), region.expected)]
        line = min(max(self.lowest_frequency(k), LOST_BELOW), goal.high)
        room = BELOW_LIGHT_LINE * min(line, searched.right - line)
        low, targets = max(line - room, wanted.left), list[Target]()
        left = max(low - 3 * room, searched.left, low / 2) if low > wanted.left else searched.left
        while low < goal.high / WIDEST_STEP:
            high = low * WIDEST_STEP**0.75
            step = Box(low, high, max(wanted.bottom, -high), min(wanted.top, high))
            step = Box(low, high) if region.real else step
            around = Box(
                max(left, low / 2),
                1.3 * high,
                max(searched.bottom, -1.3 * high),
                min(searched.top, 1.3 * high),
            )
            targets.append(Region(step, around, *kind))
            low, left = high, 0.7 * high
        boxes = replace(wanted, left=low), replace(searched, left=max(left, low / 2))
        return [*targets, Region(*boxes, *kind, 0, region.expected)]

    @cached_property
    def _floor_and_spacing(self) -> tuple[float, float]:
        """Those of `Lowest`."""
        setting, high = self.setting, self.goal.high
        floor = setting.light_line(np.zeros(2), high)
        floor -= BELOW_LIGHT_LINE * (high - floor)
        return floor * (floor > CROWDED * high), setting.mode_spacing(high) / high

    def lowest_frequency(self, k: Array) -> float:
        """No mode lies between this and 0, where the materials are positive."""
        setting, high = self.setting, self.goal.high
        if setting.kz or not (setting.medium.conductors or setting.static_modes(k)):
            return setting.light_line(k, high)
        # Narrow gaps between conductors slow a wave down, and no light line bounds that.
        slow = SLOWEST * np.hypot(*k) / (2 * np.pi * setting.largest_index(high))
        return NEAR_ZERO * high if setting.static_modes(k) else min(NEAR_ZERO * high, slow or high)

    def loses_modes(self, k: Array) -> bool:
        """Whether round-off may hide wanted modes just above f = 0."""
        lowest = max(self.goal.low, self.lowest_frequency(k))
        return not self.split.definite and lowest < min(LOST_BELOW, NEAR_ZERO * self.goal.high)

    def cell_errors(self, model: Any, modes: Modes) -> tuple[Array, Array]:
        """Each cell's relative error in each mode, and its fall with one more degree."""
        f = np.where(modes.f == 0, STATIC, modes.f)
        left, right = model.waves(modes.left, modes.vectors)
        weights = self.split.weights(self.split.coefficients(f))
        energies, rates = cell_errors(left, right, weights, self._plan.fine)
        energies *= self._plan.corner_factors[right.space.grid.block, None]
        totals = energies.sum(axis=0) + np.finfo(float).tiny
        return energies / totals * relative_error(totals, f) * (modes.f != 0), rates

    def mesh_errors(self, model: Any, modes: Modes) -> Array:
        if not len(modes.f):
            return np.zeros(0)
        return np.asarray(self.cell_errors(model, modes)[0].sum(axis=0))

    def without_round_off(self, model: Any, modes: Modes) -> Modes:
        """The modes near f = 0 by Rayleigh and Ritz, with their curls taken point by point."""
        low = np.flatnonzero(abs(modes.f) < LOW_FREQUENCY)
        if not self.split.definite or modes.static[low].all():
            return modes
        from scipy.linalg import eigh

        vectors, f, rounding = modes.vectors.copy(), modes.f.copy(), modes.rounding.copy()
        some = vectors[:, low]
        pairs = all_pairs(len(low))
        waves = model.waves(some, some)[0]
        moments = Moments.of(waves, waves, len(self.split.materials), pairs)
        A, M = (
            moments.product(self.split.weights(unit)).reshape(len(low), -1) for unit in np.eye(2)
        )
        values, mixing = eigh(A, M)
        static = np.zeros(len(f), bool)
        static[low[: modes.static.sum()]] = True
        vectors[:, low], f[low], rounding[low] = (
            some @ mixing,
            np.sqrt(abs(values) / LAMBDA_PER_F2),
            0,
        )
        modes = modes.with_fields(static=static, rounding=rounding)
        return modes.with_vectors(np.where(static, 0, f), vectors)
