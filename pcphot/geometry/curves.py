"""Straight lines and ellipse arcs."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.vectors import cross, dot

Bulge = tuple[complex, complex, float]
"""An arc up to translation: t ↦ a·cos(sweep·t) + b·sin(sweep·t) on [0, 1], as (a, b, sweep)."""


class Oval(NamedTuple):
    """The anticlockwise ellipse t ↦ center + major·cos t + minor·sin t."""

    center: complex
    major: complex
    minor: complex

    @property
    def aspect(self) -> float:
        return abs(self.major) / abs(self.minor)

    def point(self, t: Any) -> Any:
        return self.center + self.major * np.cos(t) + self.minor * np.sin(t)

    def tangent(self, t: Any) -> Any:
        return self.minor * np.cos(t) - self.major * np.sin(t)

    def normalised(self, points: Any) -> Any:
        """`points` in the coordinates where this is the unit circle and t is the angle."""
        offset, area = points - self.center, cross(self.major, self.minor)
        return (cross(offset, self.minor) + 1j * cross(self.major, offset)) / area

    def moved(self, shift: complex) -> Oval:
        return Oval(self.center + shift, self.major, self.minor)

    def scaled(self, factor: float) -> Oval:
        return Oval(self.center, self.major * factor, self.minor * factor)


class Curves(NamedTuple):
    """Arrays of curves t ↦ center + major·cos t + minor·sin t + drift·t, with low ≤ t ≤ high.

    A line has only `center` and `drift`, and an arc has no `drift`. Methods broadcast.
    """

    center: Array
    major: Array
    minor: Array
    drift: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, rows: list[tuple[Any, ...]]) -> Curves:
        center, major, minor, drift, low, high = np.array(rows, complex).reshape(-1, 6).T
        return cls(center, major, minor, drift, low.real, high.real)

    @property
    def curved(self) -> Array:
        return self.drift == 0

    @property
    def closed(self) -> Array:
        """Which are whole ovals."""
        return self.curved & (self.high - self.low > math.tau - 1e-12)

    def take(self, which: Any) -> Curves:
        return Curves(*(column[which] for column in self))

    def between(self, low: Array, high: Array) -> Curves:
        return self._replace(low=low, high=high)

    def turned(self, turn: complex) -> Curves:
        center, major, minor, drift = (turn * part for part in self[:4])
        return Curves(center, major, minor, drift, self.low, self.high)

    def oval(self, index: int) -> Oval:
        return Oval(*(complex(column[index]) for column in self[:3]))

    def point(self, t: Any) -> Array:
        return self.center + self.major * np.cos(t) + self.minor * np.sin(t) + self.drift * t

    def tangent(self, t: Any) -> Array:
        return self.minor * np.cos(t) - self.major * np.sin(t) + self.drift

    def curvature(self, t: Any) -> Array:
        """Positive for a left turn."""
        return cross(self.major, self.minor) / abs(self.tangent(t)) ** 3

    def parameters(self, shares: Any) -> Array:
        """The t at the same `shares` of each curve's range, shaped (shares, curves)."""
        return self.low + np.asarray(shares)[:, None] * (self.high - self.low)

    def disks(self) -> tuple[Array, Array]:
        """Centres and radii of disks that hold the curves."""
        half = (self.high - self.low) / 2
        radius = abs(self.major + self.drift) * half
        whole = self.curved & (half > 1)
        center = np.where(whole, self.center, self.point(self.low + half))
        return center, np.where(whole, abs(self.major), radius)

    def foot(self, points: Array) -> Array:
        """The t at which each curve comes nearest to its point."""
        offset = points - self.center
        angle = np.arctan2(cross(self.major, offset), cross(offset, self.minor))
        polar = np.minimum(self.low + (angle - self.low) % (2 * np.pi), self.high)
        guesses = np.vstack([polar, self.parameters(np.linspace(0, 1, 9))])
        t = guesses[abs(self.point(guesses) - points).argmin(axis=0), np.arange(len(points))]
        longest, closed = (self.high - self.low) / 8, self.closed
        for _ in range(5):
            radial = self.major * np.cos(t) + self.minor * np.sin(t)
            miss, tangent = radial + self.drift * t - offset, self.tangent(t)
            speed = abs(tangent) ** 2
            step = dot(miss, tangent) / np.maximum(speed - dot(miss, radial), 0.2 * speed)
            t = t - np.clip(step, -longest, longest)
            t = np.where(closed, self.low + (t - self.low) % math.tau, t).clip(self.low, self.high)
        return t

    def crossed_by_ray(self, points: Array, first: float, last: float) -> Array:
        """Whether a ray along +x from each point crosses this one arc an odd number of times.

        `first` and `last` are the heights of the arc's ends, exactly as its neighbours have them.
        """
        wave = complex(self.major.imag, self.minor.imag)
        top, amplitude = float(np.angle(wave)), abs(wave)
        # Between the top and the bottom of the oval, each height is passed once.
        lobes = range(*(math.floor((t - top) / math.pi) + 1 for t in (self.low, self.high)))
        heights = [first, *(self.center.imag + (-1) ** n * amplitude for n in lobes), last]
        from_top = np.arccos(((points.imag - self.center.imag) / amplitude).clip(-1, 1))
        odd = np.zeros(points.shape, bool)
        for n, (start, end) in enumerate(pairwise(heights), lobes.start):
            level = (min(start, end) <= points.imag) & (points.imag < max(start, end))
            odd ^= level & (self.point(top + (from_top if n % 2 else -from_top)).real > points.real)
        return odd

    def bulges(self, start: Array, end: Array) -> Array:
        """The `Bulge` of each curve from t = `start` to `end`, as rows."""
        cos, sin, major, minor = np.cos(start), np.sin(start), self.major, self.minor
        sweep = np.where(self.curved, end - start, 0)
        return np.stack([major * cos + minor * sin, minor * cos - major * sin, sweep], axis=-1)


def departures(bulges: Array) -> tuple[Array, Array, Array]:
    """How arcs (..., 3) differ from their chords: in the first and last tangent, and midway."""
    a, b, sweep = bulges[..., 0], bulges[..., 1], bulges[..., 2].real
    chord = b * np.sin(sweep) - 2 * a * np.sin(sweep / 2) ** 2
    middle = b * np.sin(sweep / 2) - 2 * a * np.sin(sweep / 4) ** 2 - chord / 2
    return sweep * b - chord, sweep * (b * np.cos(sweep) - a * np.sin(sweep)) - chord, middle
