"""Every mode of an open guide in a box, on one discretisation and at one wave vector."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.drivers.setting import Setting
from pcphot.fem.form import Form
from pcphot.physics.scalar.determinants import ScalarDeterminants
from pcphot.physics.scalar.problem import Problem
from pcphot.solvers.response.search import Adjoint, Coupling, Search, SearchBox
from pcphot.solvers.response.subspace import Shifted

OVERLAP = 0.015
"""Each range is searched this share of f beyond its ends, for the modes that might move in."""

_WIDEST_RATIO, _MOST_MODES = 5.0, 30
"""One shift serves frequencies up to this ratio, and about this many modes."""

_INNER_RESIDUAL = 1e-11
"""What an iterative inverse may leave."""


@dataclass(frozen=True, eq=False)
class BoxModes:
    """Modes by rising Re f, along the last axis of each array.

    Attributes:
        f: Their frequencies.
        right: Their vectors u.
        left: Their left vectors w.
        residuals: The relative error that the search has left in each u.
    """

    f: Array
    right: Array
    left: Array
    residuals: Array

    def __getitem__(self, which: Any) -> BoxModes:
        return BoxModes(*(getattr(self, field.name)[..., which] for field in fields(self)))


def shift_ranges(setting: Setting, low: float, high: float) -> Array:
    """Rising frequencies that part a range into those that one shift each can serve."""
    edges = [high]
    while edges[0] > low:
        start = max(low, edges[0] / _WIDEST_RATIO)
        crowd = setting.modes_below(edges[0]) - setting.modes_below(start)
        parts = math.ceil(max(crowd, 1) / _MOST_MODES)
        edges.insert(0, start if parts == 1 else edges[0] - (edges[0] - start) / parts)
    return np.array(edges)


def modes_between(
    problem: Problem,
    channels: Coupling,
    edges: Array,
    depth: float | None,
    residual: float,
    inertia: ScalarDeterminants | None,
) -> tuple[BoxModes, str | None]:
    """The modes from the first of some `edges` to the last, and why they may be incomplete.

    Args:
        problem: The closed problem T₀.
        channels: What couples it to the outside.
        edges: Rising frequencies. One shift serves each range between them.
        depth: The largest −Im f, or None for the modes below the light line alone.
        residual: What the search may leave in a vector.
        inertia: It confirms the number of modes between the walls, if T₀ is definite.
    """
    nothing = np.empty((problem.size, 0), complex)
    parts, failure, start = (
        [BoxModes(np.empty(0, complex), nothing, nothing, np.empty(0))],
        None,
        0.0,
    )
    for low, high in pairwise(edges):
        box = SearchBox(low * (1 - OVERLAP), high * (1 + OVERLAP), depth or 0.0)
        if depth is None:
            box = SearchBox(box.low, box.high, box.height, guided=True)
        found, reason = _in_box(problem, channels, box, residual, inertia)
        # Two ranges part where both are sure that no mode lies.
        x, reach = found.f.real, high * OVERLAP / 2
        marks = np.sort([high - reach, high + reach, *x[abs(x - high) < reach]])
        widest = np.diff(marks).argmax()
        end = np.inf if high == edges[-1] else marks[widest : widest + 2].mean()
        parts.append(found[(x > start) & (x <= end)])
        failure, start = failure or reason, end
    columns = ([getattr(part, field.name) for part in parts] for field in fields(BoxModes))
    return BoxModes(*(np.concatenate(column, axis=-1) for column in columns)), failure


def _in_box(
    problem: Problem,
    channels: Coupling,
    box: SearchBox,
    residual: float,
    inertia: ScalarDeterminants | None,
) -> tuple[BoxModes, str | None]:
    split, middle = problem.split, ((box.low**2 + box.high**2) / 2) ** 0.5
    shift = middle if split.definite else middle + 1j * box.height
    closed = _shifted(problem, shift, adjoint=False)
    count = None
    if inertia and split.definite:
        below, above = (inertia.negative_eigenvalues(problem.k, f) for f in (box.low, box.high))
        count = box.low, box.high, above - below

    def probes(number: int) -> Array:
        return closed.solve(closed.mass(problem.random(number))) if number else problem.random(0)

    def wanted(f: complex, is_open: Array) -> float:
        return residual * min(1, abs(f / shift) ** 2)

    found = Search(closed, channels, probes, count).modes(box, wanted)
    f, right, left = found.f, found.right, found.left
    if left is None and len(f):
        adjoint = Search(_shifted(problem, shift, adjoint=True), Adjoint(channels), probes)
        left = adjoint.left_vectors(found, wanted)
    residuals = found.residuals * np.maximum(1, abs(shift / f) ** 2)
    return BoxModes(f, right, right if left is None else left, residuals), found.failure


def _shifted(problem: Problem, shift: complex, adjoint: bool) -> Shifted:
    """T₀(f) about a shift, or T₀(f̄)ᴴ. Without dispersion all its change is one term."""
    split, inverse = problem.split, problem.inverse(shift, adjoint)
    at_shift = split.coefficients(shift)
    varying = np.flatnonzero(split.coefficients(1.1 * shift) != at_shift)

    def changes(f: Array) -> Array:
        f = np.conj(f) if adjoint else np.asarray(f, complex)
        if split.linear:
            values = LAMBDA_PER_F2 * (shift**2 - f[..., None] ** 2)
        else:
            values = np.moveaxis(split.coefficients(f)[varying], 0, -1) - at_shift[varying]
        return np.asarray(values.conj() if adjoint else values)

    mass = problem.terms[1] if split.definite else problem.mass
    if split.definite:
        terms = [mass]
    elif split.linear:
        form: Form = split.form(-split.slopes(shift), problem.k)
        terms = [problem.discretisation.operator(form.adjoint if adjoint else form)]
    else:
        terms = [problem.terms[term] for term in varying]

    def solve(sources: Array) -> Array:
        return inverse.solve(sources, _INNER_RESIDUAL) if sources.shape[1] else sources

    return Shifted(solve, terms, changes, mass, split.definite, problem.ranks.sum)
