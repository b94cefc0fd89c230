"""The hybrid equation for one goal: its elements on a plan, its target and its error estimate."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.goals import Goal
from pcphot.drivers.hybrid.plan import first_plan
from pcphot.drivers.hybrid.setting import HybridSetting
from pcphot.drivers.margins import NEAR_ZERO
from pcphot.fem.hcurl.space import EdgeSpace
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.build import build_mesh
from pcphot.physics.equation import ElementModel, Equation
from pcphot.physics.kz.elements import HybridElements
from pcphot.physics.kz.estimate import cell_errors
from pcphot.physics.kz.waves import HybridWaves, Moments
from pcphot.physics.scalar.acoustic import STATIC
from pcphot.solvers.search.modes import Modes, relative_error
from pcphot.solvers.search.targets import Lowest, Region, Target
from pcphot.spectra.sweep import Sweep

# Below this f, the matrices' round-off in λ matters, and the energies are integrated instead.
LOW_FREQUENCY = 1e-3
# A search that cannot reach f = 0 starts at this share of the lowest light line.
BELOW_LIGHT_LINE = 0.7


def waves_of(model: Any, right: Array, left: Array) -> tuple[HybridWaves, HybridWaves]:
    """The left and the right modes of a hybrid model, as one object if they are the same."""
    elements = model.discretisation.elements
    waves = partial(HybridWaves, elements.space, k=model.k, kz=elements.kz)
    trial = waves(model.whole(right))
    return trial if left is right else waves(model.whole(left)), trial


class HybridEquation(Equation):
    """The modes of `goal`, which a search for a count may raise."""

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

    def top(self, piece: int = 0) -> float:
        return self.goal.high

    def static_modes(self, k: Array) -> int:
        """The fields without curl that are no gradients of the elements' potentials."""
        elements, setting = self._elements, self.setting
        return elements.pinned + (0 if setting.kz else setting.static_modes(k) + elements.holes)

    def target(self, k: Array, piece: int = 0) -> Target:
        goal, static = self.goal, self.static_modes(k)
        if self.split.definite and goal.count:
            unlisted = max(static - self.setting.static_modes(k), 0)
            return Lowest(goal.count + unlisted, goal.high, static)
        region = goal.target(k, goal.estimated_modes)
        assert isinstance(region, Region)
        wanted, searched = region.wanted, region.searched
        if self.split.definite or searched.left > 0:
            static *= searched.left < 0
        else:
            # The gradients lie at f = 0, and only a definite problem can project them out.
            lowest = self.setting.light_line(k, goal.high) * BELOW_LIGHT_LINE
            low = max(lowest or NEAR_ZERO * goal.high, wanted.left)
            wanted, searched, static = replace(wanted, left=low), replace(searched, left=low / 2), 0
        return Region(wanted, searched, region.real, region.crowded, static, region.expected)

    def cell_errors(self, model: ElementModel, modes: Modes) -> tuple[Array, Array]:
        """Each cell's relative error in each mode, and its fall with one more degree."""
        f = np.where(modes.f == 0, STATIC, modes.f)
        left = modes.vectors if modes.pairs.left is None else modes.left
        waves = waves_of(model, modes.vectors, left)
        weights = self.split.weights(self.split.coefficients(f))
        energies, rates = cell_errors(*waves, weights, self._plan.fine)
        energies *= self._plan.corner_factors[waves[0].space.grid.block, None]
        totals = energies.sum(axis=0) + np.finfo(float).tiny
        return energies / totals * relative_error(totals, f) * (modes.f != 0), rates

    def mesh_errors(self, model: ElementModel, modes: Modes) -> Array:
        if not len(modes.f):
            return np.zeros(0)
        return np.asarray(self.cell_errors(model, modes)[0].sum(axis=0))

    def without_round_off(self, model: ElementModel, modes: Modes) -> Modes:
        """The modes near f = 0 by Rayleigh and Ritz, with their curls taken point by point."""
        low = np.flatnonzero(abs(modes.f) < LOW_FREQUENCY)
        if not self.split.definite or modes.static[low].all():
            return modes
        from scipy.linalg import eigh

        vectors, f, rounding = modes.vectors.copy(), modes.f.copy(), modes.rounding.copy()
        some = vectors[:, low]
        pairs = np.indices((len(low),) * 2).reshape(2, -1).T
        moments = Moments.of(*waves_of(model, some, some), len(self.split.materials), pairs)
        A, M = (moments.product(self.split.weights(unit)).reshape(len(low), -1) for unit in np.eye(2))
        values, mixing = eigh(A, M)
        static = np.zeros(len(f), bool)
        static[low[: modes.static.sum()]] = True
        vectors[:, low], f[low], rounding[low] = some @ mixing, np.sqrt(abs(values) / LAMBDA_PER_F2), 0
        modes = modes.with_fields(static=static, rounding=rounding)
        return modes.with_vectors(np.where(static, 0, f), vectors)
