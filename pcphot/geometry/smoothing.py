"""Few arcs of the same area in place of an outline of many short sides, and how far they miss it.

Let δ(s) be the distance of the true outline from the smooth one. Moving a boundary by δ changes an
eigenvalue by ∮ δ g ds, where g is a jump of energy density (Hadamard's formula). With equal areas,
W = ∫δ ds is periodic, so that this is −∮ W dg. A ripple also has an effect of second order, about
|g| times the rms of δ times that of its slope.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.geometry.outline import FLATTEST_ARC, Outline
from pcphot.geometry.vectors import cross

FEWEST_CURVES = 12
"""An outline with fewer is meshed as it is."""

_PARTS = 8
"""Each curve is compared at this many points, which gives the miss to a few per cent."""

_SWINGS = 12.0
"""The guess for how often g changes by its own size round an outline. It only picks the fit."""

_ROUND_OFF = 1e-13
"""A miss below this share of the perimeter is none."""

_WIDEST_ARC = math.pi
"""Wider arcs would save nothing, since the mesh divides them."""


class ArcFit(NamedTuple):
    """A smooth outline, and how far it misses the true one.

    Attributes:
        outline: The circle, the ellipse or the chain of arcs.
        area: The largest |W|.
        ripple: The largest rms δ × rms δ′ of any arc.
        distance: The largest |δ|.
        slope: The largest |δ′|.
        displacement: The guess for a uniform δ that would do as much harm.
        kept_sides: The straight sides that it keeps exactly, as rows of their two ends.
    """

    outline: Outline
    area: float
    ripple: float
    distance: float
    slope: float
    displacement: float
    kept_sides: Array = np.empty((0, 2))


def smoothed(outline: Outline, displacement: float, room: ArrayLike = math.inf) -> ArcFit | None:
    """A circle, an ellipse or a chain of arcs, if one is close enough and halves the curves.

    Args:
        outline: The true outline.
        displacement: The most that the fit's `displacement` may be.
        room: How far each of the outline's curves may move.
    """
    if len(outline.concave) < FEWEST_CURVES:
        return None
    points = outline.points(np.arange(_PARTS) / _PARTS).T.ravel()
    perimeter = abs(points - np.roll(points, 1)).sum()
    for oval in _ovals(points, outline.area):
        polar = oval.curves.oval(0).normalised(np.append(points, points[0]))
        foot = oval.curves.point(np.angle(polar))
        tangent = oval.curves.tangent(np.angle(polar))
        miss = cross(np.append(points, points[0]) - foot, tangent) / abs(tangent)
        found = _summary(oval, [_misses(foot, miss, closed=True)], perimeter)
        if found.displacement <= displacement and found.distance <= np.min(room):
            return found
    room = np.maximum(np.broadcast_to(room, outline.concave.shape), _ROUND_OFF * perimeter)
    return _chain(outline, perimeter, displacement, room)


def _ovals(points: Array, area: float) -> list[Outline]:
    """The circle, and the ellipse, with this `area` and the moments of a polygon."""
    start, end = points - points.mean(), np.roll(points, -1) - points.mean()
    weight = cross(start, end) / cross(start, end).sum()
    center = weight @ (start + end) / 3
    # The means of z² and |z|² over the area are (a² − b²)/4 along the axis, and (a² + b²)/4.
    squares = weight @ (start**2 + start * end + end**2) / 6 - center**2
    norms = (
        weight @ (abs(start) ** 2 + abs(end) ** 2 + abs(start + end) ** 2) / 12 - abs(center) ** 2
    )
    stretch = ((norms + abs(squares)) / (norms - abs(squares))) ** 0.25
    radius, axis = math.sqrt(area / math.pi), cmath.rect(1, cmath.phase(squares) / 2)
    ovals = (radius, 1j * radius), (radius * stretch * axis, 1j * radius / stretch * axis)
    return [Outline.oval(*axes).moved(center + points.mean()) for axes in ovals]


def _chain(outline: Outline, perimeter: float, displacement: float, room: Array) -> ArcFit | None:
    """Arcs between joints, each as long as it may be, from the sharpest corner on."""
    first, last = outline.tangents([0, 1])
    count, kink = len(first), abs(np.angle(first / np.roll(last, 1)))
    order = np.roll(np.arange(count), -int(np.argmax((kink + abs(first) / perimeter).round(9))))
    points = outline.points(np.arange(_PARTS) / _PARTS).T[order].ravel()
    points, curves = np.append(points, points[0]), outline.curves.take(order)
    sweep = np.where(outline.concave[order], -1, 1) * (curves.high - curves.low)
    bulges = cross(curves.major, curves.minor) * (sweep - np.sin(sweep)) / 2

    def arc(start: int, end: int) -> tuple[float, Array] | None:
        fit = _arc(points[_PARTS * start : _PARTS * end + 1], bulges[start:end].sum())
        if fit is None:
            return None
        miss = _summary(outline, [fit[1]], perimeter)
        close = miss.displacement <= displacement and miss.distance <= room[order[start:end]].min()
        return fit if close else None

    starts, fits = [0], []
    while (start := starts[-1]) < count:
        end, too_far, fit = start, min(start + count // 2, count) + 1, None
        while too_far - end > 1:
            middle = min((end + too_far) // 2, 2 * end - start + 1)
            if longer := arc(start, middle):
                end, fit = middle, longer
            else:
                too_far = middle
        if fit is None or 2 * len(starts) > count:
            return None
        starts.append(end)
        fits.append(fit)
    chain = Outline.through(points[_PARTS * np.array(starts[:-1])], [turn for turn, _ in fits])
    misses = np.array([misses for _, misses in fits])
    exact = np.repeat(misses[:, 2] <= _ROUND_OFF * perimeter, np.diff(starts))
    ends = np.stack([points[:-1:_PARTS], points[_PARTS::_PARTS]], axis=1)
    kept = ends[exact & ~curves.curved]
    return _summary(chain, list(misses), perimeter)._replace(kept_sides=kept)


def _arc(points: Array, bulges: float) -> tuple[float, Array] | None:
    """The turn and the misses of the arc that has the same ends and area as a run of curves.

    `bulges` is the area between those curves and their chords.
    """
    chord, joints = points[-1] - points[0], points[::_PARTS] - points[0]
    area = (cross(joints[:-1], joints[1:]).sum() / 2 + bulges) / abs(chord) ** 2
    if abs(area) > _segment_area(_WIDEST_ARC):
        return None
    turn = 12 * area
    for _ in range(40 if abs(turn) > FLATTEST_ARC else 0):
        turn *= math.sqrt(area / _segment_area(turn))
    turn = turn if abs(turn) >= FLATTEST_ARC else 0.0
    # Where the arc leaves the origin along x, it is y = κ|z|²/2.
    local = (points - points[0]) / (chord / abs(chord) * cmath.rect(1, -turn / 2))
    curvature = 2 * math.sin(turn / 2) / abs(chord)
    return turn, _misses(points, curvature * abs(local) ** 2 / 2 - local.imag, closed=False)


def _segment_area(turn: float) -> float:
    """The area between an arc and its chord of unit length."""
    return (turn - math.sin(turn)) / (8 * math.sin(turn / 2) ** 2)


def _misses(points: Array, miss: Array, closed: bool) -> Array:
    """The largest |W|, rms δ × rms δ′, and the largest |δ| and |δ′| of δ = `miss` at `points`."""
    step = abs(np.diff(points)) + np.finfo(float).tiny
    run, slope = np.cumsum(step), np.diff(miss) / step
    area = np.cumsum(step * (miss[:-1] + miss[1:]) / 2)
    area -= area[-1] * run / run[-1]  # The areas are equal, so what is left is the rule's error.
    squares = step @ (miss[:-1] ** 2 + miss[1:] ** 2) / 2 * (step @ slope**2)
    largest = np.ptp(area) / 2 if closed else abs(area).max()
    return np.array([largest, math.sqrt(squares) / run[-1], abs(miss).max(), abs(slope).max()])


def _summary(outline: Outline, misses: list[Array], perimeter: float) -> ArcFit:
    area, ripple, distance, slope = np.max(misses, axis=0).tolist()
    return ArcFit(outline, area, ripple, distance, slope, _SWINGS * area / perimeter + ripple)
