"""The frequencies that a slab is searched over, in ranges that one shift can serve."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import combinations, count, pairwise

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import reduced_basis
from pcphot.materials.models import Material
from pcphot.physics.slab.structure import SlabStructure
from pcphot.spectra.sweep import Sweep

# The search reaches this share of f beyond the window, to watch the modes that might move in.
MARGIN = 0.015
# One shift serves frequencies up to this ratio, and about this many modes.
WIDEST_RATIO, MOST_MODES = 6.0, 30
# Across one shift's range, a dispersive ε changes by no more than this factor.
LARGEST_CHANGE = 2.5
# With a count and no light line, the search climbs by this ratio, so many times at most.
CLIMB, MOST_CLIMBS = 1.6, 8
# No mode but a guided one has a wavelength this many times the slab's optical size.
LONGEST_WAVE = 50.0
# Between metals, no wave is taken to be this many times slower than in the densest material.
SLOWEST_IN_METAL = 10.0
# Below this frequency the mass drowns in the round-off of the curl, in a mesh graded for a metal.
RESOLVED = 2e-4
# Toward f = 0 a metal's ε grows without bound. Its window starts above this share of its top.
LOWEST_WITH_METAL = 0.05
# At a right angle, the field has no finite energy where ε₁/ε₂ lies between this and its inverse.
CRITICAL_CONTRAST = -3.0
# Materials are inspected at so many points on each side of the box.
_SIDE_POINTS = 200


def sample_frequencies(crystal: Crystal, sweep: Sweep) -> Array:
    """Real frequencies across the window; with a count, up to where the modes should end."""
    if sweep.window:
        low, high = sweep.window
        return np.linspace(max(low, high / WIDEST_RATIO), high, 9)
    if dispersive := [m.name for m in crystal.materials if m.dispersive]:
        raise InputError(f"bands.window: is needed for a slab with dispersive {dispersive[0]}")
    assert crystal.slab is not None
    lattice, clad = crystal.lattice, max(map(_index, (crystal.slab.above, crystal.slab.below)))
    longest = np.linalg.norm(lattice.fold(sweep.k), axis=1).max()
    edge = np.linalg.norm(reduced_basis(lattice.reciprocal)[0]) / 2
    top = (longest if clad and longest else max(longest, edge)) / (2 * np.pi)
    # A little more, so that the light line does not meet the end of a range.
    return np.linspace(0.5, 1.0, 3) * 1.04 * top / (clad or max(map(_index, crystal.materials)))


def _index(material: Material, f: float = 1.0) -> float:
    """The largest Re n. It is 0 for a conductor or a metal."""
    if material.conductor:
        return 0.0
    epsilon, mu = (np.linalg.eigvals(tensor).real.max() for tensor in material.at(f))
    return float(max(epsilon * mu, 0) ** 0.5)


def light_line(structure: SlabStructure, k: Array) -> float:
    """The highest frequency of a guided mode at the Cartesian k."""
    index = max(
        (_index(half.material, structure.middle) for half in structure.half_spaces), default=0.0
    )
    return float(np.hypot(*k)) / (2 * np.pi * index) if index else np.inf


def lowest_frequency(structure: SlabStructure, k: Array, index: float) -> float:
    """A frequency below every mode at the Cartesian k, given the largest index.

    Among dielectrics no wave is slower than in the densest. Metal can slow a wave further.
    """
    slowest, lattice = float(np.hypot(*k)) / (2 * np.pi * index), structure.crystal.lattice
    size = max(np.ptp(structure.faces) * 2, *np.linalg.norm(reduced_basis(lattice.basis), axis=1))
    longest = 1 / (LONGEST_WAVE * index * size)
    materials = [structure.materials[n] for n in np.unique(structure.filling)]
    values = (np.linalg.eigvals(m.at(structure.frequencies)).real for m in structure.shown)
    if not any(m.conductor for m in materials) and all((own > 0).all() for own in values):
        return (0.5 if structure.is_dispersive else 0.9) * slowest or longest
    return min(max(slowest / SLOWEST_IN_METAL, min(0.9 * slowest, RESOLVED)) or longest, longest)


def ranges(structure: SlabStructure, sweep: Sweep, index: float, lowest: float) -> list[Point]:
    """Rising ranges that cover the window above `lowest`. They are the same at every k."""
    low, high = sweep.window or (0.0, structure.frequencies[-1])
    found: list[Point] = []
    while high > max(low, lowest):
        found.insert(0, (_start(structure, index, max(low, high / WIDEST_RATIO), high), high))
        high = found[0][0]
    return found


def ranges_above(structure: SlabStructure) -> Iterator[Point]:
    """Those that a count may need beyond the structure's frequencies."""
    for step in range(MOST_CLIMBS):
        yield (
            structure.frequencies[-1] * CLIMB**step,
            structure.frequencies[-1] * CLIMB ** (step + 1),
        )


