"""Resonances that fall between the frequencies of a spectrum.

A pole at f₀ − iγ adds c / (f − f₀ + iγ) to an amplitude. However narrow it is, that tail reaches
the samples nearby, and they are accurate enough to show it. So around each interval the amplitudes
are fitted by a polynomial over a quadratic, whose roots are the poles.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.studies.waves.results import Orders, Shares

# The samples of one fit, and its numerator's degree. The three to spare judge the fit.
WINDOW, DEGREE = 12, 8
# A pole counts if it explains all but this share of what a polynomial cannot,
UNEXPLAINED = 0.02
# and changes an amplitude by this much. A share that jumps by as much between samples does too.
VISIBLE = 0.05
# A resonance is resolved when its half-width γ is this share of the spacing, or more.
RESOLVED = 0.5
# The samples that a resonance gets, in half-widths from its centre.
ACROSS = np.array([-6, -3, -1.6, -0.9, -0.4, 0, 0.4, 0.9, 1.6, 3, 6])
# Frequencies are kept this far apart, relative to their size.
CLOSEST = 1e-10


def missed_resonances(f: Array, shares: Shares) -> Array:
    """The complex frequencies of the poles that are too narrow for their samples."""
    f, first = np.unique(f, return_index=True)
    amplitudes = np.array([_specular(shares.reflected), _specular(shares.transmitted)]).T[first]
    if len(f) < WINDOW:
        return np.zeros(0, complex)
    interval = np.arange(len(f) - 1)
    window = (interval - WINDOW // 2 + 1).clip(0, len(f) - WINDOW)[:, None] + np.arange(WINDOW)
    centre, half = (
        (f[window[:, -1:]] + f[window[:, :1]]) / 2,
        np.ptp(f[window], axis=1)[:, None] / 2,
    )
    x = (f[window] - centre) / half
    orthogonal, triangle = np.linalg.qr(x[..., None] ** np.arange(DEGREE + 1), mode="complete")
    # The amplitudes times 1, x and x², in a basis whose last vectors no polynomial has a part of.
    terms = amplitudes[window][..., None] * x[..., None, None] ** np.arange(3)
    terms = np.einsum("nwi,nwap->niap", orthogonal, terms)
    rest = terms[:, DEGREE + 1 :].reshape(len(x), -1, 3)
    _, sizes, vectors = np.linalg.svd(rest)
    q = vectors[:, -1].conj()
    explained = sizes[:, -1] < UNEXPLAINED * np.linalg.norm(rest[..., 0], axis=1)
    numerator = np.linalg.solve(
        triangle[:, : DEGREE + 1], np.einsum("niap,np->nia", terms[:, : DEGREE + 1], q)
    )
    with np.errstate(all="ignore"):
        spread = np.sqrt(q[:, 1:2] ** 2 - 4 * q[:, :1] * q[:, 2:])
        roots = (spread * np.array([1, -1]) - q[:, 1:2]) / (2 * q[:, 2:])
        residues = abs(roots[..., None] ** np.arange(DEGREE + 1) @ numerator).max(axis=2) / abs(
            spread
        )
        poles, low, high = centre + half * roots, f[:-1, None], f[1:, None]
        missed = (low <= poles.real) & (poles.real < high) & explained[:, None]
        missed &= (abs(poles.imag) < RESOLVED * (high - low)) & (
            residues > VISIBLE * abs(roots.imag)
        )
        # The samples' own errors make poles of about their size.
        missed &= residues * half > 3 * shares.error[first][window].max(axis=1)[:, None] * (
            high - low
        )
    return poles[missed]


def frequencies_to_add(f: Array, spectra: Sequence[Shares]) -> Array:
    """Samples across each missed resonance and amid each jump, for ascending frequencies."""
    halved, around = np.full(len(f) - 1, len(f) < WINDOW), []
    for shares in spectra:
        halved |= (abs(np.diff([shares.reflectance, shares.transmittance])) > VISIBLE).any(axis=0)
        poles = missed_resonances(f, shares)[:, None]
        around.append((poles.real + abs(poles.imag) * ACROSS).ravel())
    new = np.unique(np.concatenate([(f[1:] + f[:-1])[halved] / 2, *around]))
    new = new[(new > f[0]) & (new < f[-1])]
    after = np.searchsorted(f, new)
    room = np.minimum(f[after] - new, new - f[after - 1])
    return new[np.minimum(room, np.diff(new, prepend=0)) > CLOSEST * new]


def _specular(orders: Orders) -> list[complex]:
    pairs = zip(orders.order, orders.amplitude, strict=True)
    return [
        sum(x for n, x in zip(ns.tolist(), xs.tolist(), strict=True) if not n) for ns, xs in pairs
    ]
