"""Where bands that are sampled along a line may peak, or cross, between the samples.

Each interval gets the cubic through its four nearest samples, in Newton's form. Its remainder is
f[t₀, …, t₃, t] Π(t − tᵢ), and the next sample on either side estimates that divided difference.
"""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array

# A kink midway between even samples rises 16 times the estimated remainder above the cubic.
SAFETY = 20
# Where no other band is near enough to bend a band within a step, the estimate nearly holds.
SMOOTH_SAFETY = 4
# A new sample keeps this share of its interval from both ends, or it would magnify their errors.
CLEARANCE = 1 / 16
# Two bands are taken to cross if changing the sign of their separation makes it this much smoother.
SMOOTHER = 0.3

# Where an interval is examined: evenly, and ever closer to its ends.
_NEAR_END = 2.0 ** np.arange(-16, -4.9, 0.5)
_SHARES = np.concatenate([_NEAR_END, np.arange(2, 31) / 32, 1 - _NEAR_END[::-1]])


def possible_peaks(
    t: Array,
    values: Array,
    noise: Array,
    separations: Array,
    levels: Array,
    reach: Array,
    level_ends: tuple[bool, bool],
) -> list[tuple[float, int, float]]:
    """Where functions may exceed their levels: by how much each should, which it is, and where.

    Args:
        t: At least five rising positions.
        values, noise: The functions there and their errors, shaped (functions, positions).
        separations: Each one's distance from the band on either side: two such arrays.
        levels: One for each function.
        reach: The most that any function can rise within each interval.
        level_ends: Whether symmetry makes the slopes vanish at the first and the last position.

    >>> t = np.linspace(0, 1, 5)
    >>> values = -((t[None] - 0.4) ** 2)
    >>> sampled = values, 0 * values, np.ones((2, 1, 5))
    >>> ((_, _, place),) = possible_peaks(t, *sampled, values.max(1), t[1:], (False, False))
    >>> round(place, 6)
    0.4
    """
    higher = np.maximum(values[:, 1:], values[:, :-1])
    function, interval = np.nonzero(higher + reach > levels[:, None])
    if not len(function):
        return []
    # A sample that is given twice stands for a value and a slope, which is zero here.
    nodes = np.array([*[0] * level_ends[0], *range(len(t)), *[len(t) - 1] * level_ends[1]])
    knots = t[nodes]
    differences = _divided_differences(knots, values[:, nodes], -1)
    # What the errors alone could make of the fourth difference is no sign of a feature.
    fourth: Array = (
        abs(differences[4]) - _divided_differences(knots, noise[:, nodes], +1)[4]
    ).clip(0)
    first = np.clip(interval + level_ends[0] - 1, 0, len(knots) - 4)
    beside = np.clip([first - 1, first], 0, len(knots) - 5)
    is_crowded = _may_close(t, separations[0], 1) | _may_close(t, separations[1], 1)
    safety = np.where(is_crowded[function, interval], SAFETY, SMOOTH_SAFETY)
    remainder = safety * fourth[function, beside].max(axis=0)

    start, width = t[interval, None], np.diff(t)[interval, None]
    places = start + width * _SHARES
    cubic, product = np.zeros_like(places), np.ones_like(places)
    for order in range(4):
        cubic += differences[order][function, first, None] * product
        product *= places - knots[first + order, None]
    bound = cubic + remainder[:, None] * abs(product)
    # What the cubics promise comes first, since it raises the level that the rest must exceed.
    promise, fear = cubic.max(axis=1) - levels[function], bound.max(axis=1) - levels[function]
    peaks = []
    for one in np.unique(function[fear > 0]).tolist():
        own = np.flatnonzero(function == one)
        is_promised = promise[own].max() > 0
        for n in [own[promise[own].argmax()]] if is_promised else own[fear[own] > 0]:
            share = min(
                max(_summit((cubic if is_promised else bound)[n]), CLEARANCE), 1 - CLEARANCE
            )
            peaks.append((max(float(promise[n]), 0), one, float(start[n, 0] + share * width[n, 0])))
    return peaks


def likely_crossing(t: Array, separation: Array) -> tuple[float, float] | None:
    """How unlike a crossing the likeliest one is, and its place; None if none is likely.

    Two sorted bands that cross are apart by the modulus of a smooth function, whose root this is.

    >>> t = np.linspace(0, 1, 5)
    >>> round(likely_crossing(t, abs(t - 0.3))[1], 6)
    0.3
    """
    can_close = _may_close(t, separation[None], 0)[0]
    best = None
    for interval in np.flatnonzero(can_close).tolist():
        near = np.arange(4) + min(max(interval - 1, 0), len(t) - 4)
        signed = np.where(near > interval, 1, -1) * separation[near]
        differences = _divided_differences(t[near], np.array([signed, separation[near]]), -1)
        with_sign, without = abs(differences[3][:, 0])
        if with_sign < SMOOTHER * without and (best is None or with_sign / without < best[0]):
            coefficients = [difference[0, 0] for difference in differences[:4]]
            root = _root(t[near].tolist(), coefficients, t[interval], t[interval + 1])
            best = float(with_sign / without), root
    return best


def _may_close(t: Array, separations: Array, steps_away: int) -> Array:
    """Whether a separation could vanish in each interval, or within that many steps of it.

    To vanish and recover, it needs about the slopes that it has beside the interval.
    """
    steps = t[1:] - t[:-1]
    slopes = np.zeros((len(separations), len(t) + 1))
    slopes[:, 1:-1] = abs(separations[:, 1:] - separations[:, :-1]) / steps
    change = np.maximum(slopes[:, 2:], slopes[:, :-2]) * steps
    return separations[:, 1:] + separations[:, :-1] < 2 * (1 + steps_away) * change


def _divided_differences(knots: Array, values: Array, sign: int) -> list[Array]:
    """Those of orders 0 to 4. With a `sign` of +1, the most that such errors do to them."""
    differences = [values]
    for order in range(1, 5):
        spans, last = knots[order:] - knots[:-order], differences[-1]
        differences.append((last[:, 1:] + sign * last[:, :-1]) / np.where(spans > 0, spans, np.inf))
    return differences


def _summit(curve: Array) -> float:
    """The share at which a curve over `_SHARES` peaks, by a parabola through its top."""
    top = int(curve.argmax())
    if top in (0, len(curve) - 1):
        return float(_SHARES[top])
    (x0, x1, x2), (y0, y1, y2) = _SHARES[top - 1 : top + 2], curve[top - 1 : top + 2]
    left, right = (y1 - y0) / (x1 - x0), (y2 - y1) / (x2 - x1)
    return float((x0 + x1 + (x2 - x0) * left / (left - right)) / 2 if left > right else x1)


def _root(knots: list[float], coefficients: list[float], low: float, high: float) -> float:
    """Bisect a polynomial in Newton's form, which is negative at `low` and positive at `high`."""
    c0, c1, c2, c3 = map(float, coefficients)
    low, high = float(low), float(high)
    while low < (x := (low + high) / 2) < high:
        value = c0 + (x - knots[0]) * (c1 + (x - knots[1]) * (c2 + (x - knots[2]) * c3))
        low, high = (x, high) if value < 0 else (low, x)
    return low
