"""Which engine inverts a slab's forms, and whether the problem fits."""

from __future__ import annotations

from pcphot.core.options import Options
from pcphot.drivers.choices import Engines
from pcphot.physics.slab.model import SlabOperators
from pcphot.physics.slab.plan import SlabPlan


def operators_for(plan: SlabPlan, ky: float, options: Options, engines: Engines) -> SlabOperators:
    """The operators of a plan. `ky` matters on the line lattice alone."""
    return SlabOperators(plan, ky)
