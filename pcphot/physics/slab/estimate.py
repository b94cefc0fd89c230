"""The discretisation error of a slab's fields, from their residuals on two more degrees.

If x solves T x = b on the elements, the error of its energy is about rᴴ A⁻¹ r, where r is its
residual on the functions that the next degrees would add, and A is the positive form on those
(Bank and Smith, SIAM J. Numer. Anal. 30, 921, 1993). Each direction and degree is taken by itself.
Its functions are gradients, which only the mass sees, and fields across that direction. For both,
the residual is shared out among the elements by their volumes, and each solves a small problem.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.elements import times
from pcphot.fem.numbering import BlochNumbering
from pcphot.physics.slab.column import ZElements
from pcphot.physics.slab.form import PlaneMatrices, SlabForm, in_plane
from pcphot.physics.slab.grid import SlabGrid
from pcphot.physics.slab.space import SlabSpace

# One more degree would miss a field that is even or odd across a cell.
ADDED = 2
# Where the field is smooth, each further degree leaves this share of the error.
SMOOTH_RATE = 0.1
# Across a rim the error falls only as this power of the degree.
RIM_POWER = 3.0
# There the small problems miss this share more, which directions and degrees only have together.
# It was measured against converged values, for corners of conductors and of dielectrics.
RIM_MISSED = 1.2
# Beside a rim, the second degree's error is a smooth field's up to this share of the first's.
SMOOTH_SECOND = 0.03

# T times some columns of a given space, or with the flag Tᴴ, less any sources.
Residual = Callable[[SlabSpace, Array, bool], Array]


class Tails(NamedTuple):
    """Energies that the elements miss, shaped (rows and then intervals, fields).

    Attributes:
        first: What the next degree would add.
        second: What the one after it would add.
        smooth: The rest, where the field is smooth.
        singular: The rest, at rims and corners.
        mixed: The errors of yᴴ T x with their phases, in more rows. Beside a bound state in the
            continuum they are nearly real, and leave Im f alone.
    """

    first: Array
    second: Array
    smooth: Array
    singular: Array
    mixed: Array

    @property
    def total(self) -> Array:
        return np.asarray(np.sum(self[:4], axis=(0, 1)))

    def scaled(self, factors: Array) -> Tails:
        """With each field's energies multiplied by its factor, which may be complex."""
        first, second, smooth, singular = (part * abs(factors) for part in self[:4])
        return Tails(first, second, smooth, singular, self.mixed * factors)

    def after(self, degrees: Array, added: Array) -> Array:
        """What each row would still miss, with some degrees `added` to its `degrees`."""
        degrees, added = degrees[:, None], added[:, None]
        beyond = (added - ADDED).clip(0)
        rest = self.smooth * SMOOTH_RATE**beyond
        rest = rest + self.singular * _rim(degrees + ADDED + beyond) / _rim(degrees + ADDED)
        return np.asarray(self.first * (added < 1) + self.second * (added < 2) + rest)


def _rim(degree: Array) -> Array:
    return np.asarray((degree + 0.5) ** -RIM_POWER)


class _Problems(NamedTuple):
    """The small problems of one kind, direction and degree, on every cell of one interval.

    Attributes:
        place: Whether they are of gradients, the direction, the added degree less 1, the interval.
        entries: Those of the residual that each takes, shaped (cells, functions).
        shift: The places of their lattice vectors among all.
        share: The share that it takes of each, with the function's sign.
        whitening: W, with Wᴴ W the inverse of the problem's matrix.
    """

    place: tuple[int, int, int, int]
    entries: Array
    shift: Array
    share: Array
    whitening: Array


