"""`wavenumbers` on a slab, periodic or open along y: its waves, each to the tolerance."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.core.accuracy import Attempt, NoFinerPlanError, to_tolerance
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.drivers.choices import Engines
from pcphot.drivers.sharing import Row
from pcphot.drivers.slabs import window
from pcphot.drivers.slabs.operators import operators_for
from pcphot.drivers.slabs.source import BOUNDARY_SHARE, NEIGHBOUR_SHARE
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.physics.slab.estimate import Tails
from pcphot.physics.slab.model import SlabModel, SlabOperators
from pcphot.physics.slab.plan import SlabPlan
from pcphot.physics.slab.structure import SlabStructure
from pcphot.solvers.response.roots import RootsLostError
from pcphot.studies.slab_waves.equation import WaveSegment
from pcphot.studies.slab_waves.level import FoundWave, WaveLevel
from pcphot.studies.slab_waves.segments import Span, joined, whole_period
from pcphot.studies.waves.requests import WaveSweep
from pcphot.studies.waves.wavenumbers import _mirror
from pcphot.values.checks import BadValueError

if TYPE_CHECKING:
    from pcphot.studies.slab_waves.field import SlabBlochWave

log = logging.getLogger(__name__)

COLUMNS = ("real", "imag", "error", "flow", "group_index")
# Faster decays belong to hundreds of waves, and longer directions to as many segments.
LARGEST_DECAY, LARGEST_STEP = 0.2, 4
# The search reaches this far beyond `max_decay`. At a band's edge, t moves as the root of the error
# in f, so a finer mesh may bring in a wave from there.
WATCHED = 0.03
# The search slows steeply with the size of the cell's border. It works on a unit cell of
# degree 2, and fails on a W1 of 9,000 unknowns. On the line lattice the border stays small.
MOST_UNKNOWNS = 6000
TOO_LARGE = (
    f"wavenumbers cannot search a slab of more than {MOST_UNKNOWNS:,} unknowns, except on the line "
    "lattice; loosen --tolerance, or use `bands --group-index`"
)
# One mesh serves frequencies up to this ratio.
WIDEST_RATIO = 1.25
# The residual that is left in a field. Its square is about the least Im t that is resolved.
RESIDUAL = 1e-5
# Materials are inspected within this share of each frequency.
_NEARBY = 1e-3
# A decaying wave this close to the zone's centre or edge lies on it.
_ON_EDGE = 1e-7


class _Waves(NamedTuple):
    waves: list[FoundWave]
    failure: str | None
    unknowns: int


class SlabWaves:
    """One polarization of a periodic slab. It refuses, before any work, what it cannot answer."""

    model = SlabModel

    def __init__(
        self, crystal: Crystal, sweep: WaveSweep, polarization: str, options: Options
    ) -> None:
        self.crystal, self.sweep, self.polarization = crystal, sweep, polarization
        self.options = replace(options, engine="direct", groups=None, petsc=())
        if crystal.open is True:
            raise InputError("a finite slab (supercell.open = true) has no wavenumbers")
        if sweep.max_decay > LARGEST_DECAY:
            raise BadValueError("max_decay", f"must be at most {LARGEST_DECAY:g} for a slab")
        if max(map(abs, sweep.steps)) > LARGEST_STEP:
            raise BadValueError("direction", f"must be integers up to {LARGEST_STEP} for a slab")
        if crystal.lattice.is_line and sweep.steps[1]:
            raise BadValueError("direction", "the line lattice has a period only along [1, 0]")
        for f in sweep.frequencies:
            structure = self.structure(np.array([f]))
            try:
                window.check_range(structure, (f, f))
                nearby = f * _NEARBY * (1 + 1j)
                window.check_materials(structure, (f - nearby, f + nearby))
            except InputError as error:
                reason = str(error).removeprefix("bands.window: ").split(";")[0]
                raise BadValueError("frequencies", f"around f = {f:.6g}: {reason}") from None
        self._cell, self._boundary = structure.crystal, BOUNDARY_SHARE * options.tolerance
        if self._is_too_large(self.first_plan(np.array([max(sweep.frequencies)]))):
            raise InputError(TOO_LARGE)
        self.origin, self.direction = (
            np.array(part) @ self._cell.lattice.reciprocal for part in (sweep.origin, sweep.steps)
        )
        self._mirror = _mirror(self._cell, sweep, polarization, options)
        self._operators: SlabOperators | None = None

    def _is_too_large(self, plan: SlabPlan) -> bool:
        return plan.unknowns > MOST_UNKNOWNS and not self.crystal.lattice.is_line

    def structure(self, frequencies: Array) -> SlabStructure:
        return SlabStructure(self.crystal, self.polarization, frequencies)

    def first_plan(self, frequencies: Array) -> SlabPlan:
        options, structure = self.options, self.structure(frequencies)
        return SlabPlan.first(structure, options.tolerance, options.degree, options.refine or 0)

    def spans(self, plan: SlabPlan, f: float) -> list[Span]:
        """The ranges of Re t that are searched."""
        return whole_period(max(map(abs, self.sweep.steps)))

    def height(self, span: Span) -> float:
        return self.sweep.max_decay + WATCHED

    def boundary_error(self, plan: SlabPlan, f: float, wave: FoundWave) -> float:
        return wave.boundary

    def with_better_boundary(self, plan: SlabPlan, factor: float) -> SlabPlan:
        return replace(plan, reach=plan.reach + np.log(factor) / 2)

    def left_out(self) -> str | None:
        """What the search does not cover."""
        return None

    def rows(self, f: Array) -> Iterator[tuple[int, Row]]:
        """Each place among the ascending frequencies, with its columns."""
        keys, plan = (*COLUMNS, "parity") if self._mirror else COLUMNS, None
        is_even = self.options.symmetry and not any(self.sweep.origin)
        is_even = is_even and all(material.reciprocal for material in self.crystal.materials)
        for place, frequency in enumerate(f.tolist()):
            if plan is None or frequency > plan.grid.structure.frequencies[-1]:
                plan = self.first_plan(f[(f >= frequency) & (f <= WIDEST_RATIO * frequency)])
            last = self._solved(plan, frequency, is_even)
            plan, columns = last.plan, self._columns(last)
            row: Row = {key: columns[key].tolist() for key in keys}
            row |= {"unknowns": last.answer.unknowns, "degree": int(plan.degrees.max())}
            yield place, row | {"shortfall": self._shortfall(last)}

    def fields(self, f: float) -> list[SlabBlochWave]:
        """The waves of one frequency with their fields, in the table's order."""
        from pcphot.studies.slab_waves.field import SlabBlochWave

        last = self._solved(self.first_plan(np.array([f])), f, False)
        if reason := self._shortfall(last):
            log.warning("the field at f = %.9g: %s", f, reason)
        columns, structure, fields = self._columns(last), last.plan.grid.structure, []
        for t, n in zip(columns["real"] + 1j * columns["imag"], columns["wave"], strict=True):
            x, y = (np.array(self.sweep.origin) + t * np.array(self.sweep.steps)).tolist()
            fields.append(SlabBlochWave(last.answer.waves[n], structure, f, complex(t), (x, y)))
        return fields

    def _shortfall(self, last: Attempt[SlabPlan, _Waves]) -> str | None:
        return last.answer.failure or last.shortfall or self.left_out()

    def _solved(self, plan: SlabPlan, f: float, is_even: bool) -> Attempt[SlabPlan, _Waves]:
        def solve(plan: SlabPlan, _: object) -> tuple[_Waves, Ledger]:
            found = self._search(plan, f, is_even)
            waves, tolerance = found.waves, self.options.tolerance
            beyond = np.array([abs(wave.t.imag) for wave in waves]) - self.sweep.max_decay
            is_other = [self._sign * wave.parity < 0 for wave in waves]
            ledger = Ledger.of(
                np.where(is_other, np.inf, np.maximum(tolerance, NEIGHBOUR_SHARE * beyond)),
                iteration=[wave.iteration for wave in waves],
                boundary=[self.boundary_error(plan, f, wave) for wave in waves],
            )
            ledger = ledger.plus(mesh=[wave.missed.sum() for wave in waves])
            if self.options.fixed:
                return found, replace(ledger, allowed=np.full(len(waves), np.inf))
            return found, ledger

        def refine(last: Attempt[SlabPlan, _Waves], ledgers: Sequence[Ledger]) -> SlabPlan:
            if self._is_too_large(finer := self._refined(last, ledgers)):
                raise NoFinerPlanError(TOO_LARGE)
            return finer

        return to_tolerance(plan, solve, refine)

    @property
    def _sign(self) -> int:
        return {"even": 1, "odd": -1, None: 0}[self.sweep.parity]

    def _search(self, plan: SlabPlan, f: float, is_even: bool) -> _Waves:
        """With `is_even`, the spans beyond t = 1/2 are the mirror images of those before it."""
        operators = self._operators
        if not (
            operators
            and operators.plan.grid is plan.grid
            and operators.plan.degrees is plan.degrees
        ):
            self._operators = operators = None
            ky = float(self.origin[1]) * self._cell.lattice.is_line
            operators = operators_for(plan, ky, self.options, Engines(self.options))
        self._operators, operators.plan = operators, plan
        spans, found, failure = self.spans(plan, f), list[list[FoundWave]](), None
        if not spans:
            return _Waves([], None, operators.space.unknowns)
        residual = min(RESIDUAL, 0.03 * self.options.tolerance**0.5)
        level = WaveLevel(operators, f, self.model, self._mirror, residual)
        for span in spans:
            images = [
                n for n in range(len(found)) if np.isclose(sum(spans[n]) + sum(span), 2, 1e-12)
            ]
            if is_even and images:
                waves = (wave.reversed() for wave in found[images[0]])
                found.append([replace(wave, t=wave.t + 1) for wave in waves])
                continue
            try:
                segment = WaveSegment(self.origin, self.direction, *span, self.height(span))
                found.append(level.waves(segment))
            except RootsLostError as error:
                log.info("between t = %.6g and %.6g: %s", *span, error)
                found.append([])
                failure = f"waves near t = {sum(span) / 2:.3g} may be missing: the search failed"
        return _Waves(joined(spans, found), failure, operators.space.unknowns)

    def _refined(self, last: Attempt[SlabPlan, _Waves], ledgers: Sequence[Ledger]) -> SlabPlan:
        plan, ledger = last.plan, last.ledger
        if (ledger["iteration"] > ledger.allowed).any():
            raise NoFinerPlanError("a wave lies too near to the edge of its band")
        if (excess := float((ledger["boundary"] / ledger.allowed).max()) / BOUNDARY_SHARE) > 1:
            plan = self.with_better_boundary(plan, 2 * excess)
        left = (1 - BOUNDARY_SHARE) * ledger.allowed - ledger["iteration"]
        if (ledger["mesh"] <= left).all() or plan.grid is not last.plan.grid:
            return plan
        first, second, smooth, singular = np.stack([w.missed for w in last.answer.waves], axis=-1)
        tails = Tails(first, second, smooth, singular, 0 * first)
        return plan.refined(tails, left.clip(0.1 * ledger.allowed), self.options.refine or 0)

    def _columns(self, last: Attempt[SlabPlan, _Waves]) -> dict[str, Array]:
        """The columns of the wanted waves in their order, and under "wave" the place of each."""
        waves = last.answer.waves
        t = np.array([wave.t for wave in waves], complex)
        real, imag = 0.5 - (0.5 - t.real) % 1, t.imag + 0
        real = np.where(0.5 - abs(real) < _ON_EDGE, 0.5, real * (abs(real) > _ON_EDGE)) + 0
        slopes = np.array([wave.slope.real for wave in waves])
        columns = {
            "real": real,
            "imag": imag,
            "error": last.ledger.total,
            "flow": np.array([wave.flow for wave in waves], int),
            "group_index": slopes * np.hypot(*self.direction) / (2 * np.pi),
            "parity": np.array([wave.parity for wave in waves], int),
            "wave": np.arange(len(waves)),
        }
        order = np.lexsort((-imag, -real.round(7), -abs(real).round(5), abs(imag).round(7)))
        is_wanted = (abs(imag) <= self.sweep.max_decay) & (self._sign * columns["parity"] >= 0)
        return {key: values[order[is_wanted[order]]] for key, values in columns.items()}
