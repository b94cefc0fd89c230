"""Many rows from one, by Redheffer's star product of scattering matrices.

Transfer matrices would overflow with the evanescent waves. These stay bounded, and doubling makes
the cost logarithmic in the rows. Every array may have leading axes, for several frequencies.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array

# Behind this many rows only the slowly decaying waves are left. That pays from this many blocks on.
ROWS_PER_BLOCK, FEWEST_BLOCKS = 16, 8
# The share of a transmission matrix that may be dropped, which is a few times its round-off.
NEGLIGIBLE = 1e-14


class Section(NamedTuple):
    """Some rows, as their scattering matrix's two reflections and two transmissions."""

    at_front: Array
    backward: Array
    forward: Array
    at_back: Array

    @classmethod
    def of(cls, scattering: Array) -> Section:
        halves = np.split(scattering, 2, axis=-2)
        return cls(*(block for half in halves for block in np.split(half, 2, axis=-1)))

    def reversed(self) -> Section:
        return Section(*self[::-1])

    def then(self, other: Section) -> Section:
        """This section with `other` behind it."""
        sources = np.concatenate([self.forward, self.at_back @ other.backward], axis=-1)
        onward = _bounced(self.at_back @ other.at_front, sources)
        through, returning = other.forward @ onward, other.at_front @ onward
        n = self.forward.shape[-1]
        returning[..., n:] += other.backward
        out = self.backward @ returning
        return Section(
            self.at_front + out[..., :n],
            out[..., n:],
            through[..., :n],
            other.at_back + through[..., n:],
        )

    def repeated(self, count: int) -> Section:
        blocks, rest = divmod(count, ROWS_PER_BLOCK)
        if blocks < FEWEST_BLOCKS:
            return self._doubled(count)
        whole = self._doubled(ROWS_PER_BLOCK)._through_slow_waves(blocks)
        return whole.then(self._doubled(rest)) if rest else whole

    def _doubled(self, count: int) -> Section:
        if count == 1:
            return self
        half = self._doubled(count // 2)
        return half.then(half).then(self) if count % 2 else half.then(half)

    def _through_slow_waves(self, count: int) -> Section:
        """A thick section transmits few waves. From its middle to the next is a small section."""
        forward, backward = _low_rank(self.forward), _low_rank(self.backward)
        if forward is None or backward is None:
            return self._doubled(count)
        (out_back, in_front), (out_front, in_back) = forward, backward
        nothing = np.zeros((in_back.shape[-2], in_front.shape[-2]))
        link = Section(nothing, in_back, out_back, self.at_back).then(
            Section(self.at_front, out_front, in_front, nothing.T)
        )
        links = link._doubled(count - 1)
        return Section(
            self.at_front + out_front @ links.at_front @ in_front,
            out_front @ links.backward @ in_back,
            out_back @ links.forward @ in_front,
            self.at_back + out_back @ links.at_back @ in_back,
        )

    def backed_by(self, reflection: Array) -> tuple[Array, Array]:
        """The reflection at the front with a mirror behind, and the wave that meets the mirror."""
        onward = _bounced(self.at_back @ reflection, self.forward)
        return self.at_front + self.backward @ (reflection @ onward), onward


def illuminate(section: Section, before: Array, behind: Array, load: Array) -> tuple[Array, ...]:
    """The waves that enter and leave at the front, then those at the back, as columns.

    `before` and `behind` are the reflections of the two half-spaces. A `load` on the front face
    adds itself to the waves that leave that face in both directions.
    """
    reflection, onward = section.backed_by(behind)
    entering = _bounced(before @ reflection, before @ load + load)
    leaving = onward @ entering
    return entering, reflection @ entering, behind @ leaving, leaving


def waves_in_rows(rows: Sequence[Section], behind: Array, entering: Array) -> Array:
    """The waves that enter each row by its two faces, as one column for each row."""
    steps, columns = [], []
    for row in reversed(rows):
        reflection, onward = row.backed_by(behind)
        steps.append((onward, behind))
        behind = reflection
    for onward, reflection in reversed(steps):
        leaving = onward @ entering
        columns.append(np.vstack([entering, reflection @ leaving]))
        entering = leaving
    return np.hstack(columns)


def _low_rank(matrices: Array) -> tuple[Array, Array] | None:
    """Thin factors of the matrices, if a width of at most half their size leaves nothing out."""
    size = matrices.shape[-1]
    ends = np.linalg.svd(matrices.reshape(-1, size, size)[[0, -1]], compute_uv=False)
    likely = (ends > NEGLIGIBLE * ends[:, :1]).sum(axis=1).max() + 2
    scale = abs(matrices).max(axis=(-1, -2))
    for width in (likely, size // 2) if 2 * likely <= size + 2 else ():
        basis = np.linalg.qr(matrices @ np.random.default_rng(0).standard_normal((size, width)))[0]
        rest = basis.conj().swapaxes(-1, -2) @ matrices
        if (abs(matrices - basis @ rest).max(axis=(-1, -2)) <= NEGLIGIBLE * scale).all():
            return basis, rest
    return None


def _bounced(round_trip: Array, waves: Array) -> Array:
    """(1 − round_trip)⁻¹ waves: the sum over all reflections between two sections."""
    loop = np.eye(round_trip.shape[-1]) - round_trip
    # A point between two perfect conductors is reflected by both, and nothing reaches it.
    diagonal = np.einsum("...ii->...i", loop)
    diagonal[diagonal == 0] = 1
    return np.linalg.solve(loop, waves)
