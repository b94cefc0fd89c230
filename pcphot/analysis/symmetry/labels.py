"""Mulliken symbols and parities of modes."""

from __future__ import annotations

import numpy as np

from pcphot.analysis.symmetry.representations import Action, Multiplet, kinds_in_order
from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.symmetry import Operation, Symmetry, mirror_of, mirrors_along, space_group
from pcphot.geometry.symmetry.characters import projectors
from pcphot.solvers.solution import Solution
from pcphot.spectra.sweep import Sweep

# A label changes no frequency, so it may overlook what the tolerance cannot see, up to this much.
MOST_OVERLOOKED = 1e-4
# A crystal that is this near to a higher symmetry was probably meant to have it.
PROBABLY_MEANT = 5e-3


def symmetry_for_labels(crystal: Crystal, tolerance: float, polarization: str) -> Symmetry:
    return _space_group(crystal, min(tolerance, MOST_OVERLOOKED), polarization)


def _space_group(crystal: Crystal, precision: float, polarization: str) -> Symmetry:
    """Hybrid modes see every entry of the tensors."""
    return space_group(crystal, precision, None if polarization == "hybrid" else polarization)


def near_miss(crystal: Crystal, symmetry: Symmetry, polarization: str) -> str | None:
    """A hint, if rounded numbers seem to have cost the crystal some of its symmetry."""
    meant = _space_group(crystal, PROBABLY_MEANT, polarization)
    if meant.name == symmetry.name:
        return None
    return (
        f"the point group is {symmetry.name}, but nearly {meant.name}; if that is meant, write "
        'rounded numbers in full or as expressions, such as "sqrt(3)/2"'
    )


def parity_mirror(crystal: Crystal, sweep: Sweep, polarization: str, tolerance: float) -> Operation:
    """The mirror that the sweep's parity refers to. An InputError says why there is none."""
    symmetry = symmetry_for_labels(crystal, tolerance, polarization)
    try:
        return mirror_of(symmetry, sweep.k)
    except InputError as error:
        hint = near_miss(crystal, symmetry, polarization)
        raise InputError(f"bands.parity: {error}" + (f" ({hint})" if hint else "")) from None


class Labeller:
    """Labels the modes of one polarization, at the wave vectors of a sweep.

    `mirrors` has the mirror that parities refer to at each, or None. `notes` says where labels are
    missing or poorer than a user may expect, and why.
    """

    def __init__(self, crystal: Crystal, sweep: Sweep, polarization: str, tolerance: float) -> None:
        self.symmetry = symmetry_for_labels(crystal, tolerance, polarization)
        self._k, self._action = np.array(sweep.k), Action()
        self.mirrors = mirrors_along(self.symmetry, sweep.k)
        if sweep.parity:
            self.mirrors = [parity_mirror(crystal, sweep, polarization, tolerance)] * len(sweep.k)
        notes = (
            self.symmetry.unsought,
            near_miss(crystal, self.symmetry, polarization),
            self._glides(),
        )
        self.notes = [note for note in notes if note]

    def mirror_at(self, k: Point) -> Operation | None:
        """The mirror for a wave vector that is not one of the sweep's."""
        return mirrors_along(self.symmetry, [k, *self._k])[0]

    def of(
        self, solution: Solution, k: Point, mirror: Operation | None
    ) -> tuple[list[str | None], list[int | None]]:
        """The symbol and the parity of each wanted mode at fractions `k`. Collective."""
        table, group = projectors(self.symmetry, k), self.symmetry.little_group(k)
        if len(group) == 1:
            return ["A"] * len(solution.wanted), [None] * len(solution.wanted)
        if not table:
            group = (Operation(), mirror) if mirror else (Operation(),)
            table = {"": np.eye(len(group))[0]}
        at, weights = group.index(mirror) if mirror else None, np.array(list(table.values()))
        multiplets = self._action.multiplets(solution, group)
        found = [pair for multiplet in multiplets for pair in _classified(multiplet, weights, at)]
        symbols = [*(name or None for name in table), None]
        return [symbols[found[n][0]] for n in solution.wanted], [
            found[n][1] for n in solution.wanted
        ]

    def _glides(self) -> str | None:
        symmetry = self.symmetry
        glides = [g for g in symmetry.operations if symmetry.is_glide(g) and not g.reverses]
        if not glides:
            return None
        lost = [k for k in self._k if not projectors(symmetry, k)]
        if lost:
            others = f" and {len(lost) - 1} more" if len(lost) > 1 else ""
            where = f"k = ({lost[0][0]:.4g}, {lost[0][1]:.4g}){others}"
            return f"a glide leaves no plain label at {where}, on the zone's edge"
        if any(symmetry.fixes(g, self._k).any() for g in glides):
            return "a glide gives no parity, and the labels leave out its phase exp(ik·t)"
        return None


def _classified(
    multiplet: Multiplet, weights: Array, mirror: int | None
) -> list[tuple[int, int | None]]:
    """For each mode its row of `weights`, or −1, and its parity under operation `mirror`."""
    parts = np.tensordot(weights, multiplet.matrices, 1)
    if mirror is None:
        return [(kind, None) for kind in kinds_in_order(parts).tolist()]
    flipped = multiplet.matrices[mirror]
    if not multiplet.closed:  # Its partner was not computed, and has the other parity.
        return [(int(kinds_in_order(parts)[0]), 1 if flipped[0, 0].real >= 0 else -1)]
    halves = np.concatenate([parts + parts @ flipped, parts - parts @ flipped]) / 2
    return [
        (kind % len(parts), 1 if kind < len(parts) else -1) if kind >= 0 else (-1, None)
        for kind in kinds_in_order(halves).tolist()
    ]
