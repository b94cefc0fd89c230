"""Results that need no solver: exact empty-lattice bands, stored references and made-up modes."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from pcphot.analysis.zone.zone_map import ZoneMap, zone_sweep
from pcphot.geometry.lattice import Lattice
from pcphot.spectra.results import Bands, BandStructure, ModeResult, Run, Step
from pcphot.spectra.sweep import Sweep

DATA = Path(__file__).parent / "data"
RUN = Run("direct", "auto", 1, 900, 0.25, 1e-6, 8)
SQUARE, HEXAGONAL = Lattice.square(), Lattice.hexagonal()


def from_rows(lattice, sweep, rows, error=1e-7):
    """`rows` holds each polarization's frequencies, of which a window keeps its own."""
    low, high = sweep.window or (0, np.inf)
    bands = {}
    for name in sweep.polarizations:
        kept = [np.array([f for f in row if low <= f <= high][: sweep.count]) for row in rows[name]]
        bands[name] = Bands(kept, [np.full(len(row), error) for row in kept])
    return BandStructure(lattice, sweep, bands, RUN)


def reference(name, constant=None, **options):
    lattice = replace(SQUARE if name == "path-square" else HEXAGONAL, constant=constant)
    rows = json.loads((DATA / "path_bands.json").read_text())[name]
    return from_rows(lattice, Sweep.along(lattice, **options), rows)


def empty_lattice(lattice, sweep, index=1.0):
    steps = np.indices((11, 11)).reshape(2, -1).T - 5
    waves = (np.array(sweep.k)[:, None] + steps) @ lattice.reciprocal
    rows = np.sort(np.linalg.norm(waves, axis=-1))[:, :30] / (2 * np.pi * index)
    return from_rows(lattice, sweep, {"TM": rows, "TE": rows})


def empty_zone(lattice, n, index=1.0, **wanted):
    sweep = zone_sweep(lattice, Sweep([(0, 0)], "TM", **wanted), n)
    return ZoneMap(empty_lattice(lattice, sweep, index))


def lossy():
    """A window with every optional part, and a wave vector without modes."""
    rows = [np.array([0.4, 0.8]), np.array([]), np.array([0.5])]
    bands = Bands(
        rows,
        [np.array([2e-7, 3e-7]), np.array([]), np.array([4e-5])],
        imag=[np.array([-0.002, 0.0]), np.array([]), np.array([-0.001])],
        imag_first_order=[-row / 1000 for row in rows],
        velocity=[np.outer(row, [0.5, -0.25]) for row in rows],
        excluded=[(0.6, 0.65)],
    )
    sweep = Sweep([(0, 0), (0.25, 0), (0.5, 0)], "TE", window=(0.3, 0.9), labels={0: "G", 2: "X"})
    notes = ["the mesh reached its limit"], {"background": "Größe"}, {"gold": 0.012}
    return BandStructure(Lattice.square(500e-9), sweep, {"TE": bands}, RUN, *notes)


def annotated():
    """`lossy` with every further column."""
    result = lossy()
    more = {
        "label": [["A1", None], [], ["E"]],
        "parity": [[1, None], [], [-1]],
        "branch": [[0, 1], [], [2]],
        "guided": [[True, False], [], [False]],
        "position": [[0.0, -2.5], [], [1.0]],
        "confinement": [[0.9, 0.1], [], [0.5]],
        "energy:gold": [[0.2, 0.1], [], [0.3]],
        "fit_error": [[1e-3, None], [], [2e-2]],
        "of_fit": [[False, False], [], [True]],
        "gradient:r": [[-0.5, 0.25], [], [1.5]],
        "gradient:R": [[2.0, 3.0], [], [4.0]],
        "imag_gradient:r": [[0.01, 0.0], [], [0.02]],
    }
    bulk = [np.array([[0.3, 0.35], [0.7, 0.9]]), np.empty((0, 2)), np.array([[0.4, 0.6]])]
    bands = Bands.from_columns(result["TE"].columns | more, excluded=[(0.6, 0.65)], bulk=bulk)
    return replace(result, bands={"TE": bands})


def mode(solver="power", steps=6, **changes):
    history = [Step(i // 3, 36 * 4 ** (i // 3), 2.5 + 0.01**i, 0.1**i, 7) for i in range(steps)]
    run = replace(RUN, solver=solver)
    result = ModeResult((0.25, 0.5), "TM", 0.25, 0.0, 2.5, 1e-8, history, 120, run)
    return replace(result, **changes)


def two_bands(low, high):
    """Two bands of TM, with a gap from `low` to `high`."""
    sweep = Sweep.along(SQUARE, ["G", "X"], polarization="TM", count=2)
    rise = np.sin(np.pi * np.array(sweep.k)[:, 0])
    return from_rows(SQUARE, sweep, {"TM": np.transpose([low * rise, high + 0.1 * (1 - rise)])})
