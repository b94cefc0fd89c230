"""Chern numbers, valley Chern numbers, Wilson loops and Zak phases of one polarization.

The Berry connection is A = i⟨u|∇ₖu⟩, and the curvature is ∂ₓAᵧ − ∂ᵧAₓ. The zone is cut into
triangles, and the flux through each is the Berry phase round it. Each link enters twice, with
opposite signs, so the fluxes add up to a multiple of 2π on any grid. Refinement makes it the right
multiple.
"""

from __future__ import annotations

from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.zone import bravais_type, named_points
from pcphot.studies.topology.links import Links, Node
from pcphot.studies.topology.refinement import Cell, Refinement, halves
from pcphot.studies.topology.result import BandGroup, Contact, ZakPhase

LINE_ERROR = 1e-3
"""In radians. A line's segments are halved until its Berry phases are estimated to be this good."""

MOST_LINE_HALVINGS = 4


class Invariants(NamedTuple):
    groups: list[BandGroup]
    zak: list[ZakPhase]
    contacts: list[Contact]
    undecided: list[Contact]


class _Line(NamedTuple):
    """The open boundaries on a closed line. Entry s of the arrays is for the lowest s bands."""

    open: list[int]
    phases: Array
    errors: Array


def invariants(links: Links, tolerance: float, window: bool) -> Invariants:
    """`tolerance` is the frequencies', and `window` says that no band lies just above the last."""
    lattice, n = links.lattice, links.grid
    first, second = lattice.reciprocal
    # The shorter diagonal cuts each plaquette, and on a hexagonal lattice it parts the valleys.
    diagonal = (1, 1) if first @ second <= 0 else (-1, 1)
    zone = Refinement(links, _triangles(links, diagonal), tolerance, window)

    handedness = np.sign(np.linalg.det(lattice.reciprocal))
    fluxes = np.array([links.berry_phases(zone.outline(cell)) for cell in zone.cells])
    fluxes = handedness * np.pad(fluxes, ((0, 0), (1, 0)))
    centres = np.mean(zone.cells, axis=1) / links.period
    plaquettes = np.zeros((n, n, fluxes.shape[1]))
    np.add.at(plaquettes, tuple((centres.T * n).astype(int)), fluxes)
    rows = [[(i * links.step, j * links.step) for i in range(n + 1)] for j in range(n)]
    loops = [links.path(row) for row in rows]

    lines = {step: _line(links, step, tolerance, window) for step in ((1, 0), (0, 1))}
    valley = None
    sides = np.linalg.norm([first, second, diagonal @ lattice.reciprocal], axis=1)
    if zone.open and bravais_type(lattice) == "hexagonal" and sides.max() < 1.1 * sides.min():
        # Three closed lines bound each half, and their phases are known better than the fluxes.
        edges = [*lines.values(), _line(links, diagonal, tolerance, window)]
        signs = (1, 1, -1) if diagonal == (1, 1) else (1, -1, 1)
        around = handedness * sum(sign * e.phases for sign, e in zip(signs, edges, strict=True))
        valley = fluxes[_in_first_half(centres, diagonal)].sum(axis=0)
        valley += _wrapped(around - valley)
        valley_errors = np.sum([edge.errors for edge in edges], axis=0)
        if not _in_first_half(np.array([named_points(lattice)["K"]]) % 1, diagonal)[0]:
            valley = fluxes.sum(axis=0) - valley

    groups = []
    for below, top in pairwise([0, *zone.open]):
        flux = plaquettes[..., top] - plaquettes[..., below]
        chern, in_valleys, error = round(flux.sum() / (2 * np.pi)), None, None
        if valley is not None:
            at_K = float(valley[top] - valley[below]) / (2 * np.pi)
            in_valleys = at_K, chern - at_K
            error = float(valley_errors[top] + valley_errors[below]) / (2 * np.pi)
        curvature = flux * n**2 * lattice.area / (2 * np.pi) ** 2
        wilson = np.sort([_wrapped(links.wilson_phases(p, slice(below, top))) for p in loops])
        gap = float(zone.gaps[top - 1])
        groups.append(BandGroup((below + 1, top), chern, gap, curvature, wilson, in_valleys, error))
    zak = [
        ZakPhase(
            (below + 1, top),
            along,
            float(_wrapped(line.phases[top] - line.phases[below])),
            float(line.errors[top] + line.errors[below]),
        )
        for along, line in enumerate(lines.values(), 1)
        for below, top in pairwise([0, *line.open])
    ]
    return Invariants(groups, zak, sorted(zone.contacts, key=lambda c: c.bands), zone.undecided)


def _triangles(links: Links, diagonal: Node) -> list[Cell]:
    h, cells = links.step, list[Cell]()
    for i, j in product(range(0, links.period, h), repeat=2):
        a, b, c, d = (i, j), (i + h, j), (i + h, j + h), (i, j + h)
        cells += [(a, b, c), (a, c, d)] if diagonal == (1, 1) else [(a, b, d), (b, c, d)]
    return cells


def _in_first_half(fractions: Array, diagonal: Node) -> Array:
    """Whether points of the cell of b₁ and b₂ lie on the side of the diagonal that borders b₁."""
    k1, k2 = fractions.T
    return np.asarray(k2 < k1 if diagonal == (1, 1) else k1 + k2 < 1)


def _line(links: Links, step: Node, tolerance: float, window: bool) -> _Line:
    """The phases from G along a reciprocal vector, extrapolated from an error of order h²."""
    nodes = [(i * step[0], i * step[1]) for i in range(0, links.period + 1, links.step)]
    line = Refinement(links, pairwise(nodes), tolerance, window)
    nodes = links.path(nodes)
    phases = np.append(0, links.berry_phases(nodes))
    change = np.zeros_like(phases)
    for _ in range(MOST_LINE_HALVINGS if line.open else 0):
        nodes = [nodes[0], *(half[1] for segment in pairwise(nodes) for half in halves(segment))]
        links.add(nodes)
        coarser, phases = phases, np.append(0, links.berry_phases(nodes))
        change = _wrapped(phases - coarser) / 3
        if abs(change[line.open]).max() <= LINE_ERROR:
            break
    return _Line(line.open, phases + change, abs(change))


def _wrapped(phases: Array) -> Array:
    """Into (−π, π], moved up a little so that a phase which symmetry pins at π never reads −π."""
    top = np.pi + LINE_ERROR
    return np.asarray(top - (top - phases) % (2 * np.pi))
