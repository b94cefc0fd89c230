"""The resonances of a spectrum, and the frequencies that resolve them.

A pole at f₀ − iγ adds c / (f − f₀ + iγ) to an amplitude. However narrow it is, that tail reaches
the samples nearby, and they are accurate enough to show it. So around each interval the amplitudes
are fitted by a polynomial over a quadratic, whose roots are the poles.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array

log = logging.getLogger(__name__)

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
# Each round at least halves the spacing around a resonance, and mostly lands on it at once.
MOST_ROUNDS, MOST_ADDED = 12, 20_000
# A resonance is listed if the fits beside its own agree with it to this share of γ.
AGREEMENT = 0.02


class Samples(NamedTuple):
    """One polarization of a spectrum. Every array has a first axis for the frequencies.

    Attributes:
        amplitudes: Complex numbers of about unit size that are analytic in f, in columns.
        shares: Real curves between 0 and 1 that should have no jumps, in columns.
        error: The absolute error of the amplitudes.
    """

    amplitudes: Array
    shares: Array
    error: Array


@dataclass(frozen=True, eq=False)
class Resonances:
    """The poles `frequency` + i `imag` of a spectrum, ascending, and the absolute error of each."""

    frequency: Array
    imag: Array
    error: Array

    @property
    def quality(self) -> Array:
        """Q = Re f / (2 |Im f|)."""
        return self.frequency / (-2 * self.imag)


def resolving_frequencies(
    given: Sequence[float], solve: Callable[[list[float]], Sequence[Samples]]
) -> list[float]:
    """The given frequencies, sorted, and enough further ones to resolve every visible resonance.

    Args:
        given: The range is theirs.
        solve: The samples of each polarization at ascending frequencies. It is asked again for
            those that it has solved, and should remember them.
    """
    f = sorted(set(given))
    for _ in range(MOST_ROUNDS):
        if not (more := _frequencies_to_add(np.array(f), solve(f)).tolist()):
            return f
        if len(f) + len(more) > len(given) + MOST_ADDED:
            break
        log.info("adding %d frequencies to the %d", len(more), len(f))
        f = sorted({*f, *more})
    if len(_frequencies_to_add(np.array(f), solve(f))):
        log.warning("%d frequencies still leave resonances unresolved; narrow the range", len(f))
    return f


def missed_resonances(f: Array, samples: Samples) -> Array:
    """The complex frequencies of the poles that are too narrow for their samples."""
    f, first = np.unique(f, return_index=True)
    poles, found = _local_poles(f, samples.amplitudes[first], samples.error[first])
    return poles[found & (abs(poles.imag) < RESOLVED * np.diff(f)[:, None])]


def resonances_of(f: Array, samples: Samples) -> Resonances:
    """Every visible resonance that the samples fix.

    A wide one looks like a polynomial to twelve close samples. So the fits are repeated on every
    second sample, every fourth and so on, and each pole is taken from the fit that fixes it best.
    """
    f, first = np.unique(f, return_index=True)
    amplitudes, error = samples.amplitudes[first], samples.error[first]
    candidates: list[tuple[float, complex]] = []
    while len(f) > WINDOW:
        poles, found = _local_poles(f, amplitudes, error)
        for interval, root in np.argwhere(found & (poles.imag < 0)):
            pole = poles[interval, root]
            # The intervals at either end all have the same window.
            middle = np.clip(interval, WINDOW // 2 - 1, len(f) - WINDOW // 2 - 1)
            beside = [n for n in (middle - 1, middle + 1) if (poles[n] != poles[middle]).any()]
            change = abs(poles[beside] - pole).min(axis=1).max(initial=CLOSEST * 1e-4)
            if change < AGREEMENT * -pole.imag:
                # A pole that moves by γ changes the amplitudes by about the height of its line.
                near = abs(f - pole.real) <= max(3 * -pole.imag, f[interval + 1] - f[interval])
                height = max(abs(amplitudes[near] - amplitudes[interval]).max(), VISIBLE)
                candidates.append((change - pole.imag * error[near].max() / height, pole))
        f, amplitudes, error = f[::2], amplitudes[::2], error[::2]
    kept: dict[complex, float] = {}
    for change, pole in sorted(candidates, key=lambda candidate: candidate[0]):
        if not (abs(np.array([*kept]) - pole) < 10 * AGREEMENT * -pole.imag).any():
            kept[pole] = change
    poles = np.sort(np.array([*kept], complex))
    return Resonances(poles.real, poles.imag, np.array([kept[pole] for pole in poles], float))


def _local_poles(f: Array, amplitudes: Array, error: Array) -> tuple[Array, Array]:
    """For each interval the two poles of its fit, and whether each is visible and lies below it."""
    if len(f) < WINDOW:
        return np.zeros((len(f) - 1, 2), complex), np.zeros((len(f) - 1, 2), bool)
    interval = np.arange(len(f) - 1)
    window = (interval - WINDOW // 2 + 1).clip(0, len(f) - WINDOW)[:, None] + np.arange(WINDOW)
    half = np.ptp(f[window], axis=1)[:, None] / 2
    centre = f[window[:, :1]] + half
    x = (f[window] - centre) / half
    orthogonal, triangle = np.linalg.qr(x[..., None] ** np.arange(DEGREE + 1), mode="complete")
    # The amplitudes times 1, x and x², in a basis whose last vectors no polynomial has a part of.
    terms = np.nan_to_num(amplitudes)[window][..., None] * x[..., None, None] ** np.arange(3)
    terms = np.einsum("nwi,nwap->niap", orthogonal, terms)
    rest = terms[:, DEGREE + 1 :].reshape(len(x), -1, 3)
    _, sizes, vectors = np.linalg.svd(rest)
    q = vectors[:, -1].conj() + 0j
    explained = sizes[:, -1] < UNEXPLAINED * np.linalg.norm(rest[..., 0], axis=1)
    numerator = np.linalg.solve(
        triangle[:, : DEGREE + 1], np.einsum("niap,np->nia", terms[:, : DEGREE + 1], q)
    )
    with np.errstate(all="ignore"):
        spread = np.sqrt(q[:, 1:2] ** 2 - 4 * q[:, :1] * q[:, 2:])
        roots = (spread * np.array([1, -1]) - q[:, 1:2]) / (2 * q[:, 2:])
        at_roots = roots[..., None] ** np.arange(DEGREE + 1) @ numerator
        residues = abs(at_roots).max(axis=2) / abs(spread)
        poles, low, high = centre + half * roots, f[:-1, None], f[1:, None]
        found = (low <= poles.real) & (poles.real < high) & explained[:, None]
        found &= residues > VISIBLE * abs(roots.imag)
        # The samples' own errors make poles of about their size.
        found &= residues * half > 3 * error[window].max(axis=1)[:, None] * (high - low)
    return poles, found


def _frequencies_to_add(f: Array, spectra: Sequence[Samples]) -> Array:
    """Samples across each missed resonance and amid each jump, for ascending frequencies."""
    halved, around = np.full(len(f) - 1, len(f) < WINDOW), []
    for samples in spectra:
        halved |= (abs(np.diff(samples.shares, axis=0)) > VISIBLE).any(axis=1)
        poles = missed_resonances(f, samples)[:, None]
        around.append((poles.real + abs(poles.imag) * ACROSS).ravel())
    new = np.unique(np.concatenate([(f[1:] + f[:-1])[halved] / 2, *around]))
    new = new[(new > f[0]) & (new < f[-1])]
    after = np.searchsorted(f, new)
    room = np.minimum(f[after] - new, new - f[after - 1])
    return new[np.minimum(room, np.diff(new, prepend=0)) > CLOSEST * new]