def _start(structure: SlabStructure, index: float, low: float, high: float) -> float:
    """The lower end of the widest range under `high` that one shift can serve."""
    # Weyl's law, for two polarizations, with about half of the layers filled.
    thickness = np.ptp(structure.faces) - sum(half.buffer for half in structure.half_spaces)
    density = 4 * np.pi / 3 * index**3 * structure.crystal.lattice.area * thickness
    for parts in count(1):
        f = np.linspace(high - (high - low) / parts, high, 9)
        dispersive = (s(f) for m in structure.shown for s in m.scalars if s.dispersive)
        change = max((abs(v - v[4]).max() / abs(v).min() for v in dispersive), default=0)
        is_narrow = high - f[0] < 4 * MARGIN * high
        if is_narrow or (
            change < LARGEST_CHANGE - 1 and density * (high**3 - f[0] ** 3) < MOST_MODES
        ):
            return low if parts == 1 else float(f[0])
    raise AssertionError


def check_materials(structure: SlabStructure, box: tuple[complex, complex]) -> None:
    """Refuses a box, given by two corners, in which the modes are endless."""
    (low, high), t = box, np.arange(_SIDE_POINTS) / _SIDE_POINTS
    corners = np.array([low, complex(high.real, low.imag), high, complex(low.real, high.imag)])
    border = (corners[:, None] + (np.roll(corners, -1) - corners)[:, None] * t).ravel()
    advice = "where a slab has endlessly many modes; move the window, or lower bands.max_decay"
    for material in structure.shown:
        for scalar in (s for s in material.scalars if s.dispersive):
            poles = scalar.times_f_squared().poles
            for kind, f in (("pole", poles), ("zero", scalar.zeros)):
                inside = (f.real >= low.real) & (f.real <= high.real) & (f.imag >= low.imag)
                if inside.any():
                    where = f"a {kind} of {material.name} at f = {f[inside][0]:.4g}"
                    raise InputError(f"bands.window: holds {where}, {advice}")
    filling = structure.filling
    # Materials of one layer meet at rims with each other, and with those above and below.
    cornered = {
        pair
        for n in np.flatnonzero((filling != filling[0]).any(axis=0))
        for pair in combinations(np.unique(filling[:, max(n - 1, 0) : n + 2]).tolist(), 2)
    }
    flat = {(a, b) for column in filling.tolist() for a, b in pairwise(column)}
    for pair in sorted(cornered | flat):
        first, second = (structure.materials[n] for n in pair)
        if first.conductor or second.conductor:
            continue
        ratio = first.at(border)[0][:, 2, 2] / second.at(border)[0][:, 2, 2]
        turns = np.angle(np.roll(ratio + 1, -1) * (ratio + 1).conj()).sum() / (2 * np.pi)
        crossing = ratio.real[ratio.imag * np.roll(ratio.imag, -1) <= 0]
        critical = (crossing >= CRITICAL_CONTRAST) & (crossing <= 1 / CRITICAL_CONTRAST)
        if abs(turns) > 0.5 or (ratio == -1).any() or (pair in cornered and critical.any()):
            raise InputError(
                f"bands.window: holds the plasmons of the edges between {first.name} and "
                f"{second.name} (a ratio of their ε from −3 to −1/3), {advice}"
            )


def check_range(structure: SlabStructure, window: Point) -> None:
    """Refuses a window over which a material's model does not hold."""
    for material in structure.shown:
        least = LOWEST_WITH_METAL * window[1]
        if window[0] < least and any(scalar.has_pole_at_zero for scalar in material.scalars):
            raise InputError(
                f"bands.window: the ε of {material.name} has a pole at f = 0, so a slab's window "
                f"must start at {least:.3g} or above"
            )
    for fit in (s.fit for m in structure.shown for s in m.scalars if s.fit and s.dispersive):
        if window[0] < fit.low * (1 - 1e-9) or window[1] > fit.high * (1 + 1e-9):
            raise InputError(
                f"bands.window: the measured materials were fitted for f from {fit.low:.6g} to "
                f"{fit.high:.6g}, and the window must lie within that"
            )


def parting(frequencies: Iterable[float], start: float, end: float) -> float:
    """Where to part two ranges that overlap from `start` to `end`: furthest from any mode."""
    marks = np.sort([start, end, *(f for f in frequencies if start < f < end)])
    widest = int(np.diff(marks).argmax())
    return float(marks[widest : widest + 2].mean())