class Estimator:
    """The estimates on one space, for any wave vector.

    Args:
        grid: The cells.
        space: The elements on them.
        energy: The weights of a positive form that is as large as T at some frequency.
    """

    def __init__(self, grid: SlabGrid, space: SlabSpace, energy: Array) -> None:
        self.grid, self.space = grid, space
        column = ZElements(space.column.faces, space.column.degrees + ADDED)
        self._enriched = [
            _Enriched(space, space.with_factors(space.plane.raised(ADDED), space.column), energy),
            _Enriched(space, space.with_factors(space.plane, column), energy),
        ]

    def tails(
        self, k: Array, right: Array, left: Array | None, residual: Residual, masses: Array
    ) -> Tails:
        """What each column of `right` misses.

        Args:
            k: The Cartesian wave vector.
            right: The fields x.
            left: The fields y that `Tails.mixed` pairs them with. Columns of zeros are left out.
            residual: Applies T.
            masses: For each column, the mass of T over that of `energy`.
        """
        grid, count = self.grid, right.shape[1]
        own, mixed = np.zeros((2, 2, ADDED, *grid.singular.shape, count), complex)
        paired = np.flatnonzero(left.any(axis=0)) if left is not None else np.empty(0, int)
        partners = np.append(np.arange(count), paired)
        for enriched in self._enriched:
            given = [(right, False)] + (
                [(left[:, paired], True)] if left is not None and len(paired) else []
            )
            fields = np.hstack([residual(enriched.space, enriched.padded(x), a) for x, a in given])
            residuals = fields, enriched.on_gradients(k, fields)
            phases = np.exp(1j * (enriched.shifts @ k))
            for (kind, d, added, interval), index, shift, share, whitening in enriched.problems:
                local = residuals[kind].take(index, 0) * (share * phases[shift])[..., None]
                white = times(whitening, local)
                products = np.einsum("cfv,cfv->cv", white.conj(), white.take(partners, 2))
                own[kind, added, :, interval, d] = products[:, :count]
                mixed[kind, added, :, interval, d][:, paired] = products[:, count:]
        own[1] /= masses
        mixed[1] /= -masses
        plane, column = self.space.plane, self.space.column
        degrees, owners = np.empty((2, *grid.singular.shape), int)
        degrees[..., :-1], degrees[..., -1] = plane.degrees[:, None], column.degrees
        owners[..., :-1], owners[..., -1] = (
            grid.rows[:, None],
            grid.row_count + np.arange(len(column)),
        )

        def by_row(values: Array) -> Array:
            sums = np.zeros((len(grid.phases), count), values.dtype)
            np.add.at(sums, owners, values)
            return sums

        # What a rim's own error has in the first degree and beyond the second, over the second's.
        early, middle, late = (_rim(degrees + n)[..., None] for n in range(ADDED + 1))
        before, beyond = (early - middle) / (middle - late), late / (middle - late)
        first, second = own.real.swapaxes(0, 1)
        rough = (second - SMOOTH_SECOND * first).clip(0) * grid.singular[..., None]
        # Between two rims, parity may put the share of both degrees into the second.
        rough = np.minimum(rough, (first + second) / (1 + before))
        smooth = SMOOTH_RATE * np.maximum(second - rough, SMOOTH_RATE * first)
        missed = RIM_MISSED * rough
        raw = first + missed * before, second + missed, smooth, (rough + missed) * beyond
        parts = np.array([[by_row(kind) for kind in part] for part in raw])
        # Among dielectrics, missing fields raise xᴴ T x and missing gradients lower it.
        waves, decays = grid.structure.wavenumbers
        combined = parts.max(axis=1) if (decays <= waves / 4).all() else parts.sum(axis=1)
        weights = 1 + grid.singular[..., None] * beyond
        phased = [by_row(part) for kind in mixed for part in (kind[0], kind[1] * weights)]
        return Tails._make([*combined, np.vstack(phased)])


