"""The spectrum of a slab, as plain values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.spectra.columns import Column
from pcphot.spectra.tabulated import Tabulated
from pcphot.studies.frequencies.resonances import Resonances, Samples


@dataclass(frozen=True, eq=False)
class DiffractionOrders:
    """The orders that carry power away on one side. Each attribute has an array for each frequency.

    Attributes:
        order: (m, n), for the wave vector k + m b₁ + n b₂ in the plane.
        power: Its share of the incident power, |s|² + |p|².
        s: The complex amplitude along the order's own s, at x = y = 0 on the outermost face. The
            incident wave has the phase 0 there, on the upper face.
        p: That along its p.
        angle: Degrees from the normal.
        azimuth: Degrees from +x.
    """

    order: Sequence[Array]
    power: Sequence[Array]
    s: Sequence[Array]
    p: Sequence[Array]
    angle: Sequence[Array]
    azimuth: Sequence[Array]

    PER = "order"
    COLUMNS = (
        Column("order", int, components=("m", "n"), names_entries=True),
        Column("power"),
        Column("s", complex),
        Column("p", complex),
        Column("angle"),
        Column("azimuth"),
    )

    def amplitude(self, polarization: str, order: tuple[int, int] = (0, 0)) -> Array:
        """One order's amplitude at every frequency, which is 0 where it does not propagate.

        Args:
            polarization: "s" or "p", or "plus" or "minus" for a helicity about its own direction.
            order: (m, n).
        """
        from pcphot.studies.spectrum.request import JONES
        from pcphot.values.checks import one_of

        along_s, along_p = np.conj(JONES[one_of(polarization, JONES, "polarization")])
        rows = zip(self.order, self.s, self.p, strict=True)
        return np.array([(along_s * s + along_p * p) @ (o == order).all(1) for o, s, p in rows])


@dataclass(frozen=True, eq=False)
class SlabShares:
    """Where the power of one incident polarization goes, at each frequency.

    Attributes:
        reflectance: The share in all reflected orders.
        transmittance: That in all orders that propagate below, as they enter the half-space.
        error: The absolute error of each share.
        reflected: The orders above.
        transmitted: The orders below.
        absorbed: The share that each absorbing material takes, by its name.
        gradient: If asked for, each parameter's derivatives of the reflectance and transmittance.
    """

    reflectance: Array
    transmittance: Array
    error: Array
    reflected: DiffractionOrders
    transmitted: DiffractionOrders
    absorbed: Mapping[str, Array] | None = None
    gradient: Mapping[str, Mapping[str, Array]] | None = None

    COLUMNS = (
        Column("reflectance", headings=("R",)),
        Column("transmittance", headings=("T",)),
        Column("absorptance", headings=("A",), derived=True),
        Column("absorbed", headings=("A in {}",), keyed=True),
        Column("error", np.inf),
        Column("reflected", group=DiffractionOrders),
        Column("transmitted", group=DiffractionOrders),
    )

    @property
    def absorptance(self) -> Array:
        """The share that all materials absorb."""
        return sum((self.absorbed or {}).values(), np.zeros(len(self.error)))

    @property
    def samples(self) -> Samples:
        """What the search for resonances reads."""
        sides = self.reflected, self.transmitted
        amplitudes = [side.amplitude(name) for side in sides for name in "sp"]
        shares = np.column_stack([self.reflectance, self.transmittance])
        return Samples(np.column_stack(amplitudes), shares, self.error)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SlabSpectrum(Tabulated):
    """What `spectrum` returns. `result["s"]` is the `SlabShares` of that polarization.

    Attributes:
        angle: Of the incident wave, in degrees from the normal.
        azimuth: Its azimuth, in degrees from +x.
        resonances: If they were resolved, those of each polarization with their f and Q.
    """

    PART = SlabShares

    angle: float = 0.0
    azimuth: float = 0.0
    resonances: Mapping[str, Resonances] | None = None
