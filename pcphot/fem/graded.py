"""Graded media: a mesh on which the quadrature sees them, and the error that it still makes."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.fem import basis
from pcphot.fem.space import Space, determinant, gradient
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.medium import Medium, Profile
from pcphot.mesh.refine.split import split_rows

log = logging.getLogger(__name__)

# A profile is inspected at this many points per length a, and within these bounds along a block.
# Detail much finer than that can go unseen.
_POINTS_PER_LENGTH, _FEWEST_POINTS, _MOST_POINTS = 128, 12, 128
# A block is halved until a polynomial of this degree is within this share of its profile. The
# lowest degree that a search starts at has as many quadrature points, so it then misses nothing.
_SEEN_DEGREE, _SEEN_SHARE = 5, 0.02
# Past these, the error estimate takes over. Only a kink gets this far.
_MOST_HALVINGS, _MOST_BLOCKS = 6, 4_000
# A step that keeps this share of the profile across 2⁻⁴⁰ of the points' spacing is a jump.
_BISECTIONS, _JUMP = 40, 1e-3
# The reference rule has this many more points each way. The number is odd, so that one of the two
# rules has a point at a cell's centre, and they cannot miss a feature there alike.
_EXTRA_POINTS = 3


def with_medium(mesh: Mesh, medium: Medium) -> Mesh:
    """The mesh with its medium, and with blocks halved until no detail of a profile can hide.

    A grid needs no halving, because the mesh follows its samples.
    """
    mesh = mesh if mesh.medium is medium else replace(mesh, medium=medium)
    profiles = {
        material: profile
        for material, profile in {**medium.stiffness, **medium.mass}.items()
        if not getattr(profile, "sampled", False)
    }
    for _ in range(_MOST_HALVINGS if profiles else 0):
        parts = np.ones(mesh.edge_count, int)
        for material, profile in profiles.items():
            blocks = np.flatnonzero(mesh.material == material)
            for run in np.array_split(blocks, len(blocks) // 64 + 1) if len(blocks) else ():
                along_xi, along_eta = _unresolved(mesh, run, profile)
                parts[mesh.edges[run[along_xi], 0]] = parts[mesh.edges[run[along_eta], 2]] = 2
        if (parts == 1).all() or len(mesh) > _MOST_BLOCKS:
            break
        mesh = split_rows(mesh, parts)
        log.info("a graded material has fine detail: halving to %d blocks", len(mesh))
    return mesh


def _unresolved(mesh: Mesh, blocks: Array, profile: Profile) -> tuple[Array, Array]:
    """Which blocks hold too much detail along ξ, and along η."""
    longest = mesh.edge_lengths[mesh.edges[blocks]].max()
    count = int(np.clip(_POINTS_PER_LENGTH * longest, _FEWEST_POINTS, _MOST_POINTS))
    t, weights = basis.gauss(count)
    where = mesh.map(blocks[:, None, None], t, t[:, None])[0] @ np.array([1, 1j])
    origin = np.broadcast_to(mesh.origin[blocks, None, None], where.shape)
    values = profile(where, origin)
    _refuse_jumps(profile, where, origin, values)
    legendre = np.polynomial.legendre.legvander(2 * t - 1, _SEEN_DEGREE)
    projection = (legendre * (2 * np.arange(_SEEN_DEGREE + 1) + 1)) @ (legendre.T * weights)
    misses = (abs(values @ projection.T - values), abs(projection @ values - values))
    along_xi, along_eta = (miss.max(axis=(1, 2)) / values.mean(axis=(1, 2)) for miss in misses)
    return along_xi > _SEEN_SHARE, along_eta > _SEEN_SHARE


def _refuse_jumps(profile: Profile, where: Array, origin: Array, values: Array) -> None:
    """Bisect each block's most abrupt step between neighbouring points, in both directions."""
    for axis in (1, 2):
        points, logs = where.swapaxes(1, axis), np.log(values.swapaxes(1, axis))
        steps = np.diff(logs, axis=1)
        abrupt = abs(np.diff(steps, 2, axis=1, prepend=steps[:, :1], append=steps[:, -1:]))
        i, j = np.unravel_index(abrupt.reshape(len(steps), -1).argmax(axis=1), steps.shape[1:])
        block, centre = np.arange(len(steps)), origin[:, 0, 0]
        ends = np.array([points[block, i, j], points[block, i + 1, j]])
        at_ends = np.array([logs[block, i, j], logs[block, i + 1, j]])
        for _ in range(_BISECTIONS):
            if abs(at_ends[1] - at_ends[0]).max() < _JUMP:
                break
            middle = ends.mean(axis=0)
            at_middle = np.log(profile(middle, centre))
            nearer = abs(at_ends - at_middle).argmin(axis=0)
            ends[nearer, block], at_ends[nearer, block] = middle, at_middle
        else:
            place = ends[0, abs(at_ends[1] - at_ends[0]).argmax()]
            raise InputError(
                f"a graded ε jumps at x = {place.real:.4g}, y = {place.imag:.4g} in the crystal; "
                "draw each side as a shape of its own, or give samples on a grid"
            )


def quadrature_errors(
    space: Space, vectors: Array, k: Array, stiffness: Array, mass: Array
) -> Array:
    """Per cell, how far a finer rule moves each vector's energy, shaped (cells, vectors).

    The Legendre tail of a field cannot show this error. `stiffness` and `mass` are the sizes of
    the energy's weights, shaped (materials, vectors). Collective.
    """
    errors = np.zeros((len(space.cells), vectors.shape[1]))
    medium = space.mesh.medium
    if not medium.is_graded:
        return errors
    values, count = space.nodes.with_ghosts(vectors), basis.points_per_line(space.degree)
    graded = np.flatnonzero(np.isin(space.material, [*medium.stiffness, *medium.mass]))
    for chunk in space.chunks(len(graded)):
        cells = graded[chunk]
        nodal = values[space.nodes.index[cells]]
        coarse, fine = (_energies(space, cells, nodal, k, count + n) for n in (0, _EXTRA_POINTS))
        weights = np.array([stiffness, mass])[:, space.material[cells]]
        errors[cells] = (weights * abs(fine - coarse)).sum(axis=0)
    return errors


def _energies(space: Space, cells: Array, nodal: Array, k: Array, count: int) -> Array:
    """∫|(∇ + ik)u|² and ∫|u|² with their profiles, by the rule of `count` points each way."""
    t, weights = basis.gauss(count)
    value, slope = basis.lagrange(basis.nodes(space.degree), t)
    jacobian = space.map(t, cells)[1]
    on_stiffness, on_mass = (
        space.profiles(cells, t) * determinant(jacobian) * np.outer(weights, weights)
    )
    u = basis.along_both(value, value, nodal)
    energies = np.zeros((2, len(cells), nodal.shape[-1]))
    if space.mesh.medium.mass:
        energies[1] = np.einsum("cji,cjim->cm", on_mass, abs(u) ** 2)
    if space.mesh.medium.stiffness:
        by_xi, by_eta = (
            basis.along_both(*pair, nodal) for pair in ((value, slope), (slope, value))
        )
        for part, wavenumber in zip(gradient(jacobian, by_xi, by_eta), k, strict=True):
            energies[0] += np.einsum(
                "cji,cjim->cm", on_stiffness, abs(part + 1j * wavenumber * u) ** 2
            )
    return energies