class _Enriched:
    """A space with more degrees in the plane, or along z, and the problems on what it adds."""

    def __init__(self, base: SlabSpace, space: SlabSpace, energy: Array) -> None:
        self.base, self.space = base, space
        self._forms = (
            SlabForm(space, energy),
            SlabForm(space, energy * np.array([0, 1])[:, None, None]),
        )
        self._sizes = abs(energy[:, :, 0, 0]).T
        plane, column = space.plane, space.column
        edges, scalars = (part[..., 0] for part in space.parts(np.arange(space.size)[:, None]))
        lower = np.repeat(column.starts[:-1] - base.column.starts[:-1], base.column.degrees)
        psi = np.arange(base.column.size) + lower
        own_edges, own_scalars = plane.numbers_of(base.plane)
        self._places = np.append(edges[own_edges][:, [*psi, -1]], scalars[own_scalars][:, psi])
        self._fields = [np.where(space.fixed[part], -1, part) for part in (edges, scalars)]
        self._potentials = np.where(
            space.pinned_potentials,
            -1,
            np.arange(scalars.size + len(scalars)).reshape(len(scalars), -1),
        )
        self.shifts = np.unique(plane.scalars.shift.reshape(-1, 2), axis=0)
        self.problems = [*self._shared(self._problems(0)), *self._shared(self._problems(1))]
        del self._forms

    def padded(self, vectors: Array) -> Array:
        padded = np.zeros((self.space.size, vectors.shape[1]), complex)
        padded[self._places] = vectors
        return padded

    def on_gradients(self, k: Array, residuals: Array) -> Array:
        """The residuals on the gradients of the products v φ."""
        space, plane = self.space, self.space.plane
        tangential, normal = space.parts(residuals)
        cell, function = plane.edges.first
        on_cells = np.zeros((*plane.edges.index.shape, *tangential.shape[1:]), complex)
        on_cells[cell, function] = tangential * plane.edges.phases(k)[cell, function, None, None]
        local = in_plane(plane.local_gradient.T, on_cells).reshape(plane.scalars.index.size, -1)
        summed = (plane.spreads(k)[1][1] @ local).reshape(-1, *tangential.shape[1:])
        return np.asarray(summed + space.column.derivative.T @ normal).reshape(
            -1, residuals.shape[1]
        )

    def _problems(self, kind: int) -> Iterator[_Problems]:
        """Those of the fields across each direction, or with kind 1 those of the gradients."""
        space, plane, degrees = self.space, self.space.plane, self.base.plane.degrees
        is_along_z = plane is self.base.plane
        directions = [degrees.shape[1]] if is_along_z else range(degrees.shape[1])
        volumes = plane.quadrature(2).weights.sum(axis=1)
        for d, added in ((d, added) for d in directions for added in range(ADDED)):
            limits = degrees + (added + 1) * (np.arange(degrees.shape[1]) == d)
            masks = [
                (orders <= limits[..., None]).all(axis=1)
                & (is_along_z or orders[d] == limits[:, d, None])
                for orders in (plane.edge_orders, plane.scalar_orders)
            ]
            edges = _Chosen(
                plane.edges, masks[0] & (is_along_z | (plane.edge_axes != d)), self.shifts
            )
            scalars = _Chosen(plane.scalars, masks[1], self.shifts)
            for stratum, matrices in zip(space.strata, self._forms[kind].matrices, strict=True):
                blocks = _blocks(kind, matrices, plane.local_gradient, edges, scalars)
                for n in stratum.intervals:
                    column, start = space.column.part(n, n + 1), space.column.starts[n]
                    phi, psi = np.arange(column.size + 1), np.arange(column.size)
                    if is_along_z:
                        phi, psi = phi[[self.base.column.degrees[n] + added]], psi[:0]
                    if kind:
                        parts = [scalars.times(self._potentials, start + phi)]
                    else:
                        parts = [
                            edges.times(self._fields[0], start + phi),
                            scalars.times(self._fields[1], start + psi),
                        ]
                    index, shift, sign = (np.hstack(same) for same in zip(*parts, strict=True))
                    sizes = self._sizes[kind][stratum.filling] * volumes * column.lengths
                    share = sign * (index >= 0) * (sizes * ~space.conducting[:, n])[:, None]
                    whitening = _whitening(_matrices(blocks, column, phi, psi), share != 0)
                    yield _Problems((kind, d, added, n), index, shift, share, whitening)

    def _shared(self, problems: Iterator[_Problems]) -> list[_Problems]:
        """With shares that add up to 1 for each function."""
        found, totals = list(problems), np.zeros(self.space.size + self._potentials.size)
        for one in found:
            np.add.at(totals, one.entries, abs(one.share))
        return [one._replace(share=one.share / totals[one.entries].clip(1e-300)) for one in found]


