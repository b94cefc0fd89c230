"""The quadrature weights that turn products of two modes into the change of T by each parameter.

They depend on the mesh alone, so all wave vectors of a sweep share them. Points are ordered by η,
then ξ, then cell, which lets one matrix product interpolate all cells.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis, cells
from pcphot.fem.space import Space, determinant, gradient
from pcphot.geometry.crystal import Crystal
from pcphot.physics.scalar.polarization import Polarization
from pcphot.studies.design.rates.motion import Motion
from pcphot.studies.design.rates.variation import Variation

POINTS_PER_BATCH = 3000
"""A batch's fields, for a handful of modes, then stay in the processor's cache."""

MOST_KEPT = 4e7
"""Numbers. Past this the weights are made again for each wave vector, and cost no memory."""


class Batch(NamedTuple):
    """Some cells of one material. The last axis of each array runs over their points.

    Attributes:
        nodes: Where the cells' nodal values lie, shaped (η, ξ, cells).
        basis: The values and the slopes of the basis at the Gauss points.
        roots: √(the area of each point times the stiffness' profile), and times the mass'. Each
            number stands twice, for a real and an imaginary part.
        inverse: ∂(ξ, η)/∂(x, y) times the first roots, with x or y first, and likewise doubled.
        velocity_gradients: ∂Vᵢ/∂xⱼ, shaped (parameters, 2 · 2 · points), where anything moves.
        regrading: The relative rates of both profiles at the moving points, shaped
            (parameters, 2 · points), in a graded material.
        stencil: The sparse matrix of those rates by the `samples` near these cells, if they vary.
    """

    material: int
    nodes: Array
    basis: Array
    roots: Array
    inverse: Array
    velocity_gradients: Array | None
    regrading: Array | None
    stencil: Any
    samples: Any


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
        self._nodes, self._areas = basis.gauss(_points_across(space))
        self._basis = np.array(basis.lagrange(basis.nodes(space.degree), self._nodes), np.float32)
        size = len(space.cells) * len(self._nodes) ** 2 * (6 * len(variations) + 20)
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
        areas = determinant(jacobian) * self._areas * self._areas[:, None]
        roots = np.sqrt(areas * space.profiles(which, self._nodes))
        gradients = regrading = stencil = samples = None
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
            stencil, samples = self._stencil(material, np.moveaxis(points, 0, -1).ravel())
        nodes = np.ascontiguousarray(np.moveaxis(space.nodes.index[which], 0, -1))
        doubled = _flat(roots, 1).repeat(2, -1), _flat(inverse * roots[0], 2).repeat(2, -1)
        return Batch(material, nodes, self._basis, *doubled, gradients, regrading, stencil, samples)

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

    def _stencil(self, material: int, points: Array) -> tuple[Any, Array]:
        from scipy.sparse import csr_array

        grid: Any = self._crystal.materials[material].profile
        samples, shares = grid.stencil(points.real, points.imag)
        rates = shares / grid(points.real, points.imag)
        # ε multiplies the mass in TM, and divides the stiffness in TE.
        electric = self._polarization.electric
        columns = np.broadcast_to(np.arange(len(points)) + electric * len(points), samples.shape)
        near, rows = np.unique(samples.ravel(), return_inverse=True)
        entries = (rates if electric else -rates).ravel(), (rows, columns.ravel())
        return csr_array(entries, shape=(len(near), 2 * len(points))), near


def _points_across(space: Space) -> int:
    """Of each cell's Gauss rule.

    n points miss the terms of degree 2n. Those of degree 2p are as small as the frequency's error,
    so those of degree 3p/2 are still far below a gradient's. Low degrees and profiles need more.
    """
    if space.mesh.medium.is_graded:
        return basis.points_per_line(space.degree)
    return min(space.degree + 1, max(6, math.ceil(0.75 * space.degree)))


def _flat(values: Array, keep: int) -> Array:
    """From (…, cells, η, ξ) to the batch's order of points, with all but `keep` axes merged."""
    ordered = np.ascontiguousarray(np.moveaxis(values, -3, -1), np.float32)
    return ordered.reshape(*values.shape[:keep], -1)
