"""All zeros of an analytic function in a strip between two square-root branch points.

The argument principle counts them. Aberth's iteration then finds them together, in the variable
θ of f = a + (b − a) sin² θ, in which neither branch point is singular. So a zero right beside one,
such as a weakly guided mode, is as easy to find as any other.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array

Logarithm = Callable[[Array], Array]

# Along a contour, log g may turn by this much in a step, and leave its chord by this much.
LARGEST_TURN, LARGEST_BEND = 1.2, 0.25
FIRST_STEPS, MOST_HALVINGS = 4, 45
# A side stays this share of |f| away from its branch point, where κ is only round-off.
CLEARANCE = 2e-14
# Zeros are found to this share of |f|. More than this many are first parted by halving the box.
PRECISION, MOST_AT_ONCE = 1e-13, 12
MOST_STEPS, MOST_PARTINGS = 250, 40
# Off the middle, since zeros tend to lie there.
_PARTING = 0.4687


class RootsLostError(ArithmeticError):
    """The zeros that were counted could not all be found."""


@dataclass(frozen=True)
class Strip:
    """Re `start` < Re f < Re `end` and `bottom` < Im f < `top`. An end may be a branch point."""

    start: complex
    end: complex
    bottom: float
    top: float

    def angle(self, f: Array) -> Array:
        """θ, whose real part runs from 0 to π/2."""
        return np.asarray(np.arcsin(np.sqrt((f - self.start) / (self.end - self.start) + 0j)))

    def frequency(self, angle: Array) -> Array:
        return np.asarray(self.start + (self.end - self.start) * np.sin(angle) ** 2)


def roots_in(logarithm: Logarithm, strip: Strip) -> Array:
    """The zeros of g, each as often as it counts. `logarithm` gives log g at some frequencies.

    Raises:
        RootsLostError: If fewer were found than counted.
    """
    gap = CLEARANCE * abs(strip.end)
    low, high = strip.start.real + gap, strip.end.real - gap
    if high - low < gap:
        return np.empty(0, complex)
    return _in_box(logarithm, strip, complex(low, strip.bottom), complex(high, strip.top), 0)


def _in_box(logarithm: Logarithm, strip: Strip, low: complex, high: complex, depth: int) -> Array:
    points, steps = _contour(logarithm, strip, low, high)
    count = round(steps.sum().imag / (2 * np.pi))
    if count == 0:
        return np.empty(0, complex)
    if count < 0 or depth > MOST_PARTINGS:
        raise RootsLostError(f"{count} modes near f = {low.real:.6g} could not be told apart")
    size = high - low
    if count <= MOST_AT_ONCE or abs(size) < 1e-4 * abs(high):
        f = _aberth(logarithm, strip, strip.angle(points), steps / (2j * np.pi), count)
        slack = PRECISION * abs(high)
        inside = (f.real >= low.real - slack) & (f.real <= high.real + slack)
        if (inside & (f.imag >= low.imag) & (f.imag <= high.imag)).all():
            return f
    # Zeros gather along the real axis, so only a very tall box is parted along it.
    if size.real * 8 > size.imag:
        cut = low.real + _PARTING * size.real
        halves = (low, complex(cut, high.imag)), (complex(cut, low.imag), high)
    else:
        cut = low.imag + _PARTING * size.imag
        halves = (low, complex(high.real, cut)), (complex(low.real, cut), high)
    found = np.concatenate([_in_box(logarithm, strip, *half, depth + 1) for half in halves])
    if len(found) != count:
        raise RootsLostError(
            f"{count} modes were counted near f = {low.real:.6g}, {len(found)} found"
        )
    return found


def _contour(
    logarithm: Logarithm, strip: Strip, low: complex, high: complex
) -> tuple[Array, Array]:
    """The middles of short steps round a box, and the change of log g over each."""
    left, right = (
        complex(x, np.clip(branch.imag, low.imag, high.imag))
        for x, branch in ((low.real, strip.start), (high.real, strip.end))
    )
    lower, upper = complex(high.real, low.imag), complex(low.real, high.imag)
    # Each piece runs as t ** power from its origin, so that κ is linear in t at a branch point.
    origin = np.array([low, right, right, high, left, left])
    reach = np.array([lower, lower, high, upper, upper, low]) - origin
    power, sense = np.array([1, 2, 2, 1, 2, 2]), np.array([1, -1, 1, 1, -1, 1])
    along = FIRST_STEPS + int(min(2 * (high - low).real / (high - low).imag, 64))
    counts = np.where(power == 1, along, FIRST_STEPS) * (reach != 0)
    piece = np.repeat(np.arange(6), counts)
    width = 1 / counts[piece]
    t = np.concatenate([np.arange(n) / max(n, 1) for n in counts])

    def place(piece: Array, t: Array) -> Array:
        return np.asarray(origin[piece] + reach[piece] * t ** power[piece])

    ends, where = np.unique([place(piece, t), place(piece, t + width)], return_inverse=True)
    first, last = logarithm(ends)[where.reshape(2, -1)]
    points, steps = [], []
    for halving in range(MOST_HALVINGS):
        width = width / 2
        middle = logarithm(place(piece, t + width))
        early, late = _wrapped(middle - first), _wrapped(last - middle)
        turn = np.maximum(abs(early.imag), abs(late.imag))
        done = (turn < LARGEST_TURN) & (abs(early - late) < 2 * LARGEST_BEND)
        done |= abs(place(piece, t + width) - place(piece, t)) < CLEARANCE * abs(high) / 8
        done |= halving == MOST_HALVINGS - 1
        for share, change in ((0.5, early), (1.5, late)):
            points.append(place(piece, t + share * width)[done])
            steps.append((change * sense[piece])[done])
        if done.all():
            break
        piece, t, width, first, middle, last = (
            a[~done] for a in (piece, t, width, first, middle, last)
        )
        piece, t, width = np.tile(piece, 2), np.append(t, t + width), np.tile(width, 2)
        first, last = np.append(first, middle), np.append(middle, last)
    return np.concatenate(points), np.concatenate(steps)


def _wrapped(change: Array) -> Array:
    return np.asarray(change.real + 1j * ((change.imag + np.pi) % (2 * np.pi) - np.pi))


def _aberth(logarithm: Logarithm, strip: Strip, border: Array, weights: Array, count: int) -> Array:
    """The zeros inside a contour, or NaN. Σ weights h(border) is the sum of h over the zeros."""
    centre = (weights * border).sum() / count
    scale = abs(border - centre).max()
    sums = [(weights * ((border - centre) / scale) ** n).sum() for n in range(1, count + 1)]
    # Newton's identities give the polynomial whose roots have these power sums.
    polynomial = [1 + 0j]
    for n in range(1, count + 1):
        polynomial.append(-np.dot(polynomial[::-1], sums[:n]) / n)
    angle = centre + scale * (np.roots(polynomial) + 1e-4 * np.exp(2.4j * np.arange(count)))
    step, moving = np.full(count, 1e-3 * scale + 0j), np.ones(count, bool)
    for _ in range(MOST_STEPS):
        angle = np.pi / 2 - _mirrored(np.pi / 2 - _mirrored(angle))
        own = angle[moving]
        h = 0.02 * abs(step[moving]) * np.where(own.real > np.pi / 4, -1, 1)
        # The difference must stay well above the round-off of f.
        f = strip.frequency(own)
        least = 20 * np.finfo(float).eps * abs(f / (strip.end - strip.start))
        least = least / np.maximum(abs(np.sin(2 * own)), np.sqrt(least))
        h = np.copysign(np.maximum(abs(h), least), h)
        with np.errstate(all="ignore"):
            here, there = logarithm(np.append(f, strip.frequency(own + h))).reshape(2, -1)
            others = 1 / (own[:, None] - angle)
            others[np.arange(len(own)), np.flatnonzero(moving)] = 0
            # Cauchy's integral gives the part of g′/g that does not come from the zeros inside.
            smooth = (weights / (border - own[:, None])).sum(axis=1)
            change = 1 / (np.expm1(there - here) / h - others.sum(axis=1) - smooth)
        change = np.where(np.isfinite(change), change, 0)
        step[moving] = change / np.maximum(abs(change) / scale * 2, 1)
        angle[moving] -= step[moving]
        moving[moving] = abs(strip.frequency(angle[moving]) - f) > PRECISION * abs(f)
        if not moving.any():
            return strip.frequency(angle)
    return np.full(count, np.nan + 0j)


def _mirrored(angle: Array) -> Array:
    """The image with Re θ ≥ 0, which has the same f."""
    return np.where(angle.real < 0, -angle, angle)