class _Chosen:
    """Some of each cell's functions of the plane, padded to one number."""

    def __init__(self, numbering: BlochNumbering, mask: Array, shifts: Array) -> None:
        mask = mask & (numbering.index >= 0)
        self.functions = np.argsort(~mask, axis=1, kind="stable")[:, : mask.sum(axis=1).max()]
        own = np.arange(len(mask))[:, None], self.functions
        self._index, self._shift = (
            numbering.index[own],
            abs(numbering.shift[own][:, :, None] - shifts).sum(-1).argmin(-1),
        )
        self._sign = numbering.sign[own] * mask[own]

    def times(self, numbers: Array, in_z: Array) -> tuple[Array, Array, Array]:
        """The index, shift and sign of their products with some functions of z."""
        index = numbers[self._index[..., None], in_z].reshape(len(self._index), -1)
        return index, np.repeat(self._shift, len(in_z), 1), np.repeat(self._sign, len(in_z), 1)


def _blocks(
    kind: int, matrices: PlaneMatrices, G: Array, edges: _Chosen, scalars: _Chosen
) -> list[Array]:
    """The plane's factors of ∫φφ and ∫φ′φ′, and for fields also those of −∫φ′ψ and ∫ψψ."""

    def part(matrix: Array, rows: _Chosen, columns: _Chosen) -> Array:
        cells = np.arange(len(matrix))[:, None, None]
        return np.asarray(matrix[cells, rows.functions[:, :, None], columns.functions[:, None]])

    tangential, normal, shear = matrices
    if kind:
        return [part(matrix, scalars, scalars) for matrix in (G.T @ tangential @ G, normal)]
    shear = 0 * tangential if shear is None else shear
    coupling = shear @ G
    return [
        part(tangential, edges, edges),
        part(shear, edges, edges),
        part(coupling, edges, scalars),
        part(normal + G.T @ coupling, scalars, scalars),
    ]


def _matrices(blocks: list[Array], column: ZElements, phi: Array, psi: Array) -> Array:
    def product(in_the_plane: Array, in_z: Array) -> Array:
        (cells, rows, columns), (height, width) = in_the_plane.shape, in_z.shape
        full = in_the_plane[:, :, None, :, None] * in_z[:, None]
        return np.asarray(full.reshape(cells, rows * height, columns * width))

    slopes = (column.norms[:, None] * column.derivative)[:, phi]
    matrix = product(blocks[0], column.mass[np.ix_(phi, phi)])
    matrix = matrix + product(blocks[1], column.derivative[:, phi].T @ slopes)
    if len(blocks) == 2 or not len(psi):
        return matrix
    coupling = product(blocks[2], -slopes.T)
    last = product(blocks[3], np.diag(column.norms))
    return np.block([[matrix, coupling], [coupling.conj().swapaxes(1, 2), last]])


def _whitening(matrices: Array, used: Array) -> Array:
    matrices = matrices * (used[:, :, None] & used[:, None])
    # Slightly more on the diagonal keeps the thinnest cells definite in spite of round-off.
    diagonal = np.einsum("cii->ci", matrices)
    diagonal[...] = np.where(used, diagonal * (1 + 1e-13), 1)
    return np.linalg.inv(np.linalg.cholesky(matrices))
