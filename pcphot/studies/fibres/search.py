"""Every root kz of a pencil in a box: found by Arnoldi's method, and counted by its determinant.

Here kz is in units of 2π/a.
"""

from __future__ import annotations

import logging
import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.physics.kz.pencil import AxialPencil
from pcphot.solvers.counts.winding import winding_number
from pcphot.solvers.projected.ritz import Box
from pcphot.studies.fibres.section import KzRange

log = logging.getLogger(__name__)

# A block holds the usual multiple modes. The Krylov space has between so many blocks.
BLOCK, FEWEST_BLOCKS, MOST_BLOCKS = 4, 6, 36
# A Ritz pair has converged at this relative residual. Its kz is then corrected to the square of it.
CONVERGED = 1e-8
# One that keeps this residual for long is a blend of the frame's own modes, which lie outside.
STRAY = 0.01
# Toward the light line, each slice is this many times narrower than the last.
SLICE_RATIO = 10
# Elsewhere a slice holds about so many modes, which one Krylov space finds with ease.
MODES_PER_SLICE = 20
# A slice that is too crowded to settle is halved, at most so often. The count judges any other.
MOST_HALVINGS = 5
# The shift lies this share of the slice off its centre, on no line of symmetry.
_OFF_CENTRE = 0.0137


class AxialRoots(NamedTuple):
    """Values of kz, with their modes as columns."""

    kz: Array
    vectors: Array

    def within(self, box: Box) -> AxialRoots:
        inside = box.depth(self.kz) > 0
        return AxialRoots(self.kz[inside], self.vectors[:, inside])


def find_roots(
    pencil: AxialPencil, part: KzRange, effort: int = 0, near: Array | None = None
) -> AxialRoots:
    """Those in the range's searched box.

    Args:
        pencil: The problem.
        part: The range.
        effort: Each step halves the slices of the box, and doubles the blocks of vectors.
        near: Known approximations. Slices that hold none of them are skipped.
    """
    slices = _slices(part)
    for _ in range(effort):
        slices = [half for box in slices for half in _halves(box)]
    if near is not None:
        slices = [
            box for box in slices if (box.depth(near) > -_OFF_CENTRE * (box.right - box.left)).any()
        ]
    waiting = [(box, 0) for box in slices]
    found = [AxialRoots(np.empty(0, complex), np.empty((pencil.size, 0), complex))]
    while waiting:
        box, halvings = waiting.pop()
        roots, settled = _arnoldi(pencil, box, BLOCK << effort)
        if settled or halvings == MOST_HALVINGS or len(roots.kz) < MODES_PER_SLICE / 4:
            found.append(roots)
        else:
            waiting += [(half, halvings + 1) for half in _halves(box)]
    return AxialRoots(*map(np.hstack, zip(*found, strict=True)))


def _slices(part: KzRange) -> list[Box]:
    """The frame's own modes crowd at the light line, so a slice must be narrow to be near it."""
    box, count = part.searched, 1 + int(part.expected / MODES_PER_SLICE)
    cuts = np.sqrt(np.linspace(max(box.left, 0) ** 2, box.right**2, count + 1)[1:-1])
    cuts = cuts + _OFF_CENTRE * (box.right - box.left) / count
    if part.light_line is not None:
        near, far = sorted(abs(side - part.light_line) for side in (box.left, box.right))
        count = max(math.ceil(math.log(far / near, SLICE_RATIO)), 1)
        distances = np.geomspace(near, far, count + 1)[1:-1]
        cuts = np.append(cuts, part.light_line.real + (-distances if part.leaks else distances))
    ends = np.sort([box.left, *cuts[(cuts > box.left) & (cuts < box.right)], box.right]).tolist()
    return [replace(box, left=a, right=b) for a, b in pairwise(ends)]


def _halves(box: Box) -> list[Box]:
    """Cut a little off the middle, where real roots lie."""
    width, height = box.right - box.left, box.top - box.bottom
    if width > height:
        cut = box.left + (0.5 + _OFF_CENTRE) * width
        return [replace(box, right=cut), replace(box, left=cut)]
    cut = box.bottom + (0.5 - 5 * _OFF_CENTRE) * height
    return [replace(box, top=cut), replace(box, bottom=cut)]


