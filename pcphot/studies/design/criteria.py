"""An objective and its requirements at any x, with their derivatives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.sharing import Row
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.studies.design.design import Design
from pcphot.studies.design.differences import derivative, difference, long_step
from pcphot.studies.design.expressions import OF_MODES, Criterion, Reading
from pcphot.studies.design.features import FeatureSizes
from pcphot.studies.design.readers import ModeReader, SpectrumReader
from pcphot.studies.design.record import Record, UnsolvableError
from pcphot.studies.offer import offers
from pcphot.values.expressions import Quantity
from pcphot.values.units import known_constant

# Relative, for differences of an expression or of a drawing. Those need no solve.
STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Appraisal:
    """One design.

    Attributes:
        terms: The objective is the least of these, and is to be great.
        margins: The requirements hold where none is negative.
        rows: What each reader gave.
        differentiate: Gives the derivatives of the terms and then the margins by x.
    """

    terms: Array
    margins: Array
    rows: Sequence[Row]
    differentiate: Callable[[], Array]

    @cached_property
    def jacobians(self) -> list[Array]:
        return np.split(self.differentiate(), [len(self.terms)])


class Criteria:
    """All methods are collective.

    Args:
        design: Its start is where modes are counted, and where shapes count as joined.
        objective: None if the search has one of its own.
        requirements: Inequalities.
        least_feature: The least width of a shape, and distance between two. A length stays the
            same while the lattice constant changes.
        options: For every solve.
        record: The search's.
    """

    def __init__(
        self,
        design: Design,
        objective: Criterion | None,
        requirements: Sequence[Criterion],
        least_feature: Quantity | None,
        options: Options,
        record: Record,
    ) -> None:
        self.objective, self.requirements, self._least = objective, requirements, least_feature
        self._criteria = [*([objective] if objective else []), *requirements]
        by_job: dict[str, list[Reading]] = {}
        for reading in dict.fromkeys(r for each in self._criteria for r in each.readings):
            by_job.setdefault(job_of(reading, design), []).append(reading)
        self.readers = [
            (ModeReader if job == "bands" else SpectrumReader)(design.for_job(job), some, options)
            for job, some in by_job.items()
        ]
        self.readings = [reading for reader in self.readers for reading in reader.readings]
        self._design, self._record = design, record
        crystal, start = self._design.at()[0], record.x(record.z(design.start))
        self.tolerance = options.for_crystal(crystal).tolerance
        self._seen: list[tuple[Array, Sequence[Row]]] = []
        # Names are checked before the work.
        for criterion in self._criteria:
            criterion.check({*design.parameters_at(start), *map(str, self.readings)})
        self._moving: list[int] = []
        if least_feature:
            self._watch_features(start)

    def _least_in(self, crystal: Crystal) -> float:
        assert self._least
        size, kind = self._least
        return float(size if kind == "number" else size / known_constant(crystal.lattice.constant))

    def _watch_features(self, start: Array) -> None:
        least = self._least_in(crystal := self._design.at(start)[0])
        self._features, everyone = FeatureSizes(crystal, least), range(len(crystal.shapes))
        variations = self._design.variations(start, *self._design.at(start))
        for n in everyone:
            sides = [(v.lower, v.upper) for v in variations]
            if any(a.lattice != b.lattice or a.shapes[n] != b.shapes[n] for a, b in sides):
                self._moving.append(n)
        # A fixed shape may be too near one that moves, but not too narrow.
        for n in sorted({*everyone} - {*self._moving}):
            if (size := self._features.sizes(crystal, [n], least, self._moving).min()) < least:
                x, y = crystal.shapes[n].center
                raise InputError(
                    f"the shape at ({x:.4g}, {y:.4g}) has a feature of {size:.4g} a, under the "
                    f"least size of {least:.4g} a, and no parameter changes it"
                )

    def at(self, x: Array) -> Appraisal:
        """Raises UnsolvableError. Modes are followed from the nearest design so far."""
        span = self._record.span
        nearest = min(
            self._seen, key=lambda seen: np.linalg.norm((seen[0] - x) / span), default=None
        )
        befores = nearest[1] if nearest else [None] * len(self.readers)
        rows = [self._row(n, x, before, True) for n, before in enumerate(befores)]
        values = np.array([value for row in rows for value in row["values"]], float)
        try:
            results = self._evaluated(values, x)
        except InputError as error:
            raise UnsolvableError(f"at {self._record.named(x)}: {error}") from None
        self._seen.append((x, rows))

        def differentiate() -> Array:
            rates = [rate for n, row in enumerate(rows) for rate in self._rates(n, x, row)]
            moves, columns = np.reshape(rates, (len(values), len(x))).T, []
            for move, unit, step in zip(moves, np.eye(len(x)), STEP * span, strict=True):
                # No reading may change by much, and x must stay within its bounds.
                step /= max(
                    1, (1e3 * step * abs(move) / np.maximum(abs(values), 1e-9)).max(initial=0)
                )
                ends = [(x + side * step * unit).clip(*self._record.bounds.T) for side in (-1, 1)]
                low, high = (
                    self._evaluated(values + move * ((end - x) @ unit), end) for end in ends
                )
                columns.append((high - low) / ((ends[1] - ends[0]) @ unit))
            return np.transpose(columns)

        count = len(self.objective.terms) if self.objective else 0
        return Appraisal(results[:count], results[count:], rows, differentiate)

    def margins_by_name(self, margins: Array) -> dict[str, float]:
        """The least of each requirement. That of the features counts in a."""
        sizes = {each.text: len(each.terms) for each in self.requirements}
        parts = np.split(margins, np.cumsum([*sizes.values()], dtype=int))
        found = {text: float(part.min()) for text, part in zip(sizes, parts, strict=False)}
        if self._moving and self._least:
            size, kind = self._least
            text = f"{size:.6g} a" if kind == "number" else f"{size * 1e9:.6g} nm"
            found[f"features > {text}"] = float(parts[-1].min())
        return found

    def _evaluated(self, values: Array, x: Array) -> Array:
        known = dict(zip(map(str, self.readings), values, strict=True))
        known |= self._design.parameters_at(x)
        found = [value for criterion in self._criteria for value in criterion.values(known)]
        if self._moving:
            least = self._least_in(crystal := self._design.at(x)[0])
            found += list(self._features.sizes(crystal, self._moving, least).ravel() - least)
        return np.array(found)

    def _row(self, n: int, x: Array, before: Row | None, with_rates: bool) -> Row:
        reader = self.readers[n]
        return self._record.solved([n, with_rates], x, lambda: reader.read(x, before, with_rates))

    def _rates(self, n: int, x: Array, row: Row) -> list[Array]:
        """The exact ones, and differences of whole solves for the others."""
        if None not in row["rates"]:
            return list(row["rates"])
        here, reader, columns = np.array(row["values"]), self.readers[n], []

        def values_at(unit: Array, change: float) -> Array:
            return np.array(self._row(n, x + change * unit, row, False)["values"])

        for unit, span in zip(np.eye(len(x)), self._record.span, strict=True):
            along = partial(values_at, unit)
            if isinstance(reader, ModeReader):
                # An iteration leaves its error in a mode, which a tiny step would magnify.
                columns.append(difference(along, here, long_step(self.tolerance) * span)[0])
            else:
                columns.append(derivative(along, here, span, self.tolerance)[0])
        differenced = np.transpose(columns)
        return [differenced[i] if rate is None else rate for i, rate in enumerate(row["rates"])]


def job_of(reading: Reading, design: Design) -> str:
    able = ["bands"]
    if reading.name not in OF_MODES:
        able = [name for name, offer in offers().items() if reading.value_name in offer.values]
    if not (given := [job for job in design.jobs if job in able]):
        raise InputError(f"{reading} needs a {' or '.join(f'[{job}]' for job in able)}")
    return given[0]
