"""A plan is a choice of mesh and degree. The first one is cheap, and its error shows the next."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.corners import exponent
from pcphot.drivers.goals import Goal
from pcphot.drivers.margins import usual_margin
from pcphot.fem.space import count_unknowns
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.build import build_mesh
from pcphot.mesh.refine.grading import grade_corners

# Blocks this long reach the usual tolerances at degrees 8 to 12, where an unknown gains the most.
WAVELENGTHS_PER_BLOCK = 1.6
# The first degree rises from 3 by this much for a block of that length, which gives three digits.
DEGREES_PER_BLOCK, HIGHEST_FIRST_DEGREE = 4, 7
# On a small mesh a low degree saves nothing. Plasmons need the higher one too.
SMALL_MESH, LEAST_DEGREE, LEAST_DEGREE_IF_SMALL = 100, 4, 6
# A grid's samples can make every block shorter than this share of that length. The plan is then
# `fine`: degree 1 misplaces no mode by 3%, and the lowest degree with an error estimate is enough.
FINE_BLOCK, FINE_DEGREE = 0.1, 3
# A wave with |Im n| above this share of Re n needs a thin layer, and not small blocks throughout.
EVANESCENT = 0.3
# A material whose skin is thinner than this share of a wavelength has a conductor's corners.
OPAQUE = 0.003
# Each layer of blocks at a corner is this share of the size of the last.
GRADING = 0.25
# Deeper layers are so small that round-off outweighs what they add.
MOST_LAYERS = 18
# The first mesh's corners may move a mode by this share of the margin around the window. So a mode
# that belongs in the window is within the search's reach, and its error is estimated.
CORNER_SHARE_OF_MARGIN = 0.3
# A corner of a higher exponent, as on a traced outline, gets layers only when its error asks.
NEARLY_FLAT = 0.9
# Below this exponent, each layer adds modes of its own and gains next to nothing.
CRITICAL_EXPONENT = 0.1
CRITICAL_LAYERS = 2
# Its modes differ from degree to degree, which stalls multigrid. This degree is factored whole.
CRITICAL_DEGREE = 5


@dataclass(frozen=True, eq=False)
class Plan:
    """`layers` and `exponents` have one entry for each corner of the `ungraded` mesh."""

    ungraded: Mesh
    layers: Array
    exponents: Array
    degree: int
    level: int
    fine: bool = False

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

    @cached_property
    def corner_factors(self) -> Array:
        """For each block, how many times its estimated error counts.

        At a corner the series falls only as a power of the degree, so more of it lies beyond the
        space: the more, the lower the exponent.
        """
        exponents = np.maximum(self.exponents, CRITICAL_EXPONENT / 10)
        factors = np.maximum(self.degree / 2, 1 / exponents) / np.maximum(exponents, 1)
        # Where only the curvature jumps, as at a rounded corner, the exponent is 2.
        least = np.where(self.mesh.at_curvature_jump, max(self.degree / 4, 1), 1)
        return np.maximum(np.append(factors, 1)[self.at_corner], least)

    def with_degree(self, degree: int) -> Plan:
        plan = replace(self, degree=degree)
        # The same object, so that vectors carry over.
        plan.__dict__["mesh"] = self.mesh
        return plan

    def __str__(self) -> str:
        layers = f", up to {self.layers.max()} layers at corners" if self.layers.any() else ""
        cells = len(self.mesh) << 2 * self.level
        return f"{cells:,} cells of degree {self.degree}{layers}, {self.unknowns:,} unknowns"


def gain_per_layer(exponents: Array) -> Array:
    """The logarithm of the factor by which a layer shrinks a corner's error, which goes as h^2α."""
    return 2 * np.maximum(exponents, CRITICAL_EXPONENT) * np.log(1 / GRADING)


