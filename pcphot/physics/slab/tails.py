"""The discretisation error of a slab's fields, from the energy in their highest degrees.

In each cell and direction, let t be the energy of the functions of the highest degree p, and t′
that of degree p − 1. Where the field is smooth the series goes on falling by t/t′, so what is left
out is about t²/t′. Across a rim it falls only as a power of p, and about t p is left out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.physics.slab.form import SlabForm, along_z, in_plane
from pcphot.physics.slab.grid import Grid

# Beside a rim the series falls no faster than this, since the rim lies a quarter of a cell away.
# Elsewhere the bound guards against a degree that is small by chance.
FASTEST_RATE, SLOWEST_RATE = 0.04, 0.5
# What is left out, over t × the rate in a smooth cell and over t p in a singular one.
SMOOTH_FACTOR, SINGULAR_FACTOR = 1.0, 0.2


class Tails(NamedTuple):
    """Energies that the elements miss, shaped (rows and then intervals, fields).

    Attributes:
        smooth: Those of the cells where the field is smooth.
        singular: Those of the cells at rims and corners.
        rates: By how much one more degree would lower the smooth part.
    """

    smooth: Array
    singular: Array
    rates: Array

    @property
    def total(self) -> Array:
        return np.asarray((self.smooth + self.singular).sum(axis=0))

    def scaled(self, factors: Array) -> Tails:
        """With each field's energies multiplied by its factor."""
        return Tails(self.smooth * factors, self.singular * factors, self.rates)


def tails_of(grid: Grid, energy: SlabForm, k: Array, vectors: Array) -> Tails:
    """The missing part of the positive form `energy`, for each column of unknowns."""
    space, plane, column = energy.space, energy.space.plane, energy.space.column
    tangential, normal = (
        (numbering.spread(k) @ part.reshape(len(part), -1)).reshape(len(plane), -1, *part.shape[1:])
        for numbering, part in zip((plane.edges, plane.scalars), space.parts(vectors), strict=True)
    )
    directions = plane.degrees.shape[1]
    top, second = np.zeros((2, *grid.singular.shape, vectors.shape[1]))
    for below, energies in enumerate((top, second)):
        for d in range(directions):
            degree = plane.degrees[:, d, None] - below
            masks = (
                (orders[d] == degree)[..., None, None]
                for orders in (plane.edge_orders, plane.scalar_orders)
            )
            energies[:, :, d] = _energies(energy, tangential * next(masks), normal * next(masks))
        energies[:, :, -1] = _energies(energy, tangential, normal, below)
    degrees = np.empty(grid.singular.shape)
    degrees[..., :-1], degrees[..., -1] = plane.degrees[:, None], column.degrees
    owners = np.empty(grid.singular.shape, int)
    owners[..., :-1], owners[..., -1] = grid.rows[:, None], grid.row_count + np.arange(len(column))

    rates = (top / np.maximum(second, np.finfo(float).tiny)).clip(FASTEST_RATE, SLOWEST_RATE)
    singular = grid.singular[..., None]
    parts = (
        SMOOTH_FACTOR * top * rates * ~singular,
        SINGULAR_FACTOR * top * degrees[..., None] * singular,
        SMOOTH_FACTOR * top * rates**2 * ~singular,
    )
    sums = np.zeros((3, len(grid.phases), vectors.shape[1]))
    for total, part in zip(sums, parts, strict=True):
        np.add.at(total, owners, part)
    return Tails(sums[0], sums[1], sums[2] / np.maximum(sums[0], np.finfo(float).tiny))


def _energies(form: SlabForm, tangential: Array, normal: Array, below: int | None = None) -> Array:
    """The form's value on each cell and interval, shaped (cells, intervals, fields).

    With `below`, it is that of the functions of z whose degree lies so far below the highest.
    """
    space, found = form.space, []
    for stratum, matrices in zip(space.strata, form.matrices, strict=True):
        for interval in stratum.intervals:
            column = space.column.part(interval, interval + 1)
            start, degree = space.column.starts[interval], column.size
            own = tangential[:, :, start : start + degree + 1], normal[:, :, start : start + degree]
            mass, derivative = column.mass, column.derivative
            if below is not None:
                order = degree - below
                phi, psi = [order - 1] if order > 1 else [0, degree], [max(order - 1, 0)]
                own = own[0][:, :, phi], own[1][:, :, psi]
                mass, derivative = mass[np.ix_(phi, phi)], derivative[np.ix_(psi, phi)]
            total = _dot(along_z(mass, own[0]), in_plane(matrices.tangential, own[0]))
            broken = _dot(own[1], in_plane(matrices.normal, own[1]))
            if matrices.shear is not None:
                shear = along_z(derivative, own[0]) - in_plane(space.plane.local_gradient, own[1])
                broken += _dot(shear, in_plane(matrices.shear, shear))
            found.append(total + broken / column.lengths[0])
    return np.stack(found, axis=1)


def _dot(left: Array, right: Array) -> Array:
    products = np.einsum("cfzv,cfzv->cv", np.ascontiguousarray(left).view(float), right.view(float))
    return np.asarray(products[:, ::2] + products[:, 1::2])
