"""Finding a crystal's space group from its shapes and materials."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from pcphot.geometry.crystal import Crystal
from pcphot.geometry.symmetry.center import about, best_center
from pcphot.geometry.symmetry.group import K_ROUND_OFF, Operation, Symmetry
from pcphot.geometry.symmetry.media import EquivalentMaterials
from pcphot.geometry.symmetry.structure import CannotTellError, Structure
from pcphot.materials.profiles import Graded

log = logging.getLogger(__name__)

# Moving a shape by a share of its width changes a frequency by about that share, and by up to a
# hundred times more beside a thin vein or gap. So this share of the tolerance may be ignored.
IGNORED_SHARE = 1e-3
# Where corners touch, a frequency changes with a root of their distance. So even the loosest
# tolerance ignores no more than this, which the mesh does not resolve either.
MOST_IGNORED = 1e-9
# R k − k adds up the errors of at most this many fractions.
_K_TERMS = 3


def symmetry_of(
    crystal: Crystal, tolerance: float = 1e-6, polarization: str | None = None, use: bool = True
) -> Symmetry:
    """The symmetry that a solver may assume, for frequencies with this relative `tolerance`.

    "TM" or "TE" as `polarization` may have more than both share, since each sees only some
    entries of a tensor. Without `use`, only reciprocity is left. A crystal remembers the answer.

    >>> from pcphot import Circle, Lattice, Material
    >>> rod = Circle((0.4, 0.3), 0.2, Material("alumina", 8.9))
    >>> found = symmetry_of(Crystal(Lattice.square(), [rod]))
    >>> found.name, np.round(found.center, 9).tolist()
    ('C4v', [-0.1, -0.2])
    """
    if crystal.slab is not None or polarization == "hybrid":
        polarization = None  # Such modes see every entry of the tensors.
    if not use:
        reciprocal = EquivalentMaterials(crystal.materials, polarization).reciprocal
        return Symmetry(crystal.lattice, reciprocal=reciprocal)
    return space_group(crystal, min(IGNORED_SHARE * tolerance, MOST_IGNORED), polarization)


def space_group(crystal: Crystal, precision: float, polarization: str | None = None) -> Symmetry:
    """The operations that move no outline by more than `precision` times a shape's least width.

    It errs only toward too little: nothing is found in an imported mesh, or where shapes add up
    to something more symmetric than they are.
    """
    found: dict[object, Symmetry] = vars(crystal).setdefault("_space_groups", {})
    key = precision, all(material.simple for material in crystal.materials) or polarization
    if key not in found:
        media = EquivalentMaterials(crystal.materials, polarization)
        k_precision = max(_K_TERMS * precision, K_ROUND_OFF)
        group = Symmetry(crystal.lattice, reciprocal=media.reciprocal, k_precision=k_precision)
        try:
            group = _search(Structure(crystal, media, precision), group)
            graded = any(isinstance(m.profile, Graded) for m in crystal.materials)
            group = replace(group, sampled=graded)
            log.info("point group %s about (%.6g, %.6g)", group.name, *group.center)
        except CannotTellError as reason:
            group = replace(group, unsought=str(reason))
            log.info("%s", reason)
        found[key] = group
    return found[key]


def _search(structure: Structure, least: Symmetry) -> Symmetry:
    """`least`, with every operation of the lattice that some translation makes a symmetry."""
    group, allowed = {_key(Operation()): Operation()}, structure.allowed
    of_lattice = structure.cell.point_group(allowed)
    for reverses in (False,) if least.reciprocal else (False, True):
        for linear in (replace(g, reverses=reverses) for g in of_lattice):
            if _key(linear) not in group and (operation := structure.completed(linear)):
                _close(group, operation)
    if len(group) == 1:
        return least
    operations, primitive = [group[key] for key in sorted(group)], structure.primitive_cell()
    center = best_center(operations, primitive, allowed, structure.landmark)
    x, y = (part if abs(part) > allowed else 0.0 for part in (center.real, center.imag))
    operations, fixing = about(complex(x, y), operations, primitive, allowed)
    return replace(least, operations=tuple(operations), at_center=tuple(fixing), center=(x, y))


def _key(operation: Operation) -> tuple[bool, bool, int]:
    """All but the translation. A lattice's rotations, and its mirrors, lie at least 30° apart."""
    degrees = operation.angle * (2 if operation.reflects else 1)
    # The offset keeps a mirror at a round angle from falling between two keys.
    return operation.reverses, operation.reflects, int((degrees + np.e / 10) % 360)


def _close(group: dict[tuple[bool, bool, int], Operation], new: Operation) -> None:
    """Add `new` and all its products, so that what is found is a group even at the margin."""
    waiting, generators = list(group.values()), [*group.values(), new][1:]
    while waiting:
        known = waiting.pop()
        for product in (generator.after(known) for generator in generators):
            if _key(product) not in group:
                group[_key(product)] = product
                waiting.append(product)
