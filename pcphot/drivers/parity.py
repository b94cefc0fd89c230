"""The spectrum that a sweep asks for: of all modes, or of one parity."""

from __future__ import annotations

from typing import Any, cast

from pcphot.drivers.spectrum import Spectrum
from pcphot.geometry.crystal import Crystal
from pcphot.spectra.sweep import Sweep


def spectrum_of(crystal: Crystal, sweep: Sweep, *how: Any, **named: Any) -> Spectrum:
    """A `Spectrum` that also honours the sweep's parity. It takes the same arguments."""
    if sweep.parity is None:
        return Spectrum(crystal, sweep, *how, **named)
    from pcphot.drivers.one_parity import ParitySpectrum  # A plain run starts faster without it.

    return cast(Spectrum, ParitySpectrum(crystal, sweep, *how, **named))
