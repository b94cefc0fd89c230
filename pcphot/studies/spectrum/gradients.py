"""Exact derivatives of R and T, from the fields x and y that were solved for anyway.

On a crystal nearby, with the same unknowns on a moved mesh,

    S′ = what leaves x there + yᴴ (b′ − T′ x)

is right to first order in the change. So a central difference of S′ is the derivative of the
discrete problem, and nothing is solved for it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.layering import layering_of, why_no_mirror_in_z
from pcphot.studies.design.rates.nearby import NearbySensitivity, _slab_plan
from pcphot.studies.design.rates.variation import Variation
from pcphot.studies.spectrum.lit import LitSlab
from pcphot.studies.spectrum.plan_sweep import Outgoing
from pcphot.studies.spectrum.powers import OrderPowers
from pcphot.studies.spectrum.request import Incidence


def can_move_mesh(crystal: Crystal, incidence: Incidence, variations: Sequence[Variation]) -> bool:
    """Whether every crystal nearby has the same layers, mirror, fits and number of frequencies."""

    def kept(one: Crystal, wave: Incidence) -> object:
        fits = [scalar.fit for material in one.materials for scalar in material.scalars]
        has_mirror = why_no_mirror_in_z(one) is None
        return len(layering_of(one).faces), has_mirror, fits, len(wave.frequencies)

    sides = (pair for v in variations for pair in zip((v.lower, v.upper), v.sweeps, strict=True))
    return all(kept(*side) == kept(crystal, incidence) for side in sides)


class Slopes:
    """The derivatives by some `variations` of a crystal and its wave."""

    def __init__(
        self, crystal: Crystal, incidence: Incidence, variations: Sequence[Variation]
    ) -> None:
        self._variations, self.names = variations, [one.name for one in variations]
        self._nearby = NearbySensitivity(crystal, incidence, variations)  # type: ignore[arg-type]
        self._places = {f: n for n, f in enumerate(incidence.frequencies)}
        self._moved: dict[tuple[LitSlab, int, int], LitSlab] = {}

    def of(self, powers: OrderPowers) -> Array:
        """dR and dT, shaped (variations, 2, polarizations)."""
        by_part = [self._of_amplitudes(part, powers.f) for part in powers.parts]
        rates = [powers.joined(parts) for parts in zip(*by_part, strict=True)]
        of_powers = 2 * (powers.amplitudes.conj() * rates).real
        return np.asarray((powers.orders[:, 0] == [[1], [-1]]) @ of_powers)

    def _of_amplitudes(self, part: Outgoing, f: float) -> list[Array]:
        (fields, watched), channels = part.fields(), part.lit.ports(f).open
        count = part.amplitudes.shape[1]
        right, left = fields[:, :count], fields[:, count + (channels[:, None] == watched).argmax(1)]

        def amplitudes(p: int, side: int) -> Array:
            lit = self._lit(part.lit, p, side)
            moved = lit.incidence.frequencies[self._places[f]]
            model, (_, D, incident, outgoing, _) = lit.model(moved), lit.ports(moved)
            x, y = np.split(model.channels.amplitudes(np.hstack([right, left])), [count], axis=1)
            closed = left.conj().T @ model.operators.closed(moved).at(model.k)(right)
            leaving = (outgoing[:, None] * (x - incident))[channels]
            return np.asarray(leaving + y.conj().T @ (D[:, None] * (2 * incident - x)) - closed)

        return [
            (amplitudes(p, 1) - amplitudes(p, 0)) / v.step for p, v in enumerate(self._variations)
        ]

    def _lit(self, lit: LitSlab, p: int, side: int) -> LitSlab:
        if (lit, p, side) not in self._moved:
            nearby = self._nearby._nearby(p, side, np.zeros(2), (0, 0))
            wave = self._variations[p].sweeps[side].for_crystal(nearby.crystal)
            self._moved[lit, p, side] = lit.moved(_slab_plan(lit.plan, nearby), wave)
        return self._moved[lit, p, side]
