"""The discretisation error of a slab's fields, from the energy in their highest degrees.

In each cell and direction, let t be the energy of the functions of the highest degree p, and t′
that of degree p − 1. Where the field is smooth the series goes on falling by t/t′, so what is left
out is about t²/t′. Across a rim it falls only as a power of p, and about t p is left out.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.physics.slab.form import SlabForm
from pcphot.physics.slab.grid import Grid
from pcphot.physics.slab.space import SlabSpace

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
        leaking: The part that is out of phase between a mode and its left vector. Only that
            changes Im f, so beside a bound state in the continuum it is far smaller.
    """

    smooth: Array
    singular: Array
    rates: Array
    leaking: Array

    @property
    def total(self) -> Array:
        return np.asarray((self.smooth + self.singular).sum(axis=0))

    def scaled(self, factors: Array) -> Tails:
        """With each field's energies multiplied by its complex factor."""
        sizes = abs(factors)
        return Tails(self.smooth * sizes, self.singular * sizes, self.rates, self.leaking * factors)


def tails_of(
    grid: Grid,
    forms: tuple[SlabForm, SlabForm],
    factors: Array,
    k: Array,
    right: Array,
    left: Array | None,
) -> Tails:
    """The missing part of a positive stiffness + `factors` × mass, for each column of `right`."""
    space, energy = forms[0].space, (*forms, factors)
    plane, column = space.plane, space.column
    x, y = _on_cells(space, k, right), None if left is None else _on_cells(space, k, left)
    top, second, mixed = np.zeros((3, *grid.singular.shape, right.shape[1]), complex)
    for d in range(plane.degrees.shape[1]):
        for below, energies in enumerate((top, second)):
            degree = plane.degrees[:, d, None] - below
            masks = [
                (o[d] == degree)[..., None, None] for o in (plane.edge_orders, plane.scalar_orders)
            ]
            parts = [part * mask for part, mask in zip(x, masks, strict=True)]
            others = [] if y is None or below else [[p * m for p, m in zip(y, masks, strict=True)]]
            energies[:, :, d], *rest = _energies(energy, parts, others)
            if rest:
                mixed[:, :, d] = rest[0]
    top[:, :, -1], *rest = _energies(energy, x, [] if y is None else [y], 0)
    second[:, :, -1] = _energies(energy, x, [], 1)[0]
    if rest:
        mixed[:, :, -1] = rest[0]
    degrees = np.empty(grid.singular.shape)
    degrees[..., :-1], degrees[..., -1] = plane.degrees[:, None], column.degrees
    owners = np.empty(grid.singular.shape, int)
    owners[..., :-1], owners[..., -1] = grid.rows[:, None], grid.row_count + np.arange(len(column))

    def by_row(values: Array) -> Array:
        sums = np.zeros((len(grid.phases), right.shape[1]), values.dtype)
        np.add.at(sums, owners, values)
        return sums

    top, singular, tiny = top.real, grid.singular[..., None], np.finfo(float).tiny
    smooth, rough = by_row(top * ~singular), SINGULAR_FACTOR * degrees[..., None] * singular
    rates = (smooth / by_row(second.real * ~singular).clip(tiny)).clip(FASTEST_RATE, SLOWEST_RATE)
    leaking = SMOOTH_FACTOR * rates * by_row(mixed * ~singular) + by_row(mixed * rough)
    return Tails(SMOOTH_FACTOR * smooth * rates, by_row(top * rough), rates, leaking)


def _on_cells(space: SlabSpace, k: Array, vectors: Array) -> list[Array]:
    plane, parts = space.plane, space.parts(np.ascontiguousarray(vectors))
    return [
        (numbering.spread(k) @ part.reshape(len(part), -1)).reshape(len(plane), -1, *part.shape[1:])
        for numbering, part in zip((plane.edges, plane.scalars), parts, strict=True)
    ]


def _energies(
    energy: tuple[SlabForm, SlabForm, Array],
    field: list[Array],
    others: list[list[Array]],
    below: int | None = None,
) -> Array:
    """The form of a field with itself and with others, shaped (…, cells, intervals, columns).

    With `below`, only the functions of z count whose degree lies so far below the highest.
    """
    (form, mass, factors), space, found = energy, energy[0].space, []
    for stratum, matrices, masses in zip(space.strata, form.matrices, mass.matrices, strict=True):
        for interval in stratum.intervals:
            column = space.column.part(interval, interval + 1)
            start, degree = space.column.starts[interval], column.size
            phi, psi = np.arange(degree + 1), np.arange(degree)
            if below is not None:
                order = degree - below
                phi, psi = phi[[order - 1] if order > 1 else [0, -1]], psi[[max(order - 1, 0)]]
            own = [(e.take(start + phi, 2), z.take(start + psi, 2)) for e, z in (field, *others)]
            matrices_in_z = column.mass[np.ix_(phi, phi)], column.derivative[np.ix_(psi, phi)]
            parts = (
                form.on_cells(m, *matrices_in_z, column.norms[psi], *own[0])
                for m in (matrices, masses)
            )
            images = [curl + factors * plain for curl, plain in zip(*parts, strict=True)]
            found.append([sum(map(_dot, pair, images)) for pair in own])
    return np.moveaxis(np.array(found), 0, 2)


def _dot(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("cfzv,cfzv->cv", left.conj(), right))
