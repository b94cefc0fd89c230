"""The modes of one range of kz at one frequency, counted and refined to the tolerance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.core.accuracy import Attempt, NoFinerPlanError, to_tolerance
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.core.ranks import SERIAL
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.equations.counted import NEIGHBOUR_SHARE, STALLED
from pcphot.drivers.hybrid.plan import next_plan
from pcphot.drivers.hybrid.setting import HybridSetting
from pcphot.drivers.memory import TooLargeError, bytes_available
from pcphot.fem.hcurl.space import EdgeSpace
from pcphot.physics.kz.equation import MaxwellWeights
from pcphot.physics.kz.pencil import AxialPencil
from pcphot.physics.open.mesh import FramedMesh
from pcphot.solvers.projected.ritz import Box
from pcphot.studies.fibres import search
from pcphot.studies.fibres.modes import FibreModes
from pcphot.studies.fibres.section import KzRange, plan_of

# While the count finds more modes, the search is repeated with so many steps of effort.
MOST_EFFORT = 2
# The first count is so many degrees lower. Three digits place a mode well within the margin.
COUNT_DEGREES_LOWER, LEAST_COUNT_DEGREE = 3, 3
# A part of kz below this share of it is round-off.
ROUND_OFF = 1e-13
# Without loss or leakage, a part of kz below this share of it is exactly 0.
EXACT_WITHIN = 1e-9
# The frame's estimated error may be this share of a leaky mode's Im kz, however small that is.
LOSS_TOLERANCE = 5e-4
# The device has this many nearest copies across its frame.
COPIES = 8
# An elimination holds about so many dense matrices for each kind of cell.
DENSE_COPIES = 6


class RangeModes(NamedTuple):
    """The modes of the counted box, with `kz` in 2π/a, and why they may be incomplete.

    `excess` is each cell's error over what each mode is allowed, and `rates` its fall per degree.
    """

    modes: FibreModes
    kz: Array
    wanted: Array
    failure: str | None
    excess: Array
    rates: Array


class RangeSolver:
    """Counts on the first mesh, and again on any finer one that has another number of roots."""

    def __init__(
        self, setting: HybridSetting, f: float, k: Array, part: KzRange, options: Options
    ) -> None:
        self._setting, self._f, self._k, self._part, self._options = setting, f, k, part, options
        self._weights = MaxwellWeights.of(setting.split.materials, f)
        self._counted: tuple[Box, Array] | None = None
        self._effort = 0

    def solve(self) -> Attempt[Plan, RangeModes]:
        """The ledger has each mode's error in kz, and then each one's error in its loss."""
        plan = plan_of(self._setting, self._f, self._part, self._options)
        return to_tolerance(plan, self._on, self._refined)

    def _on(self, plan: Plan, _: object) -> tuple[RangeModes, Ledger]:
        pencil = AxialPencil(EdgeSpace(plan.mesh, plan.degree, plan.level), self._weights, self._k)
        _check_memory(pencil)
        roots, failure = self._complete_roots(pencil)
        other = pencil.transposed()
        theirs = (
            roots
            if other is pencil
            else search.find_roots(other, self._part, self._effort, roots.kz)
        )
        if len(theirs.kz) < len(roots.kz):
            theirs = search.find_roots(other, self._part, self._effort + 1)
        modes, box = FibreModes(pencil, roots, theirs), self._part.wanted
        kz = self._exact_parts(modes.kz / (2 * np.pi))
        wanted = (box.depth(kz) >= 0) & (kz.real > 0)
        tolerance = self._options.tolerance
        # A mode without a real part stays so, and is never listed.
        allowed = np.where(kz.real == 0, abs(kz), -box.depth(kz)) * NEIGHBOUR_SHARE
        allowed = np.maximum(allowed, tolerance)
        own = abs(modes.steps) / (2 * np.pi)
        errors = rates = np.zeros((len(pencil.space.material), len(kz)))
        if len(kz) and not self._options.fixed:
            errors, rates = modes.cell_errors(plan.fine)
            errors *= plan.corner_factors[pencil.space.grid.block, None] / (2 * np.pi)
            # Near a cut-off kz goes as the root of its square's error.
            errors /= np.sqrt(1 + errors.sum(axis=0) / abs(kz))
        in_frame, boundary = self._frame_errors(modes, kz)
        leaky = self._part.leaks & wanted & (kz.imag != 0)
        of_loss = np.where(leaky, np.maximum(LOSS_TOLERANCE * abs(kz.imag), ROUND_OFF), np.inf)
        ledger = Ledger.of(
            np.append(allowed, np.maximum(of_loss, tolerance)),
            mesh=np.append(
                errors.sum(axis=0), errors[in_frame].sum(axis=0) * _up(of_loss, tolerance)
            ),
            boundary=np.append(boundary, 0 * boundary),
            iteration=np.append(own, 0 * own),
            round_off=np.append(ROUND_OFF * abs(kz), 0 * own),
        )
        excess = errors / np.where(in_frame[:, None], np.minimum(allowed, of_loss), allowed)
        return RangeModes(modes, kz, wanted, failure, excess, rates), ledger

    def _complete_roots(self, pencil: AxialPencil) -> tuple[search.AxialRoots, str | None]:
        """The roots in the counted box, and a sentence if the count does not confirm them."""
        if self._counted:
            box, before = self._counted
            roots = search.find_roots(pencil, self._part, self._effort, before).within(box)
            if len(roots.kz) == len(before):
                return roots, None
        roots = search.find_roots(pencil, self._part, self._effort)
        box = search.counted_box(self._part, roots.kz)
        for counted in self._to_count_on(pencil):
            count = search.count_roots(counted, self._part, box, roots.kz)
            if count == len(roots.within(box).kz):
                break
        if count is None:
            return roots.within(box), "the number of modes could not be confirmed"
        while len(roots.within(box).kz) != count and self._effort < MOST_EFFORT:
            self._effort += 1
            roots = search.find_roots(pencil, self._part, self._effort)
        if (found := len((roots := roots.within(box)).kz)) != count:
            return roots, f"{found} modes converged where an independent count gives {count}"
        self._counted = box, roots.kz
        return roots, None

    def _to_count_on(self, pencil: AxialPencil) -> Iterator[AxialPencil]:
        """A lower degree first. Only if that disagrees with the search, the search's own."""
        space = pencil.space
        degree = max(space.degree - COUNT_DEGREES_LOWER, LEAST_COUNT_DEGREE)
        if self._options.shortcuts and degree < space.degree:
            yield AxialPencil(EdgeSpace(space.mesh, degree, space.level), self._weights, self._k)
        yield pencil

    def _exact_parts(self, kz: Array) -> Array:
        """Without the round-off that makes a guided mode lossy, or an evanescent one travel."""
        is_hermitian = self._setting.split.lossless and not self._part.leaks
        noise = (EXACT_WITHIN if is_hermitian else ROUND_OFF) * np.maximum(abs(kz), self._f)
        return np.asarray(kz.real * (abs(kz.real) > noise) + 1j * kz.imag * (abs(kz.imag) > noise))

    def _frame_errors(self, modes: FibreModes, kz: Array) -> tuple[Array, Array]:
        """Which cells are the frame's, and how far the waves that cross it move each kz."""
        space = modes.pencil.space
        if not isinstance(mesh := space.mesh, FramedMesh):
            return np.zeros(len(space.material), bool), np.zeros(len(kz))
        in_frame, q = mesh.in_frame[space.grid.block], self._part.transverse(kz)
        outside = abs(modes.shares[in_frame]).sum(axis=0) * abs(q / (2 * np.pi)) ** 2 / abs(2 * kz)
        return in_frame, COPIES * outside * mesh.frame.leakage(mesh.enclosure, q)

    def _refined(self, last: Attempt[Plan, RangeModes], ledgers: Sequence[Ledger]) -> Plan:
        if last.answer.failure or self._options.fixed:
            raise NoFinerPlanError("the iteration did not converge")
        if (last.ledger.total - last.ledger["mesh"] > last.ledger.allowed).any():
            raise NoFinerPlanError("round-off is larger")
        if len(ledgers) > 2 and ledgers[-1].excess > STALLED * ledgers[-3].excess:
            raise NoFinerPlanError("refining no longer lowers the error")
        return next_plan(last.plan, last.answer.excess, last.answer.rates)


def _up(allowed: Array, tolerance: float) -> Array:
    """The factor that holds an error to the tolerance where it is `allowed` less."""
    return np.maximum(tolerance / allowed, 1)


def _check_memory(pencil: AxialPencil) -> None:
    numbering, kinds = pencil.elements.numbering, pencil.elements.kinds.max() + 1
    shared = (~numbering.interior).sum()
    entries = DENSE_COPIES * (
        kinds * len(numbering.interior) ** 2 + len(numbering.index) * shared**2
    )
    needed = 16 * (entries + pencil.size * search.BLOCK * search.MOST_BLOCKS)
    if needed > (memory := bytes_available(SERIAL)):
        raise TooLargeError(
            f"{pencil.size:,} unknowns need about {needed / 1e9:,.1f} GB, and there are "
            f"{memory / 1e9:,.1f} GB; loosen the tolerance or narrow the range of the index"
        )
