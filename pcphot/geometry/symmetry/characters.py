"""The irreducible representations of the group of a wave vector, by their Mulliken symbols."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.geometry.lattice import reduced_basis
from pcphot.geometry.symmetry.group import Operation, Symmetry

# Phases and lengths that differ at all here differ by far more than this share.
_SAME = 1e-3
_AROUND = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)])


def projectors(symmetry: Symmetry, k: Point) -> dict[str, Array]:
    """For each symbol, the weights w for which Σ w[g] ψ(g r) is that part of a Bloch wave ψ.

    The sum runs over `symmetry.little_group(k)`, and w = d conj χ(g) / |G| for a representation of
    dimension d and character χ. There are none where a glide leaves no plain label.
    """
    group = symmetry.little_group(k)
    phases = _translation_phases(symmetry, group, k)
    if phases is None:
        return {}
    # Time reversal with a rotation makes a mode as high as its opposite in angular momentum.
    paired = any(not g.reflects for g in symmetry.conjugations(k))
    mirrors = sorted((g for g in group if g.reflects), key=symmetry.off_first_vector)
    table = _dihedral(group, mirrors[0]) if mirrors else _cyclic(group, paired)
    return {name: np.conj(weights * phases) / len(group) for name, weights in table.items()}


def _translation_phases(symmetry: Symmetry, group: Sequence[Operation], k: Point) -> Array | None:
    """The factors exp(ik·t) that part a point group's representation from the space group's.

    They are 1 if the operations leave one point in place. Otherwise they must not depend on which
    of the nearest images of k is taken, as they may on the zone's edge.
    """
    lattice, center = symmetry.lattice, complex(*symmetry.center)
    middle = complex(np.mean([g(center) for g in group]))
    if all(abs(g(middle) - middle) < _SAME * lattice.area**0.5 for g in group):
        return np.ones(len(group))
    images = lattice.fold(k) + _AROUND @ reduced_basis(lattice.reciprocal)
    lengths = np.linalg.norm(images, axis=1)
    on_edge = 2 * symmetry.k_precision * np.linalg.norm(lattice.reciprocal, axis=1).max()
    nearest = images[lengths <= lengths.min() + on_edge] @ [1, 1j]
    phases = np.exp(1j * np.outer(nearest.conj(), [g(center) - center for g in group]).real)
    return phases[0] if abs(phases - phases[0]).max() < _SAME else None


def _cyclic(group: Sequence[Operation], paired: bool) -> dict[str, Array]:
    """The characters of Cn. E+ goes round the centre as exp(iφ), and E- as exp(−iφ)."""
    order, angles = len(group), np.radians([g.angle for g in group])
    table = {"A": np.ones(order)}
    if order % 2 == 0:
        table["B"] = np.cos(order / 2 * angles)
    for name, momentum in _pairs(order).items():
        if paired:
            table[name] = 2 * np.cos(momentum * angles)
        else:
            table[name + "+"], table[name + "-"] = np.exp(1j * np.outer([1, -1], momentum * angles))
    return table


def _dihedral(group: Sequence[Operation], first_mirror: Operation) -> dict[str, Array]:
    """d χ for Cs and Cnv. B1 is even under `first_mirror`."""
    order, reflects = len(group) // 2, np.array([g.reflects for g in group])
    angles, sign = np.radians([g.angle for g in group]), np.where(reflects, -1.0, 1.0)
    if order == 1:
        return {"A'": abs(sign), "A''": sign}
    table = {"A1": abs(sign), "A2": sign}
    if order % 2 == 0:
        from_first = angles - np.radians(first_mirror.angle)
        table["B1"] = np.cos(order * np.where(reflects, from_first, angles / 2))
        table["B2"] = table["B1"] * sign
    for name, momentum in _pairs(order).items():
        table[name] = np.where(reflects, 0, 4 * np.cos(momentum * angles))
    return table


def _pairs(order: int) -> dict[str, int]:
    """The symbol of each pair of opposite angular momenta."""
    return {3: {"E": 1}, 4: {"E": 1}, 6: {"E1": 1, "E2": 2}}.get(order, {})
