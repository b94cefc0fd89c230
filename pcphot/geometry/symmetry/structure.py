"""All of a crystal that a symmetry must keep: its shapes, their media and their profiles."""

from __future__ import annotations

import sys
from dataclasses import replace
from itertools import dropwhile

import numpy as np

from pcphot.geometry.crystal import Crystal
from pcphot.geometry.shapes import Shape
from pcphot.geometry.symmetry.cell import LatticeBasis
from pcphot.geometry.symmetry.features import LAYER, ShapeFeatures, figures_of
from pcphot.geometry.symmetry.group import Operation
from pcphot.geometry.symmetry.layers import anchored
from pcphot.geometry.symmetry.matching import Motif
from pcphot.geometry.symmetry.media import EquivalentMaterials
from pcphot.geometry.symmetry.profiles import SampledProfile
from pcphot.materials.profiles import Graded, Grid, Profile

# The round-off in a coordinate, as a share of the largest, after the sums that place a shape.
ROUND_OFF = 16 * sys.float_info.epsilon
# Layers alone are compared at their crossings, whose number grows with the square of theirs.
MOST_LAYERS = 300


class CannotTellError(Exception):
    """The crystal may well be symmetric, but there is no safe way to see it."""


class Structure:
    """Outlines that lie within `allowed` of each other are the same: `precision` times the least
    width of a shape. `landmark` is the place of the first shape."""

    def __init__(self, crystal: Crystal, media: EquivalentMaterials, precision: float) -> None:
        if crystal.mesh is not None:
            raise CannotTellError("no symmetry is sought in an imported mesh")
        self._media, self._precision = media, max(precision, ROUND_OFF)
        self.cell = repeat = LatticeBasis.of(
            *(complex(*vector) for vector in crystal.lattice.vectors)
        )
        index, background = dict(zip(crystal.materials, media.index, strict=True)), media.index[0]

        def is_unseen(shape: Shape) -> bool:
            return index[shape.material] == background and not _is_graded(shape)

        shapes = list(dropwhile(is_unseen, crystal.shapes))
        figures = figures_of(shapes, crystal.lattice) or [ShapeFeatures.point(0)]
        width = min(abs(self.cell.first), *(figure.width for figure in figures))
        largest = abs(self.cell.second) + max(abs(figure.place) for figure in figures)
        self.allowed, self.landmark = max(precision * width, ROUND_OFF * largest), figures[0].place
        self._bare = not shapes

        # A grid and a graded background are fixed to the lattice, and other profiles to a shape.
        grids = (m.profile for m in crystal.materials if isinstance(m.profile, Grid))
        fixed: list[Profile] = [grid.on(crystal.lattice.basis) for grid in grids]
        fixed += [own] if isinstance(own := crystal.background.profile, Graded) else []
        self._fixed = [SampledProfile(profile, self.cell, precision) for profile in fixed]
        self._in_shapes = self._graded_shapes(shapes, figures)
        if all(figure.kind == LAYER for figure in figures):
            if fixed or len(figures) > MOST_LAYERS:
                raise CannotTellError("no symmetry is sought in so many layers, or on a profile")
            figures, repeat = anchored(figures, self.cell)
        rest = [background] * (len(figures) - len(shapes))
        # Shapes that fill different heights of a slab count as being of different media.
        heights = {z: n for n, z in enumerate(dict.fromkeys([None, *(s.z for s in shapes)]))}
        self._offsets = np.arange(len(heights)) * (max(media.index) + 1)
        indices = [index[s.material] + int(self._offsets[heights[s.z]]) for s in shapes]
        around = () if crystal.slab is None else crystal.slab.materials
        self._endless = [background, *(index[material] for material in around)]
        # Two shapes of one graded material hide each other, as if their materials differed.
        paints = [-1 - n if _is_graded(s) else indices[n] for n, s in enumerate(shapes)]
        self._motif = Motif(
            figures, indices + rest, paints + rest, repeat, self.allowed, self._keeps
        )

    def completed(self, linear: Operation) -> Operation | None:
        """A rotation or reflection with the translation that makes it a symmetry, if any does."""
        images = self._media.images(linear, self._precision)
        if (images[self._endless] != self._endless).any():
            return None
        images = np.where(images < 0, -1, images + self._offsets[:, None]).ravel()
        if not all(profile.is_kept_by(linear) for profile in self._in_shapes):
            return None
        if self._bare and self._fixed:
            tried = (replace(linear, shift=shift) for shift in self._fixed[0].shifts_for(linear))
            return next(filter(self._keeps, tried), None)
        return self._motif.completed(linear, images)

    def primitive_cell(self) -> LatticeBasis:
        return self._motif.primitive_cell()

    def _keeps(self, operation: Operation) -> bool:
        return all(profile.is_kept_by(operation) for profile in self._fixed)

    def _graded_shapes(
        self, shapes: list[Shape], figures: list[ShapeFeatures]
    ) -> list[SampledProfile]:
        """Each graded material over its largest shape."""
        reach: dict[Graded, float] = {}
        for shape, figure in zip(shapes, figures, strict=False):
            if isinstance(profile := shape.material.profile, Graded):
                if abs(figure.place - shape.origin) > self.allowed:
                    raise CannotTellError("no symmetry is sought in a graded shape off its centre")
                if 2 * figure.reach > abs(self.cell.first) + self.allowed:
                    raise CannotTellError(
                        "no symmetry is sought in a graded shape as wide as a cell"
                    )
                reach[profile] = max(reach.get(profile, 0), figure.reach)
        return [
            SampledProfile(p, LatticeBasis(2 * r, 2j * r), self._precision)
            for p, r in reach.items()
        ]


def _is_graded(shape: Shape) -> bool:
    return isinstance(shape.material.profile, Graded)
