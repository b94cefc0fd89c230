"""Which mode is meant. A counted search finds it, so that an iteration can be held to it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pcphot.analysis.fit_errors import has_fits, warn_of_fit
from pcphot.arrays import Array
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.plan import Plan, first_plan
from pcphot.drivers.adaptivity.solver import AdaptiveSolver, ModesOnPlan
from pcphot.drivers.choices import Engines
from pcphot.drivers.goals import Goal, Goals, goals_of
from pcphot.drivers.setting import Setting
from pcphot.errors import InputError
from pcphot.physics.scalar.acoustic import ISOLATED
from pcphot.solvers.projected.ritz import Box
from pcphot.solvers.search.modes import FLOOR
from pcphot.spectra.sweep import Sweep

# A fixed discretisation larger than this is left to the iteration, and a cheap one locates.
LARGEST_TO_LOCATE_ON = 3000
ROUGH = Options(tolerance=1e-3)
MOST_WIDENINGS = 12


@dataclass(frozen=True, eq=False)
class Located:
    """A mode, with no other within `gap` of it, and the `plan` on which to iterate for it.

    `error` is the plan's, where it was estimated. An `acoustic` mode is nearly constant.
    `box` is the one that was counted.
    """

    f: complex
    gap: float
    box: Box
    lowest: bool
    acoustic: bool
    multiple: bool
    plan: Plan
    error: float
    shortfalls: tuple[str, ...]


def locate(
    setting: Setting,
    k: Array,
    sweep: Sweep,
    near: float | None,
    band: int | None,
    options: Options,
    engines: Engines,
) -> Located:
    """The mode nearest to `near`, else the `band`-th: of all if possible, or of the window."""

    # The iteration runs on the plan's own elements, so the error must be theirs and no reduction's.
    unreduced = replace(options, solver="davidson")

    def search(goals: Goals) -> list[tuple[Goal, ModesOnPlan, int, Ledger]]:
        found = []
        for goal in goals.searches:
            chosen = unreduced, engines
            if options.fixed and first_plan(goal, options).unknowns > LARGEST_TO_LOCATE_ON:
                # A small problem is quicker for each rank to solve than for all to share.
                small = first_plan(goal, ROUGH).unknowns <= LARGEST_TO_LOCATE_ON
                rough = replace(ROUGH, shortcuts=options.shortcuts)
                chosen = rough, Engines(replace(rough, engine="direct")) if small else engines
            solution, ledger = AdaptiveSolver(goal, *chosen, "davidson").solve(k)
            found += [(goal, solution, n, ledger) for n in np.flatnonzero(solution.modes.wanted)]
        return found

    lowest = False
    unseen: tuple[str, ...] = ()
    if near is None:
        try:
            goals = goals_of(setting, Sweep(sweep.k, count=band or 1))
            lowest = band in (None, 1)
        except InputError:
            if sweep.window is None:
                raise
            goals = goals_of(setting, sweep)
        found = search(goals)
        if len(found) < (band or 1):
            raise InputError(f"there are only {len(found)} modes in bands.window at this k")
        goal, solution, index, ledger = found[(band or 1) - 1]
        closer = (-np.inf, solution.modes.f[index].real)
    else:
        least, most = setting.known_range
        fitted = f"measured data are fitted over bands.window, f = {least:.4g} to {most:.4g}"
        if not least <= near <= most:
            raise InputError(f"near: f = {near:.4g} is out of reach, because {fitted}")
        reach = min(setting.mode_spacing(near), 0.1 * near) if near else 1e-3
        for _ in range(MOST_WIDENINGS):
            window = max(near - reach, least), min(near + reach, most)
            goals = goals_of(setting, Sweep(sweep.k, window=window, max_decay=sweep.max_decay))
            if (found := search(goals)) or window == (least, most):
                break
            reach *= 2
        if not found:
            why = f"; {fitted}" if most < np.inf else ""
            raise InputError(f"there is no mode from f = {window[0]:.4g} to {window[1]:.4g}{why}")
        goal, solution, index, ledger = min(
            found, key=lambda one: abs(one[1].modes.f[one[2]].real - near)
        )
        distance = abs(solution.modes.f[index].real - near)
        closer = (near - distance, near + distance)
        if least > max(closer[0], 0) or closer[1] > most:
            unseen = (f"a nearer mode may lie outside the range searched: {fitted}",)

    if has_fits(setting.split):
        modes, one = solution.modes, [index]
        warn_of_fit(solution.problem, modes.f[one], modes.vectors[:, one], modes.left[:, one])
    located = _described(goal, solution, index, ledger, options)
    passed_over = any(low < closer[1] and high > closer[0] for low, high in goals.excluded)
    shortfalls = (*goals.shortfalls * passed_over, *unseen, *located.shortfalls)
    return replace(located, lowest=lowest, shortfalls=shortfalls)


def _described(
    goal: Goal, solution: ModesOnPlan, index: int, ledger: Ledger, options: Options
) -> Located:
    modes = solution.modes
    f, error = complex(modes.f[index]), float(ledger.total[index])
    distances = abs(modes.f - f)
    others = distances[distances > 3 * error * abs(f) + 1e-10]
    gap = float(others.min(initial=abs(float(modes.box.depth(np.array(f))))))
    acoustic = abs(f) < min(FLOOR, ISOLATED * gap) and (index == 0 or f == 0)
    if options.fixed:
        plan, error, shortfall = first_plan(goal, options), 0.0, modes.failure
    else:
        plan, error = solution.plan, error - float(modes.errors[index])
        shortfall = modes.failure or (solution.shortfall if error > options.tolerance else None)
    multiple, shortfalls = len(others) < len(distances) - 1, (shortfall,) if shortfall else ()
    return Located(f, gap, modes.box, False, acoustic, multiple, plan, error, shortfalls)