def first_plan(goal: Goal, options: Options, mesher: Callable[..., Mesh] | None = None) -> Plan:
    """The user's discretisation, or a cheap one on which no wanted mode is out of sight.

    A `mesher` replaces `build_mesh`, and takes its arguments after the crystal.
    """
    setting, probes = goal.setting, goal.probes
    mesher = mesher or partial(build_mesh, setting.crystal)
    # Where the stiffness changes sign, only a mesh that is mirrored at the surface is stable.
    negative = (setting.weights(probes)[0].real < 0).any(axis=1)
    mirrored = np.flatnonzero(negative & setting.filled).tolist()
    mesh, level = setting.mesh, options.refine or 0
    if options.degree is not None:
        mesh = setting.with_medium(mesher(mirrored=mirrored)) if mirrored else mesh
        none = np.zeros(len(mesh.corners), int)
        return Plan(mesh, none, none + 1.0, options.degree, level)

    wavelengths, skins = _lengths(goal)
    sizes = 2**level * WAVELENGTHS_PER_BLOCK * wavelengths
    mesh = setting.with_medium(mesher(sizes.tolist(), skins.tolist(), mirrored=mirrored))
    opaque = np.flatnonzero(skins * goal.high < OPAQUE).tolist()
    exponents = np.array(
        [exponent(c, setting.split, probes, mesh.medium, opaque) for c in mesh.corners]
    )
    critical = exponents < CRITICAL_EXPONENT

    longest = (mesh.edge_lengths / sizes[mesh.edge_materials].min(axis=1)).max()
    small = mirrored or len(mesh) << 2 * level <= SMALL_MESH
    least = LEAST_DEGREE_IF_SMALL if small else LEAST_DEGREE
    degree = int(np.clip(np.ceil(3 + DEGREES_PER_BLOCK * longest), least, HIGHEST_FIRST_DEGREE))
    if (
        longest < FINE_BLOCK
        and mesh.medium.is_graded
        and len(mesh) > SMALL_MESH
        and not len(exponents)
    ):
        return Plan(mesh, np.zeros(0, int), exponents, FINE_DEGREE, level, fine=True)
    if critical.any():
        return Plan(mesh, (exponents < 1).astype(int), exponents, CRITICAL_DEGREE, level)

    # A corner moves no mode by much more than (h / p²)^2α, where h is its block's relative size.
    shift = CORNER_SHARE_OF_MARGIN * usual_margin(setting, goal.high) / goal.high
    layers = np.log(1 / shift) / gain_per_layer(exponents) - np.log(degree**2) / np.log(1 / GRADING)
    layers = np.ceil(layers).clip(exponents < NEARLY_FLAT, MOST_LAYERS).astype(int)
    return Plan(mesh, layers, exponents, degree, level)


def _lengths(goal: Goal) -> tuple[Array, Array]:
    """The shortest wavelength and the shortest decay length in each material. Either may be ∞."""
    setting, f = goal.setting, goal.probes
    a, b = setting.weights(f)
    squares = f**2 * b / a
    if not setting.split.isotropic:
        # Waves are shortest along the axis of least stiffness.
        tensors = setting.split.tensors(setting.split.coefficients(f))
        least = abs(np.linalg.eigvals(tensors + tensors.swapaxes(-1, -2))).min(axis=-1) / 2
        squares *= abs(a) / least
    per_length, decay = _waves(squares), abs(np.sqrt(squares).imag).max(axis=1)
    if not setting.split.lossless:
        # At a complex frequency in the box, a lossy material has waves that do not decay at all.
        per_length = np.maximum(per_length, setting.modes_in(goal.box)[1] ** 0.5)
    for one, other in setting.interfaces:
        if (opposite := (a[one] / a[other]).real < 0).any():
            plasmon = f**2 * (a[one] * b[one] - a[other] * b[other]) / (a[one] ** 2 - a[other] ** 2)
            metal = one if a[one].real.min() < 0 else other
            per_length[metal] = max(per_length[metal], _waves(plasmon[opposite]))
    profile = setting.profile_factors[1] ** 0.5
    with np.errstate(divide="ignore"):
        return 1 / (profile * per_length), 1 / (2 * np.pi * profile * decay)


def _waves(squares: Array) -> Array:
    """The most wavelengths in unit length along the last axis, given their complex squares."""
    roots = np.sqrt(squares)
    return np.where(abs(roots.imag) < EVANESCENT * roots.real, roots.real, 0).max(axis=-1)
