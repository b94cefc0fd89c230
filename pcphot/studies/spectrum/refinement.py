"""Each frequency to the tolerance, on the coarsest plan that will do for it.

With a mirror in z, the incident wave is half the sum of an even and an odd field. Each is solved on
the upper half alone, and refined by itself, since a resonance belongs to one of them.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from pcphot.arrays import Array
from pcphot.core.accuracy import Attempt, NoFinerPlanError, to_tolerance
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.drivers.choices import Engines
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.layering import why_no_mirror_in_z
from pcphot.studies.spectrum.lit import LitSlab
from pcphot.studies.spectrum.plan_sweep import Outgoing, PlanSweep
from pcphot.studies.spectrum.plans import finer_plan, first_plan
from pcphot.studies.spectrum.powers import OrderPowers
from pcphot.studies.spectrum.request import Incidence

log = logging.getLogger(__name__)

# The share of the tolerance that the reduced basis may take.
REDUCTION_SHARE = 0.03
# A sweep of more frequencies than this starts on the first plan that will do for one of a few.
FEWEST_FOR_TRIAL, TRIAL_PLACES = 12, (0.2, 0.5, 0.8)
# A finer plan also solves the frequencies that use this share of what its parity is allowed. They
# may yet need it, and would then pay for its factors a second time.
TAKEN_ALONG = 0.3
# A plan with more unknowns than this takes minutes in three dimensions.
COSTLY_UNKNOWNS = 100_000


class Steps(tuple[int, ...]):
    """How far each parity has gone along its plans."""

    def __str__(self) -> str:
        return f"plan {' and '.join(str(step + 1) for step in self)}"


class SpectrumSolver:
    """The spectrum over a range of frequencies that one mesh suits.

    Args:
        crystal: A slab.
        incidence: The wave.
        span: Ascending frequencies, which size the mesh. Later ones must lie among them.
        options: The tolerance and the shortcuts.
        engines: Those of this group of ranks.
        keep: Whether more frequencies will be asked for, so that the fields are worth keeping.
        watches_all: As for `LitSlab`.
    """

    def __init__(
        self,
        crystal: Crystal,
        incidence: Incidence,
        span: Array,
        options: Options,
        engines: Engines,
        keep: bool = False,
        watches_all: bool = False,
    ) -> None:
        self.options, self._keep = options, keep
        self._lit = partial(
            LitSlab, incidence=incidence, options=options, engines=engines, watches_all=watches_all
        )
        has_mirror = options.symmetry and why_no_mirror_in_z(crystal) is None
        parities = ("TE", "TM") if has_mirror else ("hybrid",)
        self._plans = [[first_plan(crystal, name, span, options)] for name in parities]
        self._start = Steps([0] * len(self._plans))
        self._sweeps: dict[tuple[int, int], PlanSweep] = {}
        self._left: list[int] = []
        self._tick: Callable[[], None] = lambda: None

    def at(
        self, f: Array, tick: Callable[[], None] = lambda: None
    ) -> Iterator[tuple[int, OrderPowers, str | None]]:
        """The place of each of the ascending frequencies, with its powers and any shortfall.

        They come as they are finished. `tick` is called after each full solve.
        """
        self._tick, self._f = tick, f
        if len(f) > FEWEST_FOR_TRIAL and self.options.shortcuts and not any(self._start):
            self._begin((np.array(TRIAL_PLACES) * len(f)).astype(int).tolist())
            solve, refine = (
                partial(self._solve, is_trial=True),
                partial(self._refined, is_trial=True),
            )
            self._start = to_tolerance(self._start, solve, refine).plan
        steps = self._start
        self._begin(list(range(len(f))))
        while self._left:
            last = to_tolerance(steps, self._solve, self._refined)
            for place, powers in last.answer.items():
                if (is_met := powers.ledger.met) or last.obstacle:
                    yield place, powers, None if is_met else last.shortfall
            unmet = [place for place, powers in last.answer.items() if not powers.ledger.met]
            self._left, steps = [] if last.obstacle else unmet, last.plan

    def _begin(self, places: list[int]) -> None:
        self._left, self._due = places, [places] * len(self._plans)
        self._found: list[dict[int, Outgoing]] = [{} for _ in self._plans]
        self._solved = [-1] * len(self._plans)

    def _sweep(self, parity: int, step: int, is_trial: bool) -> PlanSweep:
        if is_trial or not self._keep:
            self._sweeps.pop((parity, step - 1), None)
        if (parity, step) not in self._sweeps:
            lit = self._lit(self._plans[parity][step])
            accuracy = REDUCTION_SHARE * self.options.tolerance * self.options.shortcuts
            self._sweeps[parity, step] = PlanSweep(lit, accuracy, lambda: self._tick())
        return self._sweeps[parity, step]

    def _solve(
        self, steps: Steps, _: object, is_trial: bool = False
    ) -> tuple[dict[int, OrderPowers], Ledger]:
        """The frequencies that are left, and the ledger of the one that is nearest to done."""
        for parity, step in enumerate(steps):
            if step > self._solved[parity]:
                due = self._due[parity]
                outgoing = self._sweep(parity, step, is_trial).at(
                    self._f[due], self._keep or is_trial
                )
                self._found[parity].update(zip(due, outgoing, strict=True))
                self._solved[parity] = step
        powers = {
            place: OrderPowers(
                float(self._f[place]), [one[place] for one in self._found], self.options
            )
            for place in self._left
        }
        return powers, min((one.ledger for one in powers.values()), key=lambda one: one.excess)

    def _refined(
        self,
        last: Attempt[Steps, dict[int, OrderPowers]],
        _: Sequence[Ledger],
        is_trial: bool = False,
    ) -> Steps:
        steps, obstacles, solved = list(last.plan), [], list(self._solved)
        for parity, plans in enumerate(self._plans):
            ledgers = {place: powers.share_of(parity) for place, powers in last.answer.items()}
            due = self._due[parity] = [place for place, one in ledgers.items() if not one.met]
            # The others were thought to be done on an earlier plan, until the other parity changed.
            found, plan = self._found[parity], plans[steps[parity]]
            if not (fresh := [place for place in due if found[place].lit.plan is plan]):
                self._solved[parity] -= bool(due)
                continue
            try:
                if plan is plans[-1]:
                    own = [ledgers[place] for place in fresh], [found[place] for place in fresh]
                    plans.append(finer_plan(plan, *own, self.options, is_trial))
                steps[parity] += 1
                self._due[parity] = [n for n, one in ledgers.items() if one.excess > TAKEN_ALONG]
            except NoFinerPlanError as error:
                obstacles.append(error)
        if tuple(steps) == last.plan and solved == self._solved:
            raise obstacles[0] if obstacles else NoFinerPlanError("the errors are not known")
        self._warn_of_cost(last, steps)
        return Steps(steps)

    def _warn_of_cost(self, last: Attempt[Steps, dict[int, OrderPowers]], steps: list[int]) -> None:
        """Says when a few frequencies are about to cost more than all the others did."""
        unknowns = max(plans[step].unknowns for plans, step in zip(self._plans, steps, strict=True))
        if (
            tuple(steps) != last.plan
            and unknowns > COSTLY_UNKNOWNS
            and 2 * len(last.answer) < len(self._f)
        ):
            f, error = max(
                ((one.f, one.error.max()) for one in last.answer.values()), key=lambda x: x[1]
            )
            log.warning(
                f"{len(last.answer)} of {len(self._f)} frequencies, as at f = {f:.6g} where the "
                f"spectrum is steep, need {unknowns:,} unknowns; their error is {error:.1e} so far"
            )
