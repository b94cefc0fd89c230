"""The light cone: the frequencies at which a wave vector couples to waves that leave."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pcphot.analysis.guides import guide_of
from pcphot.arrays import Array
from pcphot.geometry.crystal import Crystal
from pcphot.spectra.results import BandStructure
from pcphot.spectra.sweep import Sweep, lattice_of_paths

# A sweep without a window has no dispersive materials, so any frequency serves.
_ANY_FREQUENCY = 1.0


def cladding_index(crystal: Crystal, sweep: Sweep) -> float | None:
    """The largest index of the media into which light can leave, or None if there are none.

    Those are a slab's half-spaces, or the background of an open guide in 2D. A dispersive one
    counts in the middle of the window.
    """
    if crystal.open is True or not crystal.radiates:
        return None
    media = (crystal.slab.above, crystal.slab.below) if crystal.slab else (crystal.background,)
    f = sum(sweep.window) / 2 if sweep.window else _ANY_FREQUENCY
    squares = [
        np.diag(epsilon).real.max() * np.diag(mu).real.max()
        for epsilon, mu in (medium.at(f) for medium in media if not medium.conductor)
    ]
    return float(max(squares)) ** 0.5 if max(squares, default=0) > 0 else None


def light_line(
    of: Crystal | BandStructure, k: ArrayLike, index: float, kz: float | None = None
) -> Array:
    """The least f at which a medium of this index has a wave that the fractions `k` couple to.

    That is min |k + G| / 2πn over the reciprocal lattice. Across a guide in an endless crystal the
    cell repeats only to close it off, so there the part of k along the guide counts alone.
    """
    lattice = lattice_of_paths(of)
    if of.radiates or (guide := guide_of(lattice)) is None:
        in_plane = np.linalg.norm(lattice.fold(k), axis=-1) / (2 * np.pi)
    else:
        turns = np.asarray(k) @ lattice.reciprocal @ guide.along * guide.period / (2 * np.pi)
        in_plane = abs(turns - np.rint(turns)) / guide.period
    return np.hypot(in_plane, kz or 0.0) / index
