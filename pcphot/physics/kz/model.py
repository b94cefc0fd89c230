"""The hybrid equation's model, with its vectors as fields."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

from pcphot.arrays import Array
from pcphot.fem.hcurl.space import EdgeSpace
from pcphot.physics.equation import ElementModel
from pcphot.physics.kz.elements import HybridElements
from pcphot.physics.kz.split import HybridSplit
from pcphot.physics.kz.waves import HybridWaves


class HybridModel(ElementModel):
    """Its methods take columns of the unknowns that this rank owns, and are collective."""

    split: HybridSplit

    @property
    def elements(self) -> HybridElements:
        return cast(HybridElements, self.discretisation.elements)

    @property
    def space(self) -> EdgeSpace:
        return self.elements.space

    def waves(self, left: Array, right: Array) -> tuple[HybridWaves, HybridWaves]:
        """Left and right modes, as one object if they are the same."""
        trial = HybridWaves(self.space, self.whole(right), self.k, self.elements.kz)
        return trial if left is right else self.waves(left, left)[0], trial

    def electric_field(self, vectors: Array, points: Array, located: Sequence[Array]) -> Array:
        """E at points whose blocks, ξ and η are known, shaped (3, points, vectors)."""
        return self.waves(vectors, vectors)[0].at(points, located)[0]
