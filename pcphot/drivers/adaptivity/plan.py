"""The choice of discretisation: a first guess, its error, and the next one that is better."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.drivers.adaptivity.corners import exponent
from pcphot.drivers.adaptivity.estimate import Estimate
from pcphot.drivers.goals import Goal
from pcphot.drivers.options import Options
from pcphot.fem.space import count_unknowns
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.build import build_mesh
from pcphot.mesh.refine.grading import bisect, grade_corners

WAVELENGTHS_PER_BLOCK = 1.6
LARGEST_DEGREE = 16
# The series of a wave falls ever faster, so the rate seen so far is raised to this power.
FASTER_DECAY = 1.2
GRADING = 0.25
# Deeper layers are so small that round-off outweighs what they add.
MOST_LAYERS = 18
# Below this exponent, each layer adds modes of its own and gains next to nothing.
CRITICAL_EXPONENT = 0.1
CRITICAL_LAYERS = 2
# Its modes differ from degree to degree, which stalls multigrid. This degree is factored whole.
CRITICAL_DEGREE = 5


@dataclass(frozen=True, eq=False)
class Plan:
    """`layers` and `exponents` have one entry per corner of the `ungraded` mesh."""

    ungraded: Mesh
    layers: Array
    exponents: Array
    degree: int
    level: int

    @cached_property
    def mesh(self) -> Mesh:
        return grade_corners(self.ungraded, self.layers, GRADING)

    @property
    def unknowns(self) -> int:
        return count_unknowns(self.mesh, self.degree, self.level)

    @property
    def critical(self) -> Array:
        return self.exponents < CRITICAL_EXPONENT

    @cached_property
    def at_corner(self) -> Array:
        """For each block, the corner that it touches, or −1."""
        corner_of = np.full(self.mesh.vertex_count, -1)
        corner_of[[corner.vertex for corner in self.ungraded.corners]] = range(len(self.layers))
        return corner_of[self.mesh.vertices].max(axis=1)

    def improved(self, estimate: Estimate, goal: float) -> Plan | None:
        """A plan that should bring the error down to `goal`; None if nothing can be refined."""
        if self.critical.any() and self.layers.max() >= CRITICAL_LAYERS:
            return None
        errors, at_corner = estimate.by_block, self.at_corner
        layers = self.layers
        at_corners = np.zeros((len(layers) + 1, errors.shape[1]))
        np.add.at(at_corners, at_corner, errors)
        smooth, at_corners = at_corners[-1].max(), at_corners[:-1]
        if len(layers):
            excess = at_corners.max(axis=1) * len(layers) / (0.3 * goal)
            gain = 2 * np.maximum(self.exponents, CRITICAL_EXPONENT) * np.log(1 / GRADING)
            more = np.ceil(np.log(excess.clip(1)) / gain).astype(int)
            layers = np.minimum(
                layers + more, np.where(self.critical, CRITICAL_LAYERS, MOST_LAYERS)
            )
            # Refining the rest is wasted below the error that the corners will keep.
            kept = at_corners * np.exp(-gain * (layers - self.layers))[:, None]
            goal = max(0.7 * goal, 0.3 * kept.sum(axis=0).max())

        regular = np.where(at_corner[:, None] < 0, errors, 0)
        plan = replace(self, layers=layers) if (layers != self.layers).any() else self
        if smooth <= goal or self.critical.any():
            return None if plan is self else plan
        for more_degrees in range(1, LARGEST_DEGREE - self.degree + 1):
            regular = regular * estimate.decay[:, None] ** FASTER_DECAY
            if regular.sum(axis=0).max() <= goal or more_degrees == 6:
                return plan._with_degree(self.degree + more_degrees)
        if self.degree < LARGEST_DEGREE - 2:
            return plan._with_degree(LARGEST_DEGREE)
        worst = regular.max(axis=1)
        return plan._bisected(self.mesh, worst >= min(goal / len(worst), 0.1 * worst.max()))

    def _with_degree(self, degree: int) -> Plan:
        plan = replace(self, degree=degree)
        # The same object, so that vectors carry over.
        plan.__dict__["mesh"] = self.mesh
        return plan

    def _bisected(self, graded: Mesh, marked: Array) -> Plan:
        """Halve the blocks of the ungraded mesh that hold the marked ones of `graded`."""
        centres = graded.map(np.flatnonzero(marked), 0.5, 0.5)[0]
        holders = np.isin(np.arange(len(self.ungraded)), self.ungraded.locate(centres)[0])
        return replace(self, ungraded=bisect(self.ungraded, holders))


def first_plan(goal: Goal, options: Options) -> Plan:
    """The user's discretisation, or a cheap one whose error shows what is needed."""
    setting, probes = goal.setting, goal.probes
    epsilon = setting.permittivities(probes)
    metals = np.flatnonzero((epsilon.real < 0).any(axis=1)).tolist()
    mirrored = metals if setting.split.polarization == "TE" else []
    mesh, level = setting.mesh, options.refine or 0
    if options.degree is not None:
        mesh = build_mesh(setting.crystal, mirrored=mirrored) if mirrored else mesh
        none = np.zeros(len(mesh.corners), int)
        return Plan(mesh, none, none + 1.0, options.degree, level)

    wavenumbers = 2 * np.pi * probes * np.sqrt(epsilon)
    # A wave that dies within a wavelength needs a thin layer, and not small blocks throughout.
    waves = np.where(abs(wavenumbers.imag) < 0.3 * wavenumbers.real, wavenumbers.real, 0)
    with np.errstate(divide="ignore"):
        sizes = 2**level * WAVELENGTHS_PER_BLOCK * 2 * np.pi / waves.max(axis=1)
        skins = 1 / abs(wavenumbers.imag).max(axis=1)
    mesh = build_mesh(setting.crystal, sizes, skins, mirrored=mirrored)
    exponents = np.array([exponent(corner, setting.split, probes) for corner in mesh.corners])
    phase = (mesh.edge_lengths / sizes[mesh.edge_materials].min(axis=1)).max()
    degree = int(np.clip(np.ceil(3 + 4 * phase), 4 if len(mesh) << 2 * level > 100 else 6, 7))
    degree = max(degree, 6) if mirrored else degree
    degree = CRITICAL_DEGREE if (exponents < CRITICAL_EXPONENT).any() else degree
    return Plan(mesh, (exponents < 1).astype(int), exponents, degree, level)
