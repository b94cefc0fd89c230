"""The count on a subspace of a fine mesh, against the plane waves of a uniform medium."""

import numpy as np

from pcphot import Crystal, Lattice, Material
from pcphot.drivers.setting import Setting
from pcphot.fem.space import Space
from pcphot.mesh.build import build_mesh
from pcphot.shortcuts.bases.coarse_count import CoarseCounter
from pcphot.solvers.projected.ritz import Box


def test_the_subspace_confirms_the_true_count_and_no_other(caplog):
    lattice, k = Lattice.hexagonal(), np.array([1.9, 0.7])
    crystal = Crystal(lattice, [], Material("uniform", np.full((80, 80), 4.0)))
    setting = Setting(crystal, build_mesh(crystal), "TE")
    counter, box = CoarseCounter(Space(setting.mesh, 1), setting.split), Box(0.2, 0.8)
    waves = k + (np.array(list(np.ndindex(7, 7))) - 3) @ lattice.reciprocal
    f = np.linalg.norm(waves, axis=1) / (4 * np.pi)
    f = f[box.depth(f) > 0]
    with caplog.at_level("INFO", "pcphot.solvers.counts.counting"):
        assert len(f) == 6 and counter.missing(k, box, f, f[:0]) == 0
        assert not caplog.records
        assert counter.missing(k, box, f[1:], f[:0]) == 1
