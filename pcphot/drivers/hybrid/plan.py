"""The first mesh and degree for hybrid waves, from their wavelengths and decays in the plane."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.core.accuracy import NoFinerPlanError
from pcphot.core.options import Options
from pcphot.drivers.adaptivity import plan as scalar
from pcphot.drivers.adaptivity.corners import exponent
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.adaptivity.refine import refined
from pcphot.drivers.hybrid.setting import HybridSetting
from pcphot.mesh.blocks import Mesh

# From the longest edge and the decay length in each material, and the materials to mirror.
Mesher = Callable[[Sequence[float] | None, Sequence[float] | None, list[int]], Mesh]

# In a smaller cell than this many layers leave, the round-off of the curl swamps the gradients.
MOST_LAYERS = 9
# The first mesh's corners move no mode by more than this share, which a search's margin covers.
CORNER_SHIFT = 1e-3
# A refinement aims at this share of the error that is allowed.
AIM = 0.5


def first_plan(
    setting: HybridSetting, f: Array, kz: Array, options: Options, mesher: Mesher
) -> Plan:
    """The user's discretisation, or a cheap one on which no wanted mode is out of sight.

    Args:
        setting: The crystal.
        f: Real frequencies that span those of the modes.
        kz: Likewise their wavenumbers along z, in 2π/a.
        options: They may fix the degree and divide the blocks.
        mesher: Makes the mesh, which is periodic or framed.
    """
    # The principal values of ε and μ, shaped (materials, frequencies, 3).
    epsilon, mu = np.linalg.eigvals([m.at(f) for m in setting.split.materials]).swapaxes(0, 1)
    negative = (np.minimum(epsilon.real, mu.real) < 0).any(axis=(1, 2)) & setting.filled
    mirrored, level = np.flatnonzero(negative).tolist(), options.refine or 0
    if options.degree is not None:
        mesh = setting.with_medium(mesher(None, None, mirrored))
        none = np.zeros(len(mesh.corners), int)
        return Plan(mesh, none, none + 1.0, options.degree, level)

    wavelengths, skins = _lengths(setting, epsilon * f[:, None] ** 2, mu, kz)
    sizes = 2**level * scalar.WAVELENGTHS_PER_BLOCK * wavelengths
    mesh = setting.with_medium(mesher(sizes.tolist(), skins.tolist(), mirrored))
    opaque = np.flatnonzero(skins * f.max() < scalar.OPAQUE).tolist()
    exponents = np.array(
        [
            min(exponent(corner, one.split, f, one.medium, opaque) for one in setting.scalar)
            for corner in mesh.corners
        ]
    )
    if (exponents < scalar.CRITICAL_EXPONENT).any():
        return Plan(mesh, (exponents < 1).astype(int), exponents, scalar.CRITICAL_DEGREE, level)
    # The long blocks of an open device's frame hold only waves that have died or are as long.
    inside = ~getattr(mesh, "in_frame", np.zeros(len(mesh), bool))
    longest = (mesh.edge_lengths[mesh.edges].max(axis=1) / sizes[mesh.material])[inside].max()
    small = len(mesh) << 2 * level <= scalar.SMALL_MESH
    if longest < scalar.FINE_BLOCK and mesh.medium.is_graded and not (small or len(exponents)):
        return Plan(mesh, np.zeros(0, int), exponents, scalar.FINE_DEGREE, level, fine=True)
    least = scalar.LEAST_DEGREE_IF_SMALL if small or mirrored else scalar.LEAST_DEGREE + 1
    degree = np.ceil(3 + scalar.DEGREES_PER_BLOCK * longest)
    degree = int(degree.clip(least, scalar.HIGHEST_FIRST_DEGREE))
    # A corner moves no mode by much more than (h / p²)^2α, where h is its block's relative size.
    layers = np.log(1 / CORNER_SHIFT) / scalar.gain_per_layer(exponents)
    layers = np.ceil(layers + np.log(degree**2) / np.log(scalar.GRADING))
    layers = layers.clip(exponents < scalar.NEARLY_FLAT, MOST_LAYERS).astype(int)
    return Plan(mesh, layers, exponents, degree, level)


def _lengths(setting: HybridSetting, f2_epsilon: Array, mu: Array, kz: Array) -> list[Array]:
    """The shortest wavelength and the shortest decay length in each material. Either may be ∞."""
    bulk = (f2_epsilon[..., None] * mu[..., None, :]).reshape(len(mu), -1)
    roots = np.sqrt(np.subtract.outer(bulk * setting.profile_factors[1][:, None], kz**2) + 0j)
    per_length, decay = _waves(roots) * setting.filled, abs(roots.imag).max(axis=(1, 2))
    for one, other in setting.interfaces:
        a, b = f2_epsilon[one], f2_epsilon[other]
        if (opposite := (a / b).real < 0).any():
            metal = one if a.real.min() < 0 else other
            plasmon = np.sqrt((a * b / (a + b))[opposite] + 0j)
            per_length[metal] = max(per_length[metal], _waves(plasmon[None, None])[0])
    with np.errstate(divide="ignore"):
        return [1 / per_length, 1 / (2 * np.pi * decay * setting.filled)]


def _waves(roots: Array) -> Array:
    """The most wavelengths in unit length along the last two axes, among waves that travel."""
    travels = abs(roots.imag) < scalar.EVANESCENT * roots.real
    return np.asarray(np.where(travels, roots.real, 0).max(axis=(1, 2)))


def next_plan(plan: Plan, excess: Array, rates: Array) -> Plan:
    """A plan that should meet the tolerance.

    Args:
        plan: The last one.
        excess: Each cell's error over what the mode is allowed, shaped (cells, modes).
        rates: The factor by which one more degree should shrink each of those errors.

    Raises:
        NoFinerPlanError: If only corners are left, and they can take no more layers.
    """
    weights = excess + np.finfo(float).tiny
    errors, weighted = (
        values.reshape(len(plan.mesh), -1, excess.shape[1]).sum(axis=1)
        for values in (weights, weights * rates)
    )
    better = refined(plan, errors, weighted.sum(axis=1) / errors.sum(axis=1), AIM, alike=True)
    if better is not None:
        layers = better.layers.clip(max=MOST_LAYERS)
        if better.ungraded is not plan.ungraded or (layers != plan.layers).any():
            return replace(better, layers=layers)
        if better.degree > plan.degree:
            return plan.with_degree(better.degree)
    if plan.critical.any():
        raise NoFinerPlanError("a metal's corner has no finite field here; give it a `rounding`")
    if len(plan.layers):
        raise NoFinerPlanError("round-off ends the layers at sharp corners; give them a `rounding`")
    raise NoFinerPlanError("a finer mesh would not lower the error")
