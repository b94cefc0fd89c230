"""Finding a crystal's space group from its shapes and materials."""

from __future__ import annotations

import logging
from dataclasses import replace
from itertools import dropwhile

import numpy as np

from pcphot.geometry.crystal import Crystal
from pcphot.geometry.symmetry.cell import Cell
from pcphot.geometry.symmetry.center import about, best_center
from pcphot.geometry.symmetry.group import Operation, Symmetry
from pcphot.geometry.symmetry.layers import anchored
from pcphot.geometry.symmetry.marks import LAYER, Figure, figures_of
from pcphot.geometry.symmetry.matching import Drawing
from pcphot.geometry.symmetry.media import Media

log = logging.getLogger(__name__)

# Moving a shape by a share of its width changes a frequency by about that share, and by up to a
# hundred times more beside a thin vein or gap. So this share of the tolerance may be ignored.
IGNORED_SHARE = 1e-3
# Where corners touch, a frequency changes with a root of their distance. So even the loosest
# tolerance ignores no more than this, which the mesh does not resolve either.
MOST_IGNORED = 1e-9
# The round-off in a coordinate, as a share of the largest, after the sums that place a shape.
ROUND_OFF = 16 * np.finfo(float).eps
# Layers alone are compared at their crossings, whose number grows with the square of theirs.
MOST_LAYERS = 300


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
    if not use:
        reciprocal = Media(crystal.materials, polarization).reciprocal
        return Symmetry(crystal.lattice, reciprocal=reciprocal)
    return space_group(crystal, min(IGNORED_SHARE * tolerance, MOST_IGNORED), polarization)


def space_group(crystal: Crystal, precision: float, polarization: str | None = None) -> Symmetry:
    """The operations that move no outline by more than `precision` times a shape's least width.

    It errs only toward too little: nothing is found in an imported mesh, or where shapes add up
    to something more symmetric than they are.
    """
    media = Media(crystal.materials, polarization)
    found: dict[object, Symmetry] = vars(crystal).setdefault("_space_groups", {})
    key = precision, media.known, tuple(media.index)
    if key not in found:
        found[key] = group = _search(crystal, media, precision)
        log.info("point group %s about (%.6g, %.6g)", group.name, *group.center)
    return found[key]


def _search(crystal: Crystal, media: Media, precision: float) -> Symmetry:
    drawn = _figures(crystal, media)
    if drawn is None:
        return Symmetry(crystal.lattice, reciprocal=media.reciprocal)
    figures, indices = drawn
    cell = repeat = Cell.of(*(complex(*vector) for vector in crystal.lattice.vectors))
    width = min(abs(cell.first), *(figure.width for figure in figures))
    largest = abs(cell.second) + max(abs(figure.place) for figure in figures)
    allowed = max(precision * width, ROUND_OFF * largest)
    if all(figure.kind == LAYER for figure in figures):
        figures, repeat = anchored(figures, cell)
        indices += [media.index[0]] * (len(figures) - len(indices))
    drawing = Drawing(figures, indices, repeat, allowed)

    group = {_key(Operation()): Operation()}
    for reverses in (False,) if media.reciprocal else (False, True):
        for linear in cell.point_group(allowed):
            linear = replace(linear, reverses=reverses)
            if _key(linear) in group:
                continue
            images = media.images(linear, max(precision, ROUND_OFF))
            if images[media.index[0]] != media.index[0]:
                continue
            if (operation := drawing.completed(linear, images)) is not None:
                _close(group, operation)
    if len(group) == 1:
        return Symmetry(crystal.lattice, reciprocal=media.reciprocal)

    operations, primitive = [group[key] for key in sorted(group)], drawing.primitive_cell()
    center = best_center(operations, primitive, allowed, figures[0].place)
    center = complex(*(x if abs(x) > allowed else 0.0 for x in (center.real, center.imag)))
    operations, fixing = about(center, operations, primitive, allowed)
    point = center.real, center.imag
    return Symmetry(crystal.lattice, tuple(operations), tuple(fixing), point, media.reciprocal)


def _figures(crystal: Crystal, media: Media) -> tuple[list[Figure], list[int]] | None:
    """The shapes that show, with their media. None where the symmetry cannot be told."""
    if crystal.mesh is not None or not media.known:
        return None
    index = dict(zip(crystal.materials, media.index, strict=True))
    background = media.index[0]
    shapes = list(dropwhile(lambda shape: index[shape.material] == background, crystal.shapes))
    if not shapes:
        return [Figure.point(0)], [background]
    figures, indices = figures_of(shapes, crystal.lattice), [index[s.material] for s in shapes]
    if len(figures) > MOST_LAYERS and all(figure.kind == LAYER for figure in figures):
        return None
    return figures, indices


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