def _arnoldi(pencil: AxialPencil, box: Box, block: int) -> tuple[AxialRoots, bool]:
    """The converged roots in a box, and whether no other Ritz value was left in it."""
    width = box.right - box.left
    height = np.clip(0, box.bottom, box.top) if box.top - box.bottom > width else 0
    height = height if box.bottom < 0 < box.top else (box.bottom + box.top) / 2
    shift = complex(box.left + (0.5 + _OFF_CENTRE) * width, height)
    operator = pencil.shifted_inverse(2 * np.pi * shift)
    most = min(MOST_BLOCKS, pencil.space.edges.size // block - 1) * block
    basis = np.empty((pencil.size, most + block), complex, order="F")
    projected = np.zeros((most + block, most), complex)
    noise = np.random.default_rng(0).standard_normal((pencil.size, block)) + 0j
    basis[:, :block], before = np.linalg.qr(operator(operator(noise)))[0], -1
    for size in range(block, most + 1, block):
        last, known = slice(size - block, size), basis[:, :size]
        new = operator(basis[:, last])
        for _ in range(2):
            overlaps = (new.conj().T @ known).conj().T
            new -= known @ overlaps
            projected[:size, last] += overlaps
        basis[:, size : size + block], projected[size : size + block, last] = np.linalg.qr(new)
        if size < most and (size < FEWEST_BLOCKS * block or size // block % 2):
            continue
        theta, ritz = np.linalg.eig(projected[:size, :size])
        residuals = np.linalg.norm(projected[size : size + block, :size] @ ritz, axis=0)
        kz = np.outer([1, -1], np.sqrt(shift**2 + 1 / (4 * np.pi**2 * theta)))
        sign, pair = np.nonzero(box.depth(kz) > 0)
        converged = residuals[pair] < CONVERGED * abs(theta[pair])
        stray = (residuals[pair] > STRAY * abs(theta[pair])) & (size >= 2 * FEWEST_BLOCKS * block)
        if settled := (converged | stray).all() and converged.sum() == before:
            break
        before = converged.sum()
    kz = kz[sign, pair][converged]
    return AxialRoots(kz, pencil.modes(known @ ritz[:, pair[converged]], kz, shift)), bool(settled)


def counted_box(part: KzRange, kz: Array) -> Box:
    """The box between the wanted and the searched one whose sides keep farthest from the roots."""
    shares = np.linspace(0.9, 0.4, 11)

    def side(name: str, positions: Array) -> float:
        inner, outer = getattr(part.wanted, name), getattr(part.searched, name)
        places = inner + shares * (outer - inner)
        return float(places[abs(places[:, None] - positions).min(1, initial=np.inf).argmax()])

    sides = ("left", kz.real), ("right", kz.real), ("bottom", kz.imag), ("top", kz.imag)
    return Box(*(side(*one) for one in sides))


def count_roots(pencil: AxialPencil, part: KzRange, box: Box, known: Array) -> int | None:
    """The zeros of det T(kz) in a box, by the argument principle. None if the contour fails.

    The `known` roots are divided out, which lets the contour take long steps past them. Beside the
    light line the determinant varies with the logarithm of the distance, so that is the origin.
    """
    origin, sign, contour = 0j, 1, box
    if part.light_line is not None:
        origin, sign = part.light_line, -1 if part.leaks else 1
        ends = sign * (box.corners - origin)
        contour = Box(ends.real.min(), ends.real.max(), ends.imag.min(), ends.imag.max())
    is_hermitian, logs = pencil.is_hermitian and not origin.imag, dict[complex, complex]()

    def smooth_log_det(z: complex) -> complex:
        kz = origin + sign * z
        if is_hermitian and kz.conjugate() in logs:
            logs[kz] = logs[kz.conjugate()].conjugate()
        elif kz not in logs:
            logs[kz] = pencil.log_determinant(2 * np.pi * kz)
        return complex(logs[kz] - np.log(kz - known).sum())

    try:
        winding = winding_number(smooth_log_det, contour)
    except (np.linalg.LinAlgError, RuntimeError):
        return None
    count = None if winding is None else winding + int((box.depth(known) > 0).sum())
    log.info("the count on %s unknowns finds %s modes", f"{pencil.size:,}", count)
    return count
