"""Which mirror a parity refers to: the one that contains the wave vector, and the path."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.symmetry.group import Operation, Symmetry


def mirror_of(symmetry: Symmetry, k: ArrayLike) -> Operation:
    """The mirror that contains all rows of fractions `k`. An InputError says why there is none."""
    k = np.asarray(k, float).reshape(-1, 2)
    containing = [g for g in _ranked(symmetry, k) if symmetry.fixes(g, k).all()]
    for g in containing:
        if not g.reverses and not symmetry.is_glide(g):
            return g
    if any(not g.reverses for g in containing):
        raise InputError(
            "only a glide contains these wave vectors, and under a glide no mode is even or odd"
        )
    if containing:
        raise InputError(
            "the mirror that contains these wave vectors reverses the magnetisation, so no mode is "
            "even or odd under it"
        )
    ranked = _ranked(symmetry, k)
    if symmetry.unsought:
        raise InputError(symmetry.unsought)
    if not ranked:
        raise InputError(
            f"no mirror was found in the crystal, whose point group is {symmetry.name}"
        )
    x, y = k[np.argmin(symmetry.fixes(ranked[0], k))]
    angles = ", ".join(f"{angle:.4g}°" for angle in sorted({_direction(g) for g in ranked}))
    raise InputError(
        f"no one mirror contains all the wave vectors. The crystal's mirrors run at {angles}, and "
        f"k = ({x:.4g}, {y:.4g}) is off the one at {_direction(ranked[0]):.4g}°, which has the most"
    )


def mirrors_along(symmetry: Symmetry, k: ArrayLike) -> list[Operation | None]:
    """For each row of fractions `k`, the mirror that contains it, or None.

    Of several, it is the one that contains the whole path; or else the step that leads to k; or
    else the step that leaves it. A step along a glide has no parity.
    """
    k = np.asarray(k, float).reshape(-1, 2)
    mirrors = [g for g in _ranked(symmetry, k) if not g.reverses]
    if not mirrors:
        return [None] * len(k)
    at = np.array([symmetry.fixes(g, k) for g in mirrors])
    step = at[:, :-1] & at[:, 1:] & np.array([_contains_steps(symmetry, g, k) for g in mirrors])
    arriving, leaving = np.pad(step, ((0, 0), (1, 0))), np.pad(step, ((0, 0), (0, 1)))
    through_origin = np.array([_along_line(symmetry, g, k) for g in mirrors])
    glides = np.array([symmetry.is_glide(g) for g in mirrors])
    at &= ~glides[:, None] | arriving | leaving
    score = at * (1 + through_origin + 2 * leaving + 4 * arriving + 8 * at.all(axis=1)[:, None])
    chosen = [None if glide else g for g, glide in zip(mirrors, glides, strict=True)]
    return [chosen[column.argmax()] if column.any() else None for column in score.T]


def _ranked(symmetry: Symmetry, k: Array) -> list[Operation]:
    """The reflections, first those with the most of `k` and of its steps, then those near a₁."""

    def rank(g: Operation) -> tuple[int, int, int, tuple[float, bool]]:
        points, steps = symmetry.fixes(g, k).sum(), _contains_steps(symmetry, g, k).sum()
        return -points, -steps, -_along_line(symmetry, g, k).sum(), symmetry.off_first_vector(g)

    return sorted((g for g in symmetry.operations if g.reflects), key=rank)


def _along_line(symmetry: Symmetry, mirror: Operation, k: Array) -> Array:
    """Whether the mirror keeps each row itself, with no help from a reciprocal vector."""
    return np.isclose(
        k @ symmetry.on_fractions(mirror), k, rtol=0, atol=2 * symmetry.k_precision
    ).all(axis=1)


def _contains_steps(symmetry: Symmetry, mirror: Operation, k: Array) -> Array:
    return _along_line(symmetry, mirror, np.diff(k, axis=0))


def _direction(mirror: Operation) -> float:
    return round(mirror.angle, 6) % 180
