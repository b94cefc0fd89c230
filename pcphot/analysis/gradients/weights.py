"""The quadrature weights that turn products of two modes into the change of T by each parameter.

They depend on the mesh alone, so all wave vectors of a sweep share them. Points are ordered by η,
then ξ, then cell, which lets one matrix product interpolate all cells.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pcphot.analysis.gradients.motion import Motion
from pcphot.analysis.gradients.variation import Variation
from pcphot.arrays import Array
from pcphot.fem import basis, cells
from pcphot.fem.integrals import point_weights
from pcphot.fem.space import Space, gradient
from pcphot.geometry.crystal import Crystal
from pcphot.operators.polarization import Polarization

POINTS_PER_BATCH = 4000
"""A batch's fields, for a handful of modes, then stay in the processor's cache."""

MOST_KEPT = 2e7
"""Numbers. Past this the weights are made again for each wave vector, and cost no memory."""


class Batch(NamedTuple):
    """Some cells of one material. The last axis of each array runs over their points.

    Attributes:
        nodes: Where the cells' nodal values lie, shaped (η, ξ, cells).
        inverse: ∂(ξ, η)/∂(x, y), with x or y first.
        weights: The area of each point, times the stiffness' profile and times the mass'.
        velocity_gradients: ∂Vᵢ/∂xⱼ, shaped (parameters, 2 · 2 · points), where anything moves.
        regrading: The relative rates of both profiles at the moving points, shaped
            (parameters, 2 · points), in a graded material.
        stencil: The sparse matrix of those rates by each sample, where the samples vary.
    """

    material: int
    nodes: Array
    inverse: Array
    weights: Array
    velocity_gradients: Array | None
    regrading: Array | None
    stencil: Any


class Weights:
    """The batches of this rank's cells. `sampled` is the index of a material, or None."""

    def __init__(
        self,
        space: Space,
        crystal: Crystal,
        polarization: Polarization,
        variations: Sequence[Variation],
        sampled: int | None,
    ) -> None:
        self.space, self._crystal, self._polarization = space, crystal, polarization
        self._variations, self._sampled = variations, sampled
        self._motion = Motion(crystal, space.mesh, variations) if variations else None
        self._nodes = basis.quadrature(space.degree)[0]
        size = len(space.cells) * len(self._nodes) ** 2 * (6 * len(variations) + 10)
        self._kept = list(self._batches()) if size <= MOST_KEPT else None

    def __iter__(self) -> Iterator[Batch]:
        return self._batches() if self._kept is None else iter(self._kept)

    def _batches(self) -> Iterator[Batch]:
        space = self.space
        for material in np.unique(space.material).tolist():
            if material not in space.mesh.medium.conductors:
                inside = np.flatnonzero(space.material == material)
                parts = 1 + len(inside) * len(self._nodes) ** 2 // POINTS_PER_BATCH
                for which in np.array_split(inside, min(parts, len(inside))):
                    yield self._batch(material, which)

    def _batch(self, material: int, which: Array) -> Batch:
        space, motion = self.space, self._motion
        points, jacobian = space.map(self._nodes, which)
        points = points @ np.array([1, 1j])
        inverse = np.moveaxis(np.array(gradient(jacobian, *np.eye(2))), -1, 1)
        weights = point_weights(space, jacobian) * space.profiles(which)
        gradients = regrading = stencil = None
        if motion:
            block, column, row = cells.position(space.cells[which], space.level)
            width = 0.5**space.level
            xi, eta = ((n[:, None] + self._nodes) * width for n in (column, row))
            velocity, by_xi, by_eta = motion.periodic(block, xi, eta)
            slopes = (inverse[:, 0] * by_xi[:, None] + inverse[:, 1] * by_eta[:, None]) * width
            slopes += motion.strain[..., None, None, None]
            if slopes.any():
                gradients = _flat(np.stack([slopes.real, slopes.imag], axis=1), keep=1)
            if space.mesh.medium.is_graded and self._crystal.materials[material].profile:
                velocity = velocity + motion.strained(points)
                regrading = _flat(self._regrading(material, block, points, velocity), keep=1)
        if material == self._sampled:
            stencil = self._stencil(material, _flat(points, keep=0))
        nodes = np.ascontiguousarray(np.moveaxis(space.nodes.index[which], 0, -1))
        return Batch(
            material, nodes, _flat(inverse, 2), _flat(weights, 1), gradients, regrading, stencil
        )

    def _regrading(self, material: int, block: Array, points: Array, velocity: Array) -> Array:
        mesh, crystal = self.space.mesh, self._crystal
        shape = mesh.shape[block]

        def centres(of: Crystal) -> Array:
            return np.array([*(each.origin for each in of.shapes), 0])[shape]

        # Which periodic image of its shape each block lies in.
        offset = mesh.origin[block] - centres(crystal)
        image = np.stack([offset.real, offset.imag], 1) @ np.linalg.inv(crystal.lattice.basis)
        rates = np.zeros((len(velocity), 2, *points.shape))
        for rate, variation, moving in zip(rates, self._variations, velocity, strict=True):
            for sign, other in ((-1, variation.lower), (1, variation.upper)):
                there = points + sign * variation.step / 2 * moving
                origin = centres(other) + image @ other.lattice.basis @ np.array([1, 1j])
                medium = self._polarization.medium(other.materials)
                for part, profiles in zip(rate, (medium.stiffness, medium.mass), strict=True):
                    if material in profiles:
                        factor = profiles[material](there, origin[:, None, None])
                        part += sign * np.log(factor) / variation.step
        return rates

    def _stencil(self, material: int, points: Array) -> Any:
        from scipy.sparse import csr_array

        grid: Any = self._crystal.materials[material].profile
        samples, shares = grid.stencil(points.real, points.imag)
        rates = shares / grid(points.real, points.imag)
        # ε multiplies the mass in TM, and divides the stiffness in TE.
        electric = self._polarization.electric
        columns = np.broadcast_to(np.arange(len(points)) + electric * len(points), samples.shape)
        entries = (rates if electric else -rates).ravel(), (samples.ravel(), columns.ravel())
        return csr_array(entries, shape=(grid.samples.size, 2 * len(points)))


def _flat(values: Array, keep: int) -> Array:
    """From (…, cells, η, ξ) to the batch's order of points, with all but `keep` axes merged."""
    return np.moveaxis(values, -3, -1).reshape(*values.shape[:keep], -1)
