"""The `label` and `parity` columns of a band structure."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np

from pcphot.core.options import Options
from pcphot.drivers.bands.measures import Measure, Site, directions_along
from pcphot.geometry.crystal import Crystal
from pcphot.solvers.solution import Solution
from pcphot.spectra.sweep import Sweep

log = logging.getLogger(__name__)


def labels_measure(crystal: Crystal, sweep: Sweep, options: Options) -> Measure:
    """Labels each mode of the sweep. A warning says where there will be no label, and why."""
    from pcphot.analysis.symmetry.labels import Labeller

    labellers = {p: Labeller(crystal, sweep, p, options.tolerance) for p in sweep.polarizations}
    for note in dict.fromkeys(note for one in labellers.values() for note in one.notes):
        log.warning("labels: %s", note)
    k = np.array(sweep.k)
    directions = directions_along(k @ crystal.lattice.reciprocal)

    def compute(solution: Solution, site: Site) -> dict[str, Any]:
        # A path may come to one wave vector twice, along different mirrors.
        places = np.flatnonzero((k == site.k).all(axis=1))
        place = places[np.argmax(directions[places] @ site.direction)] if len(places) else None
        labeller = labellers[getattr(site.setting, "split", site.setting).polarization]
        mirror = labeller.mirror_at(site.k) if place is None else labeller.mirrors[place]
        label, parity = labeller.of(solution, site.k, mirror)
        return {"label": label, "parity": parity}

    return Measure(("label", "parity"), compute)
