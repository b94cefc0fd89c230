"""What `scattering` returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pcphot.arrays import Array
from pcphot.spectra.columns import Column
from pcphot.spectra.tabulated import Tabulated
from pcphot.studies.frequencies.resonances import Resonances, Samples

_MATRIX = ("to", "from")


@dataclass(frozen=True, eq=False)
class PortMatrices:
    """One polarization. Each attribute has an entry for each frequency. Matrices are [to][from].

    The channels are the propagating Bloch waves of each port, in the order of the ports. A port's
    first is named as the port is, and the others as "left 2" and so on, by falling |k|.

    Attributes:
        power: |S|².
        error: Estimates the absolute error of each entry of `power` and of `s`.
        s: The complex S, for channels of unit power whose phases count from the supercell's edge.
        group_delay: d arg S / dω in units of a/c, or NaN where `power` is below its error.
        incoming: The names of the incoming channels.
        outgoing: Those of the outgoing ones, which differ from them in a one-way guide.
        incoming_k: Each channel's Re k along its flow of power, in 2π per period of its guide.
        outgoing_k: Likewise.
        gradient: The derivatives that were asked for, by key and attribute.
    """

    power: Sequence[Array]
    error: Array
    s: Sequence[Array]
    group_delay: Sequence[Array]
    incoming: Sequence[Array]
    outgoing: Sequence[Array]
    incoming_k: Sequence[Array]
    outgoing_k: Sequence[Array]
    gradient: Mapping[str, Mapping[str, Sequence[Array]]] | None = None

    COLUMNS = (
        Column("incoming", str, per=("from",), names_entries=True),
        Column("outgoing", str, per=("to",), names_entries=True),
        Column("power", per=_MATRIX),
        Column("error", np.inf),
        Column("s", complex, per=_MATRIX),
        Column("group_delay", per=_MATRIX),
        Column("incoming_k", per=("from",)),
        Column("outgoing_k", per=("to",)),
    )

    def between(self, to: str, start: str, values: str = "power") -> Array:
        """One entry of `power`, `s` or `group_delay` at each frequency, by its channels' names.

        It is NaN where one of the two channels does not exist.
        """
        rows = zip(getattr(self, values), self.outgoing, self.incoming, strict=True)
        entries = [m[np.ix_(tos == to, starts == start)].ravel() for m, tos, starts in rows]
        return np.array([entry[0] if len(entry) else np.nan for entry in entries])

    def names(self, which: str) -> list[str]:
        """The "incoming" or "outgoing" channels of all frequencies."""
        return list(dict.fromkeys(name for row in getattr(self, which) for name in row.tolist()))

    @property
    def samples(self) -> Samples:
        """The entries of S, in which resonances are sought."""
        pairs = [(to, start) for to in self.names("outgoing") for start in self.names("incoming")]
        entries = [np.nan_to_num(self.between(*pair, "s")) for pair in pairs]
        amplitudes = np.transpose(entries or [0 * self.error])
        return Samples(amplitudes, abs(amplitudes) ** 2, self.error)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScatteringMatrix(Tabulated):
    """The scattering matrix between the `ports` of a device. `result["TM"]` is a `PortMatrices`.

    `resonances` holds those that `resolve` found in each polarization.
    """

    PART = PortMatrices

    ports: Sequence[str]
    resonances: Mapping[str, Resonances] = field(default_factory=dict)
