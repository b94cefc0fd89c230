"""The first discretisation of a finite slab, with absorbers that suit its frequencies."""

from __future__ import annotations

import numpy as np

from pcphot.core.options import Options
from pcphot.errors import InputError
from pcphot.physics.open.frame import Frame
from pcphot.physics.open.mesh import interior_of
from pcphot.physics.slab.structure import SlabStructure
from pcphot.physics.slab_device.absorbers import HalfSpaceElements
from pcphot.physics.slab_device.plan import DevicePlan, Surroundings, device_grid

# The share of a wave that may come back from the absorbers. It changes Q by about as much.
FIRST_LEAKAGE = 0.008
# A small device's multipoles feel the frame up to so many times more than a plane wave would.
COUPLING = 3.0
# The half-spaces' elements span κ from this share of the wavenumber up to what crosses the buffer
# with exp(−3), and radiation down to this share of it, which is 6° from grazing.
SLOWEST_DECAY, BUFFER_DECAYS, GRAZING = 0.25, 3.0, 0.1
# Their rates differ by this ratio at that leakage.
FIRST_RATIO = 2.0
# A cell of the plane starts with degree 2, and one more for each of these phases that it spans.
PLANE_PHASES = (1.2, 4.0, 6.0)
HEIGHT_PHASES = (2.0, 4.0)


def surroundings_of(structure: SlabStructure, depth: float, leakage: float) -> Surroundings:
    """Absorbers for the structure's frequencies, with −Im f up to `depth`."""
    f = structure.frequencies
    claddings = [structure.materials.index(half.material) for half in structure.half_spaces]
    largest = abs(structure.wavenumbers[0] + 1j * structure.wavenumbers[1])
    dense = structure.wavenumbers[0][structure.filling[0]]
    waves = np.append(dense[dense > 0], 2 * np.pi * f[0])
    waves = np.outer([waves.min() * f[0] / f[-1], waves.max()], [1, 1 - 1j * depth / f[0]])
    interior = interior_of(structure.plane)
    try:
        frame = Frame.absorbing(interior.enclosure, waves, leakage / COUPLING, interior.block_width)
    except ValueError:
        raise InputError(
            "bands.max_decay: no absorber can follow modes that decay so fast; lower it"
        ) from None
    # The reflection between two elements' rates falls as exp(−π² / log ratio).
    finer = np.log(leakage) / np.log(FIRST_LEAKAGE)
    halves = [
        HalfSpaceElements.spanning(
            (SLOWEST_DECAY * k / finer, max(BUFFER_DECAYS / half.buffer, k)),
            (GRAZING * k / finer, k),
            FIRST_RATIO ** (1 / finer),
        )
        for half, k in zip(structure.half_spaces, largest[claddings], strict=True)
    ]
    return Surroundings(frame, tuple(halves), leakage)


def first_plan(structure: SlabStructure, options: Options, depth: float) -> DevicePlan:
    """One that resolves the waves to about 1e-3, or has the degree that the options fix."""
    surroundings = surroundings_of(structure, depth, FIRST_LEAKAGE)
    grid = device_grid(structure, surroundings.frame, 0, options.refine or 0)
    rows, intervals = np.split(grid.phases, [grid.row_count])
    degrees = 2 + np.append(
        np.searchsorted(PLANE_PHASES, rows), np.searchsorted(HEIGHT_PHASES, intervals)
    )
    return DevicePlan(
        grid,
        np.full_like(degrees, options.degree) if options.degree else degrees,
        0.0,
        surroundings,
    )
