"""What an optimisation is to achieve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pcphot.core.options import Options, whole_number
from pcphot.errors import InputError
from pcphot.studies.design.criteria import Criteria, job_of
from pcphot.studies.design.design import Design
from pcphot.studies.design.expressions import Criterion, objective_from, requirement_from
from pcphot.studies.design.optimum import Optimum
from pcphot.studies.design.record import Record
from pcphot.values import limits
from pcphot.values.checks import items, shown, within
from pcphot.values.expressions import Quantity
from pcphot.values.units import parse_quantity


@dataclass(frozen=True)
class Aim:
    """The widest gap above `band`, or else the best `objective`; within the other two."""

    band: int | None
    objective: Criterion | None
    requirements: tuple[Criterion, ...]
    least_feature: Quantity | None

    @classmethod
    def of(
        cls,
        gap: int | None,
        maximize: str | None,
        minimize: str | None,
        require: Sequence[str] | str,
        least_feature: float | str | None,
    ) -> Aim:
        """From the arguments of `optimize`, which are checked."""
        if sum(given is not None for given in (gap, maximize, minimize)) != 1:
            raise InputError("give one of gap, maximize and minimize")
        with within("gap"):
            band = whole_number(gap, 1, limits.BANDS - 2)
        with within("minimize" if maximize is None else "maximize"):
            text = minimize if maximize is None else maximize
            objective = None if text is None else objective_from(text, maximize is not None)
        with within("require"):
            texts = [require] if isinstance(require, str) else items(require, "a list of texts")
            requirements = {each.text: each for each in map(requirement_from, texts)}
        with within("least_feature"):
            least = None if least_feature is None else parse_quantity(least_feature)
            if least and (least.value <= 0 or least.kind not in ("number", "length")):
                raise InputError(f"must be a positive length, not {shown(least_feature)}")
        return cls(band, objective, tuple(requirements.values()), least)

    @property
    def criteria(self) -> list[Criterion]:
        return [*([self.objective] if self.objective else []), *self.requirements]

    @property
    def names(self) -> set[str]:
        return {name for criterion in self.criteria for name in criterion.names}

    def jobs(self, design: Design) -> list[str]:
        """Those that every evaluation has to run."""
        read = [job_of(reading, design) for each in self.criteria for reading in each.readings]
        return list(dict.fromkeys(["bands"] * (self.band is not None) + read))

    def search(self, design: Design, record: Record, options: Options) -> Optimum:
        """Collective. Each search is imported here, since it needs SciPy's optimisers."""
        design = design.for_job(self.jobs(design)[0])
        start = record.x(record.z(design.start))
        # A parameter without a gradient is refused now, so that it cannot pass for a bad design.
        design.variations(start, *design.at(start))
        how = self.objective, self.requirements, self.least_feature, options, record
        if self.band is None:
            from pcphot.studies.design.tuning import best_design

            return best_design(Criteria(design, *how), record, design.start)
        from pcphot.studies.design.widening import widest_gap

        criteria = Criteria(design, *how) if self.requirements or self.least_feature else None
        return widest_gap(design, self.band, options, record, criteria)
