"""From the scattered waves of each parity to the orders, their powers, and the error of those."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.drivers.sharing import Row
from pcphot.studies.spectrum.lit import absorbers
from pcphot.studies.spectrum.plan_sweep import Outgoing

# Where R or T is near 0 the powers hardly feel an error of phase. The specular amplitudes may then
# be off by this many times their error, but no more.
AMPLITUDE_SLACK = 5.0
# The errors that are not estimated where the user has fixed the degree.
_OF_THE_PLAN = ("mesh", "boundary")


class OrderPowers:
    """One frequency. Arrays have a row for each open channel, and a column for each polarization.

    Args:
        f: The frequency.
        parts: The whole slab, or its even and its odd field.
        options: The tolerance, and whether the mesh is the user's.

    Attributes:
        orders: Each channel's side and order (m, n). s and p take turns.
        amplitudes: Those of unit power.
        error: For each polarization, that of every share of the power.
        ledger: That of the worst polarization.
    """

    def __init__(self, f: float, parts: Sequence[Outgoing], options: Options) -> None:
        self.f, self.parts, lit = f, parts, parts[0].lit
        self._open = lit.ports(f).open
        self.orders, self.amplitudes = (
            lit.orders[self._open // 2],
            self.joined([part.amplitudes for part in parts]),
        )
        sources = [name for name in parts[0].errors if not (options.fixed and name in _OF_THE_PLAN)]
        errors = np.array([[part.errors[name] for name in sources] for part in parts]) / len(parts)
        if len(parts) == 2:
            self.orders = np.vstack([self.orders * (-1, 1, 1), self.orders])
            self._open, errors = np.tile(self._open, 2), np.tile(errors, (2, 1))
        total, sizes = errors.sum(axis=(0, 1)), abs(self.amplitudes)
        of_powers = total * (2 * sizes + total)
        # Without absorption the powers sum to 1, so the others bound the error of the worst.
        bound = of_powers.sum(axis=0) - of_powers.max(axis=0) * lit.structure.is_lossless
        specular = ~self.orders[:, 1:].any(axis=1)
        specular = specular[:, None] & (sizes + total > 0.1 * sizes[specular].max(axis=0))
        self.error = np.maximum(bound, (total * specular).max(axis=0) / AMPLITUDE_SLACK)
        worst = self.error.argmax()
        blame = errors[..., worst] @ (sizes + total)[:, worst]
        self._errors = dict(zip(sources, blame.T * self.error[worst] / blame.sum(), strict=True))
        self.ledger = Ledger.of(options.tolerance, **{n: e.sum() for n, e in self._errors.items()})

    def joined(self, amplitudes: Sequence[Array]) -> Array:
        """Those of the whole slab, from those of each part."""
        if len(amplitudes) == 1:
            return amplitudes[0]
        even, odd = amplitudes
        # A p wave that goes down has its part in the plane reversed.
        signs = np.where(self._open[: len(even), None] % 2, -1, 1)
        return np.vstack([signs * (even - odd), even + odd]) / 2

    def share_of(self, parity: int) -> Ledger:
        """One part's errors. It is allowed its equal share, or all that the other leaves."""
        own = Ledger.of(self.ledger.allowed, **{n: e[parity] for n, e in self._errors.items()})
        left = self.ledger.allowed - (self.ledger.total - own.total)
        return Ledger(np.maximum(left, self.ledger.allowed / len(self.parts)), own.entries)

    def row(self) -> Row:
        """All of it as plain data. The last absorber has what the others and the orders leave."""
        lit = self.parts[0].lit
        absorbed = np.mean([part.absorbed for part in self.parts], axis=0)
        if not lit.structure.is_lossless:
            rest = 1 - (abs(self.amplitudes) ** 2).sum(axis=0) - absorbed.sum(axis=0)
            absorbed = np.vstack([absorbed, rest])
        names = [material.name for material in absorbers(lit.structure)]
        largest = max((part.lit for part in self.parts), key=lambda one: one.space.unknowns)
        return {
            "orders": self.orders.tolist(),
            "is_p": (self._open % 2).tolist(),
            "angles": self._angles().tolist(),
            "amplitudes": [self.amplitudes.real.tolist(), self.amplitudes.imag.tolist()],
            "absorbed": [[name, part.tolist()] for name, part in zip(names, absorbed, strict=True)],
            "error": self.error.tolist(),
            "unknowns": largest.space.unknowns,
            "engine": largest.engine,
            "degree": int(largest.plan.degrees.max()),
        }

    def _angles(self) -> Array:
        """Each channel's angle from the normal, and its azimuth, in degrees."""
        ports = self.parts[0].lit.ports(self.f)
        along = ports.channels.direction[self._open | 1]
        length = (ports.channels.q[self._open] * along).sum(axis=1)
        polar = np.arctan2(length, -ports.rate[self._open].imag)
        return np.degrees([polar, np.arctan2(along[:, 1], along[:, 0])]).T
