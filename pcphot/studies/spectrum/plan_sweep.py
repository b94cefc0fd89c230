"""The scattered waves and their errors on one plan, at many frequencies."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.physics.slab.estimate import Tails
from pcphot.studies.spectrum.basis import FrequencyBasis, Projected
from pcphot.studies.spectrum.inverses import NearbyFactors
from pcphot.studies.spectrum.lit import MOST_WATCHED, Excited, LitSlab

log = logging.getLogger(__name__)

# With fewer frequencies than this, solving at each costs no more than a basis does.
FEWEST_FOR_BASIS = 4
# Each solve shows what error a residual causes. The basis is trusted after the fewest, with the
# worst of the last ones times the margin.
FEWEST_CALIBRATIONS, LAST_CALIBRATIONS, MARGIN = 2, 3, 5.0
# The error goes as the square of the residual. This lower power allows for the spread about that.
RESIDUAL_POWER = 1.5
# At a cut-off, a D of this many times the usual one would swamp the rest of a reduced matrix.
LARGEST_REDUCED = 1e4


class Outgoing(NamedTuple):
    """One frequency on one plan. Arrays have a row for each open channel.

    Attributes:
        lit: The plan under the wave.
        amplitudes: What leaves, in a column for each polarization.
        absorbed: The power that each of `LitSlab.losses` takes.
        errors: Those of the amplitudes, by their source in the ledger.
        tails: Where the mesh's error lies, as one column that sums to 1.
        fields: Gives the `fields` and the `watched` channels, as `Excited` has them.
    """

    lit: LitSlab
    amplitudes: Array
    absorbed: Array
    errors: dict[str, Array]
    tails: Tails
    fields: Callable[[], tuple[Array, Array]]


class _Misses(NamedTuple):
    """What is missed of the fields at one frequency, as shares of their masses.

    Each array has an entry for each polarization's x, and then one for each channel's y.
    """

    mesh: Array
    boundary: Array
    tails: Tails


class PlanSweep:
    """Solves one plan, by a reduced basis where that pays.

    Args:
        lit: The plan under the wave.
        accuracy: The error that the basis may add to an amplitude. With 0 there is no basis.
        tick: Is called after each full solve.
    """

    def __init__(self, lit: LitSlab, accuracy: float, tick: Callable[[], None]) -> None:
        self.lit, self._accuracy, self._tick = lit, accuracy, tick
        self._mass, self._count = lit.mass(), len(lit.incidence.polarizations)
        self._misses: dict[float, _Misses] = {}
        self._earlier: list[Array] = []
        self._nearby: NearbyFactors | None = None

    def at(self, f: Array, keep: bool = False) -> list[Outgoing]:
        """At ascending frequencies. With `keep`, the fields and factors serve the next call."""
        log.info("%d frequencies on %s", len(f), self.lit.plan)
        found: dict[int, Outgoing] = {}
        self._nearby = self._nearby or (NearbyFactors() if self._accuracy else None)
        if self._accuracy and len(f) >= FEWEST_FOR_BASIS:
            found = self._reduced(f)
        for n in sorted(set(range(len(f))) - found.keys(), key=lambda n: abs(2 * n - len(f))):
            found[n] = self._exact(float(f[n]))[0]
        if not keep:
            self._nearby, self._earlier = None, []
        return [found[n] for n in range(len(f))]

    def _exact(self, f: float) -> tuple[Outgoing, Excited]:
        lit, excited = self.lit, self.lit.solve(f, self._nearby)
        fields, right = excited.fields, excited.fields[:, : self._count]
        own = np.einsum("nv,nv->v", fields.conj(), self._mass(fields)).real
        misses = self._misses[f] = self._missed(f, fields, excited.watched, excited.currents, own)
        losses = [np.einsum("nv,nv->v", right.conj(), loss(right)).real for loss in lit.losses(f)]
        absorbed, masses = np.reshape(losses, (-1, self._count)), self._spread(own, excited.watched)
        self._earlier += [fields] * bool(self._accuracy)
        self._tick()
        found = self._outgoing(
            f, excited.amplitudes, absorbed, masses, [misses], 0.0, lambda: excited[:2]
        )
        lengths = np.sqrt(masses[self._count + lit.ports(f).open, None])
        found.errors["iteration"] += excited.residual * lengths
        return found, excited

    def _reduced(self, f: Array) -> dict[int, Outgoing]:
        """Solves where the residual is largest, until none can cause too large an error."""
        basis = FrequencyBasis(self.lit, f)
        found: dict[int, Outgoing] = {}
        for fields in self._earlier:
            basis.add(fields)
        sizes = np.array([self.lit.ports(one).sizes.max() for one in f.tolist()])
        rest = np.flatnonzero(sizes < LARGEST_REDUCED)
        ratios: list[float] = []
        while len(rest):
            small = basis.solve(rest) if self._earlier else None
            place = len(rest) // 2 if small is None else int(small.residual.argmax())
            if small is not None and len(ratios) >= FEWEST_CALIBRATIONS:
                errors = MARGIN * max(ratios[-LAST_CALIBRATIONS:]) * small.residual**RESIDUAL_POWER
                if errors.max() <= self._accuracy:
                    log.info("%d frequencies need %d solves", len(f), len(found))
                    return found | self._from_basis(basis, rest, small, errors)
            exact, excited = self._exact(float(f[rest[place]]))
            found[int(rest[place])], rest = exact, np.delete(rest, place)
            if small is not None:
                wrong = small.amplitudes[place] - excited.amplitudes
                error = np.linalg.norm(wrong, axis=0).max()
                error = abs(small.absorbed[place] - exact.absorbed).max(initial=error)
                log.debug("residual %.1e, error %.1e", small.residual[place], error)
                ratios.append(error / max(small.residual[place], 1e-100) ** RESIDUAL_POWER)
            if len(rest):
                basis.add(excited.fields)
        return found

    def _from_basis(
        self, basis: FrequencyBasis, places: Array, small: Projected, errors: Array
    ) -> dict[int, Outgoing]:
        """Each frequency takes its misses from the nearest solves and resonances on both sides."""
        f, coordinates = basis.f[places], np.concatenate([small.right, small.left], axis=2)
        own = (abs(coordinates) ** 2).sum(axis=1)
        peak = np.pad(own.sum(axis=1), 1)
        for n in np.flatnonzero((peak[1:-1] > peak[:-2]) & (peak[1:-1] >= peak[2:])).tolist():
            if {places[n] - 1, places[n] + 1} <= {*places, -1, len(basis.f)}:
                strongest = np.argsort(-own[n, self._count :])[:MOST_WATCHED]
                strongest = strongest[own[n, self._count + strongest] > 0]
                columns = np.append(np.arange(self._count), self._count + strongest)
                fields, watched = basis.vectors(coordinates[n][:, columns]), basis.open[strongest]
                one = float(f[n])
                amplitudes = self.lit.model(one).channels.amplitudes(fields)
                currents = self.lit.ports(one).currents(amplitudes, watched)
                self._misses[one] = self._missed(one, fields, watched, currents, own[n, columns])

        def fields_at(n: int) -> tuple[Array, Array]:
            return basis.vectors(coordinates[n]), basis.open

        known, found = sorted(self._misses), {}
        for n, one in enumerate(f.tolist()):
            first, stop = np.searchsorted(known, one, "right") - 1, np.searchsorted(known, one) + 1
            near = sorted(known[max(first, 0) : stop], key=lambda other: abs(other - one))
            values = small.amplitudes[n], small.absorbed[n], self._spread(own[n], basis.open)
            misses = [self._misses[other] for other in near]
            found[int(places[n])] = self._outgoing(
                one, *values, misses, errors[n], partial(fields_at, n)
            )
        return found

    def _spread(self, values: Array, channels: Array) -> Array:
        """Values of the x and of some y, with the largest of the latter for all other channels."""
        spread = np.full(self._count + 2 * len(self.lit.orders), values[self._count :].max())
        spread[np.append(np.arange(self._count), self._count + channels)] = values
        return spread

    def _missed(
        self, f: float, fields: Array, watched: Array, currents: Array, masses: Array
    ) -> _Misses:
        tails, boundary = self.lit.missed(f, fields, currents)
        mesh = tails.total
        # The error is the geometric mean of those of x and y, so each has half of the blame.
        weights = np.ones(len(mesh))
        for part in np.split(np.arange(len(mesh)), [self._count]):
            weights[part] /= 2 * mesh[part].sum().clip(1e-300)
        where = Tails(*(part @ weights[:, None] for part in tails))
        masses = masses.clip(1e-300)
        mesh, boundary = (self._spread(part / masses, watched) for part in (mesh, boundary))
        return _Misses(mesh, boundary, where)

    def _outgoing(
        self,
        f: float,
        amplitudes: Array,
        absorbed: Array,
        masses: Array,
        misses: list[_Misses],
        reduction: float,
        fields: Callable[[], tuple[Array, Array]],
    ) -> Outgoing:
        channels, grid = self.lit.ports(f).open, self.lit.plan.grid

        def of_amplitudes(shares: Array | float) -> Array:
            lengths = np.sqrt(shares * masses)
            return np.outer(lengths[self._count + channels], lengths[: self._count])

        curl_over_mass = 1 / (grid.thinnest * LAMBDA_PER_F2 * self.lit.middle**2)
        errors = {
            "mesh": of_amplitudes(np.max([one.mesh for one in misses], axis=0)),
            "boundary": of_amplitudes(np.max([one.boundary for one in misses], axis=0)),
            "iteration": of_amplitudes(0.0),
            "round_off": of_amplitudes(10 * float(np.finfo(float).eps) * (1 + curl_over_mass)),
            "reduction": np.full((len(channels), self._count), reduction / len(channels) ** 0.5),
        }
        return Outgoing(self.lit, amplitudes[channels], absorbed, errors, misses[0].tails, fields)
