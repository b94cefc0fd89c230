"""A reduced basis over frequency: the shortcut that fills in a sweep from a few solves.

At a fixed angle the wave vector moves with f, so T₀ depends on f through the materials' weights and
through the Bloch phases. It is linear in the products of the two, and those are known at every f,
for measured data too. So T₀(f) = Σ θₘ(f) T₀(fₘ) to round-off, with a dozen nodes fₘ. The same θ
give U. The half-spaces' D enters as it is, so a cut-off needs no care.

The equation is projected on the x and the y of the solves so far. The error of S is then the
product of the errors of both. Every frequency's residual is known from a random sketch.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from pcphot.arrays import Array
from pcphot.physics.slab.form import maxwell_weights
from pcphot.solvers.response.subspace import ResponseSpace, Shifted
from pcphot.studies.spectrum.lit import LitSlab

# What θ may miss of the weights and phases. Thin cells magnify it, as they do round-off.
MISSED_COEFFICIENT = 1e-13
# The phases are fitted for this many shifts, up to the cell's diameter.
_SHIFTS = 12
# So many random rows give a residual's length to about a fifth.
SKETCH = 16
# The small problems are solved in batches of about this many entries.
_BATCH = 2_000_000


class Projected(NamedTuple):
    """The solutions on the basis, with the frequencies along a first axis.

    Attributes:
        amplitudes: What leaves in each channel, for each polarization.
        absorbed: The power that each of `LitSlab.losses` takes, for each polarization.
        right: The coordinates of each x.
        left: Those of the y of each of the basis's `open` channels.
        residual: The largest among the polarizations, in a unit of its own.
    """

    amplitudes: Array
    absorbed: Array
    right: Array
    left: Array
    residual: Array


class FrequencyBasis:
    """The basis of one lit slab.

    Args:
        lit: The full problem.
        f: The frequencies at which it will be used.

    Attributes:
        open: The channels that are open at any of them.
    """

    def __init__(self, lit: LitSlab, f: Array) -> None:
        self.lit, self.f = lit, f
        nodes, self._theta = _interpolation(lit, f)
        self._forms, self._losses, self._channels = [], [], []
        for node in f[nodes].tolist():
            operators, k = lit.operators(node), lit.wave_vectors(np.array(node))
            form, channels = operators.closed(node), lit.channels(k, operators.space)
            self._forms.append((form.at(k), None if form.is_hermitian else form.adjoint.at(k)))
            self._losses.append(lit.losses(node))
            # Along x and y, since s and p turn quickly where an order passes the normal.
            channels.direction.reshape(-1, 2, 2)[:] = np.eye(2)
            self._channels.append(channels)
        ports = [lit.ports(one) for one in f.tolist()]
        self._direction = np.array([port.channels.direction for port in ports])
        self._D, self._incident, self._outgoing = (
            np.array([port[n] for port in ports]) for n in (1, 2, 3)
        )
        self.open = np.flatnonzero(self._outgoing.any(axis=0))
        mass, size, count = lit.mass(), lit.space.size, len(nodes)
        self._subspace = ResponseSpace(Shifted(mass, [], np.asarray, mass), size)
        self._sketch = _sketch(lit)
        self._sketched_sources = np.array([c.amplitudes(self._sketch) for c in self._channels])
        self._closed = np.zeros((count, 0, 0), complex)
        self._absorbing = np.zeros((count, len(self._losses[0]), 0, 0), complex)
        self._seen = np.zeros((count, self._D.shape[1], 0), complex)
        self._sketched = np.zeros((count, SKETCH, 0), complex)

    def vectors(self, coordinates: Array) -> Array:
        return self._subspace.vectors(coordinates)

    def add(self, fields: Array) -> None:
        """Extends the basis to hold some columns."""
        subspace, old = self._subspace, self._subspace.count
        subspace.include(fields)
        if subspace.count == old:
            return
        rows = subspace.vectors(np.eye(subspace.count)).conj().T
        new = np.ascontiguousarray(rows[old:].conj().T)

        def bordered(matrix: Array, images: Array, adjoint_images: Array | None = None) -> Array:
            right = rows @ images
            lower = right[:old] if adjoint_images is None else rows[:old] @ adjoint_images
            return np.hstack([np.vstack([matrix, lower.conj().T]), right])

        closed, sketched = [], []
        for (form, adjoint), matrix in zip(self._forms, self._closed, strict=True):
            images = form(new)
            closed.append(bordered(matrix, images, adjoint(new) if adjoint else None))
            sketched.append(self._sketch.T @ images)
        absorbing = [
            bordered(matrix, loss(new))
            for losses, matrices in zip(self._losses, self._absorbing, strict=True)
            for loss, matrix in zip(losses, matrices, strict=True)
        ]
        self._closed = np.array(closed)
        self._absorbing = np.reshape(absorbing, (*self._absorbing.shape[:2], *closed[0].shape))
        self._sketched = np.append(self._sketched, sketched, axis=2)
        self._seen = np.append(self._seen, [c.amplitudes(new) for c in self._channels], axis=2)

    def solve(self, places: Array) -> Projected:
        """The solutions at some of the frequencies."""
        entries = len(places) * self._seen.shape[2] * sum(self._seen.shape[1:])
        batches = np.array_split(places, min(1 + entries // _BATCH, len(places)))
        return Projected(*map(np.concatenate, zip(*map(self._solved, batches), strict=True)))

    def _solved(self, places: Array) -> Sequence[Array]:
        theta, D, incident = self._theta[places], self._D[places, :, None], self._incident[places]
        outgoing, turns = self._outgoing[places, :, None], self._direction[places]

        def in_channels(at_nodes: Array) -> Array:
            pairs = np.tensordot(theta, at_nodes, 1).reshape(len(theta), -1, 2, at_nodes.shape[2])
            return (turns.reshape(len(theta), -1, 2, 2) @ pairs).reshape(*D.shape[:2], -1)

        seen = in_channels(self._seen)
        sources = seen.conj().swapaxes(1, 2)
        inverse = np.linalg.inv(np.tensordot(theta, self._closed, 1) + sources @ (D * seen))
        right = inverse @ (sources @ (2 * D * incident))
        left = ((outgoing * seen)[:, self.open] @ inverse).conj().swapaxes(1, 2)
        leaving = seen @ right - incident
        residual = np.tensordot(theta, self._sketched, 1) @ right
        sketched_sources = in_channels(self._sketched_sources).conj().swapaxes(1, 2)
        residual += sketched_sources @ (D * (leaving - incident))
        absorbing = np.tensordot(theta, self._absorbing, 1) @ right[:, None]
        absorbed = (right.conj()[:, None] * absorbing).sum(axis=2).real
        lengths = np.linalg.norm(residual, axis=1).max(axis=1)
        return outgoing * leaving, absorbed, right, left, lengths


def _interpolation(lit: LitSlab, f: Array) -> tuple[Array, Array]:
    """The places of the nodes among `f`, and real θ shaped (f, nodes), by a pivoted QR."""
    used = [m for m in lit.space.materials if m in lit.structure.shown]
    weights = maxwell_weights(used, f)
    weights = (weights / abs(weights).max(axis=(0, 3, 4), keepdims=True)).reshape(len(f), -1)
    weights = np.column_stack([np.ones(len(f)), weights.real, weights.imag])
    curves, sizes, _ = np.linalg.svd(weights[:, weights.any(axis=0)], full_matrices=False)
    curves = (curves * sizes)[:, sizes > MISSED_COEFFICIENT * sizes[0]]
    lattice = lit.structure.crystal.lattice
    diameter = np.linalg.norm(lattice.basis, axis=1)[: 1 if lattice.is_line else 2].sum()
    along = lit.wave_vectors(f) @ lit.incidence.heading
    angles = np.outer(along - along.mean(), np.linspace(0, diameter, _SHIFTS))
    phases = np.hstack([np.cos(angles), np.sin(angles)])
    products = (curves[:, :, None] * phases[:, None]).reshape(len(f), -1)
    _, triangle, order = qr(products.T, mode="economic", pivoting=True)
    sizes = abs(triangle.diagonal())
    count = np.count_nonzero(sizes > MISSED_COEFFICIENT * sizes[0])
    theta = np.linalg.solve(triangle[:count, :count], triangle[:count])
    return order[:count], theta.T[np.argsort(order)]


def _sketch(lit: LitSlab) -> Array:
    """Random columns, scaled so that thin cells weigh no more in a residual than thick ones."""
    noise = np.random.default_rng(0).standard_normal((lit.space.size, SKETCH))
    energy = lit.operators(lit.middle).energy(lit.middle).at(np.zeros(2))
    rows = np.linalg.norm(energy(noise[:, :4]), axis=1, keepdims=True)
    return np.asarray(noise / np.sqrt(np.where(rows > 0, rows, np.inf)))
