"""What each Bloch wave does: its group index, its flow of power and its parity."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.integrals import point_weights
from pcphot.fem.space import gradient
from pcphot.physics.scalar.rows.row import Row
from pcphot.physics.scalar.rows.sampling import RowProbe
from pcphot.studies.waves.media import Media, helmholtz
from pcphot.studies.waves.roots import Roots, separation

if TYPE_CHECKING:
    from pcphot.geometry.symmetry import Operation

# A mesh mixes two waves that lie within this many errors of each other, so they are sorted anew.
DEGENERATE = 30
# A flux below this share of the field's own scale is taken for none. Fields are only as accurate
# as the square root of the errors of their wavenumbers.
NO_FLOW = 1e-3
# Fields are formed for so many nodal values at a time, since a wide cell has many waves.
VALUES_AT_ONCE = 300_000
# Where in each block a field is compared with its mirror image: off its lines of symmetry.
MIRROR_SAMPLES = np.array([[0.31, 0.27], [0.73, 0.62]])


@dataclass(frozen=True, eq=False)
class Transport:
    """For each wave: what enters its row, d turns/df, its parity or 0, and its flow of power.

    `flux` crosses the cut, for incoming waves of unit length. `poynting` is Cartesian, and 0 for a
    wave without flow.
    """

    incoming: Array
    slope: Array
    parity: Array
    flux: Array
    poynting: Array


def transport(roots: Roots, media: Media, mirror: Operation | None) -> Transport:
    response, waves, f = roots.response, roots.waves, np.array([roots.f])
    row, count = response.row, len(waves.turns)
    if not count:
        none = np.zeros(0)
        return Transport(waves.incoming, none, none, none, np.zeros((0, 2)))
    (by_f,), (c_by_f,) = media.slopes(f)
    probes = () if mirror is None else _mirror_probes(row, mirror)
    batches = min(count, 1 + count * row.space.unknowns // VALUES_AT_ONCE)
    parts, changes, seen = np.array_split(np.arange(count), batches), [], []
    for part in parts:
        fields = response.fields(waves.incoming[:, part])
        changes.append(response.change(helmholtz(by_f, c_by_f), fields))
        seen.append([p.of_bloch_waves(fields, response.phase, waves.turns[part]) for p in probes])
    slopes = waves.left @ np.hstack(changes)
    images = [np.concatenate(image, axis=-1) for image in zip(*seen, strict=True)]
    mixing, slope, parity = np.eye(count, dtype=complex), slopes.diagonal().copy(), np.zeros(count)
    for group in _degenerate(waves.turns, roots.errors):
        block = np.ix_(group, group)
        reflection = np.zeros((len(group),) * 2)
        if images:
            direct, mirrored = (image[:, 0, group] for image in images)
            reflection = np.linalg.lstsq(direct, mirrored, rcond=None)[0]
        # Those that pass through a crossing smoothly have a slope each. They keep their parity.
        weighted = slopes[block] / (3 * np.linalg.norm(slopes[block]) + 1e-300)
        mixing[block] = vectors = np.linalg.eig(reflection + weighted)[1]
        dual = np.linalg.pinv(vectors)
        slope[group] = np.diagonal(dual @ slopes[block] @ vectors)
        parity[group] = np.sign(np.diagonal(dual @ reflection @ vectors).real)
    incoming = waves.incoming @ mixing
    incoming /= np.linalg.norm(incoming, axis=0)
    # What leaves by the front is what enters by the back, one row earlier.
    entering, by_back = (np.linalg.norm(half, axis=0) for half in np.split(incoming, 2))
    leaving = by_back * np.exp(2 * np.pi * waves.turns.imag)
    flux = (entering**2 - leaving**2) / (entering**2 + leaving**2)
    a = media.at(f)[0][0]
    poynting = [_poynting(row, a, response.fields(incoming[:, n]), waves.turns[n]) for n in parts]
    return Transport(incoming, slope, parity, flux, np.vstack(poynting))


def _degenerate(turns: Array, errors: Array) -> list[Array]:
    reach = DEGENERATE * np.minimum(errors, 1e-4)
    close = separation(turns[:, None], turns) <= reach[:, None] + reach
    leader = close.argmax(axis=1)
    return [np.flatnonzero(leader == n) for n in np.unique(leader)]


@lru_cache(maxsize=2)
def _mirror_probes(row: Row, mirror: Operation) -> tuple[RowProbe, RowProbe]:
    cells = row.cells[:: 1 + len(row.cells) // 1000, None]
    points = row.space.mesh.evaluate(cells, *MIRROR_SAMPLES.T)[0]
    points = (points + row.ports.moves[cells] @ np.array([1, 1j])).ravel()
    first, second = (np.stack([z.real, z.imag], axis=1) for z in (points, mirror(points)))
    return RowProbe(row, first), RowProbe(row, second)


def _poynting(row: Row, a: Array, fields: Array, turns: Array) -> Array:
    """The mean of Im(ū a∇u) over a cell, with the wave's decay divided out."""
    space, width = row.space, row.space.degree + 1
    value, slope = basis.at_quadrature(space.degree)
    nodal = fields[:, np.argsort(row.nodes.order)].reshape(len(fields), width, width, -1)
    points, jacobian = space.map(basis.quadrature(space.degree)[0], row.cells)
    u, by_xi, by_eta = (
        basis.along_both(*pair, nodal) for pair in ((value, value), (value, slope), (slope, value))
    )
    slopes = np.array(gradient(jacobian, by_xi, by_eta))
    tensors = a[space.material[row.cells]].transpose(1, 2, 0)[..., None, None, None]
    currents = u.conj() * (tensors[:, 0] * slopes[0] + tensors[:, 1] * slopes[1])
    points = points + row.ports.moves[row.cells, None, None]
    heights = points @ np.linalg.inv(row.ports.vectors)[:, 1] - row.ports.start
    weights = point_weights(space, jacobian) * space.profiles(row.cells)[0]
    currents *= weights[..., None] * np.exp(4 * np.pi * heights[..., None] * turns.imag)
    mean, scale = currents.imag.sum(axis=(1, 2, 3)), abs(currents).sum(axis=(0, 1, 2, 3))
    return (mean * (np.hypot(*mean) > NO_FLOW * scale)).T
