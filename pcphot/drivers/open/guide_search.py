"""Every mode of an open guide in a box, on one discretisation and at one wave vector."""

from __future__ import annotations

from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.fem.form import Form
from pcphot.physics.open.rayleigh import GuideProblem
from pcphot.physics.scalar.determinants import ScalarDeterminants
from pcphot.solvers.response.search import Adjoint, Box, Search
from pcphot.solvers.response.subspace import Shifted

OVERLAP = 0.015
"""Each range is searched this share of f beyond its ends, for the modes that might move in."""

_INNER_RESIDUAL = 1e-11
"""What an iterative inverse may leave."""


@dataclass(frozen=True, eq=False)
class GuideModes:
    """Modes by rising Re f, along the last axis of each array.

    Attributes:
        f: Their frequencies.
        right: Their vectors u.
        left: Their left vectors w, as long as u and with |wᴴ (∂T/∂λ) u| = 1.
        residuals: The relative error that the search has left in each u.
    """

    f: Array
    right: Array
    left: Array
    residuals: Array

    def __getitem__(self, which: Any) -> GuideModes:
        return GuideModes(*(getattr(self, field.name)[..., which] for field in fields(self)))


def guide_modes(
    problem: GuideProblem,
    edges: Array,
    depth: float | None,
    residual: float,
    inertia: ScalarDeterminants | None,
) -> tuple[GuideModes, str | None]:
    """The modes from the first of some `edges` to the last, and why they may be incomplete.

    Args:
        problem: The guide.
        edges: Rising frequencies. One shift serves each range between them.
        depth: The largest −Im f, or None for the modes below the light line alone.
        residual: What the search may leave in a vector.
        inertia: It confirms the number of modes between the walls, if T₀ is definite.
    """
    nothing = np.empty((problem.size, 0), complex)
    parts, failure, start = (
        [GuideModes(np.empty(0, complex), nothing, nothing, np.empty(0))],
        None,
        0.0,
    )
    for low, high in pairwise(edges):
        box = Box(low * (1 - OVERLAP), high * (1 + OVERLAP), depth or 0.0, depth is None)
        if depth is None:
            box = Box(box.low, box.high, box.height, True)
        found, reason = _in_box(problem, box, residual, inertia)
        # Two ranges part where both are sure that no mode lies.
        x, reach = found.f.real, high * OVERLAP / 2
        marks = np.sort([high - reach, high + reach, *x[abs(x - high) < reach]])
        widest = np.diff(marks).argmax()
        end = np.inf if high == edges[-1] else marks[widest : widest + 2].mean()
        parts.append(found[(x > start) & (x <= end)])
        failure, start = failure or reason, end
    columns = ([getattr(part, field.name) for part in parts] for field in fields(GuideModes))
    return GuideModes(*(np.concatenate(column, axis=-1) for column in columns)), failure


def _in_box(
    problem: GuideProblem, box: Box, residual: float, inertia: ScalarDeterminants | None
) -> tuple[GuideModes, str | None]:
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

    found = Search(closed, problem.orders, probes, count).modes(box, wanted)
    f, right, left = found.f, found.right, found.left
    if left is None and len(f):
        adjoint = Search(_shifted(problem, shift, adjoint=True), Adjoint(problem.orders), probes)
        left = adjoint.left_vectors(found, wanted)
    left = (right if left is None else left).copy()
    for value in np.unique(f):
        same = f == value
        pairing = problem.ranks.dot(left[:, same], problem.by_lambda(value)(right[:, same]))
        left[:, same] = -left[:, same] @ np.linalg.inv(pairing).conj().T
    lengths = [problem.ranks.column_dots(v, closed.mass(v)).real for v in (right, left) if len(f)]
    scale = (lengths[1] / lengths[0]) ** 0.25 if len(f) else 1
    residuals = found.residuals * np.maximum(1, abs(shift / f) ** 2)
    return GuideModes(f, right * scale, left / scale, residuals), found.failure


def _shifted(problem: GuideProblem, shift: complex, adjoint: bool) -> Shifted:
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

    if split.definite:
        mass, terms = problem.terms[1], [problem.terms[1]]
    elif split.linear:
        form: Form = split.form(-split.slopes(shift), problem.k)
        mass = problem.mass
        terms = [problem.discretisation.operator(form.adjoint if adjoint else form)]
    else:
        mass, terms = problem.mass, [problem.terms[term] for term in varying]

    def solve(sources: Array) -> Array:
        return inverse.solve(sources, _INNER_RESIDUAL) if sources.shape[1] else sources

    return Shifted(solve, terms, changes, mass, split.definite, problem.ranks.sum)
