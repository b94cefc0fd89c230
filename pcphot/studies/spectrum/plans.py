"""The first plan of a spectrum, and a finer one for the frequencies that it did not do for."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.core.accuracy import NoFinerPlanError
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.geometry.crystal import Crystal
from pcphot.physics.slab.estimate import Tails
from pcphot.physics.slab.plan import SlabPlan
from pcphot.physics.slab.structure import SlabStructure
from pcphot.studies.spectrum.plan_sweep import Outgoing

# The share of the tolerance that the truncation of the orders may take.
BOUNDARY_SHARE = 0.1
# A grating's first plan is that of a tolerance which is this many times smaller.
GRATING_FORESIGHT = 10.0
# One refinement aims to lower the errors by at most this factor, so that most frequencies are done
# before the few beside a sharp resonance. Another plan costs more than this margin does.
LONGEST_STEP, MARGIN = 25.0, 1.6


def first_plan(crystal: Crystal, parity: str, span: Array, options: Options) -> SlabPlan:
    """On a grating, layers toward the rims cost so little that it starts with more."""
    tolerance = options.tolerance / (GRATING_FORESIGHT if crystal.lattice.is_line else 1)
    structure = SlabStructure(crystal, parity, span)
    return SlabPlan.first(structure, tolerance, options.degree, options.refine or 0)


def finer_plan(
    plan: SlabPlan,
    ledgers: Sequence[Ledger],
    found: Sequence[Outgoing],
    options: Options,
    for_half: bool = False,
) -> SlabPlan:
    """A plan with more orders, degrees or layers.

    Args:
        plan: The finest so far.
        ledgers: One for each frequency that is not yet accurate.
        found: Its solution.
        options: They give the level of the mesh.
        for_half: Whether it need only do for the easier half of them.

    Raises:
        NoFinerPlanError: If none can help.
    """
    rows = [[one.allowed, one["mesh"], one["boundary"], one.total] for one in ledgers]
    allowed, mesh, boundary, total = np.array(rows).T
    left = allowed - (total - mesh - boundary)
    if not (hopeful := left > 2 * BOUNDARY_SHARE * allowed).any():
        raise NoFinerPlanError("round-off leaves too large an error")
    if (excess := (boundary / allowed)[hopeful].max() / BOUNDARY_SHARE) > 1:
        further = max(np.log(2 * excess) / 2, found[0].lit.watched_decay)
        plan = replace(plan, reach=plan.reach + further)
    excesses = (mesh / (left - np.minimum(boundary, BOUNDARY_SHARE * allowed)))[hopeful]
    if excesses.max() <= 1:
        if excess <= 1:
            raise NoFinerPlanError("round-off leaves too large an error")
        return plan
    if for_half:
        excesses = excesses.clip(max=max(np.median(excesses), 1))
    least = max(excesses.min(), 1)
    steps = max(np.ceil(np.log(excesses.max() / least) / np.log(LONGEST_STEP)), 1)
    aims = MARGIN * excesses.clip(1e-9, least * (excesses.max() / least) ** (1 / steps))
    columns = zip(*(one.tails for one in found), strict=True)
    tails = Tails(*(np.hstack(part)[:, hopeful] for part in columns))
    return _refined(plan, tails, 1 / aims, options.refine or 0)


def _refined(plan: SlabPlan, tails: Tails, allowed: Array, level: int) -> SlabPlan:
    """A new layer helps only at the rims, so the rows elsewhere get their degrees at once too."""
    finer = plan.refined(tails, allowed, level)
    if finer.grid is not plan.grid:
        is_smooth = ~tails.singular.any(axis=1, keepdims=True)
        elsewhere = Tails._make([*(part * is_smooth for part in tails[:4]), tails.mixed])
        with suppress(NoFinerPlanError):
            return plan.refined(elsewhere, allowed / 2, level).refined(tails, allowed, level)
    return finer
