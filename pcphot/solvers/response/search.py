"""Every mode of T = T₀(f) + U D(f) Uᴴ in a box of frequencies, on the physical sheet.

1. A subspace grows until it holds T₀⁻¹ of U and of random sources all round the box. A mode of T₀
   that it missed would leave a residual as large as its share in those sources. Where T₀ is
   Hermitian, inertia confirms the number of its modes too.
2. The argument principle counts the reduced problem's modes in each strip between cut-offs, and
   all are found.
3. The subspace grows by their residuals, until each is accurate.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.solvers.response.reduced import Null, Reduced
from pcphot.solvers.response.roots import RootsLostError, Strip, roots_in
from pcphot.solvers.response.subspace import ResponseSpace, Shifted

log = logging.getLogger(__name__)

# The residual that is left of each source: with inertia to confirm the count, and without.
CONFIRMED_RESIDUAL, UNCONFIRMED_RESIDUAL = 0.1, 1e-3
# The error that may be left in D R, while the modes are counted.
CHANNEL_ERROR = 0.01
# Random sources. A subspace holds only as many modes of one frequency, so a cluster gets more.
PROBES = 3
# Modes within this share of the box's width are a cluster, and within this share of |f| one mode.
CLUSTER, COINCIDENT = 1e-2, 1e-10
# The box reaches at least this share of its width above and below the real axis.
LEAST_HEIGHT = 0.1
MOST_STEPS, MOST_ROUNDS = 80, 6
# Of residuals scaled to length 1, the directions that hold more than this are added at once:
# while the box is covered, and while the modes are polished.
_COVER_SHARE, _POLISH_SHARE = 0.3, 0.05
# Cut-offs that agree to this share of f differ by round-off.
SAME_CUT_OFF = 1e-12


# The residual that is wanted of a mode, given its frequency and its open channels.
Wanted = Callable[[complex, Array], float]
# A frequency, how many modes have it, and their open channels.
Root = tuple[complex, int, Array]


class Coupling(Protocol):
    """The channels: U, and D as a fraction."""

    def __len__(self) -> int: ...

    def sources(self, strengths: Array) -> Array: ...

    def amplitudes(self, vectors: Array) -> Array: ...

    def is_open(self, f: float) -> Array: ...

    def fractions(self, f: ArrayLike, is_open: Array) -> tuple[Array, Array]: ...

    def cut_offs(self, low: float, high: float) -> Array: ...


class Adjoint:
    """The channels of T(f̄)ᴴ."""

    def __init__(self, coupling: Coupling) -> None:
        self._coupling, self.sources, self.amplitudes = (
            coupling,
            coupling.sources,
            coupling.amplitudes,
        )

    def __len__(self) -> int:
        return len(self._coupling)

    def fractions(self, f: ArrayLike, is_open: Array) -> tuple[Array, Array]:
        numerator, denominator = self._coupling.fractions(np.conj(f), is_open)
        return numerator.conj(), denominator.conj()


@dataclass(frozen=True)
class SearchBox:
    """`low` < Re f < `high` and −Im f < `depth`. With `guided`, only where no channel is open."""

    low: float
    high: float
    depth: float
    guided: bool = False

    @property
    def height(self) -> float:
        return max(self.depth, LEAST_HEIGHT * (self.high - self.low))


class ResponseModes(NamedTuple):
    """Modes by rising Re f.

    Attributes:
        f: Their frequencies.
        right: Their vectors, of unit mass.
        left: The solutions of Tᴴ y = 0, if the closed problem is definite.
        is_open: For each, the channels that it may radiate into.
        residuals: |P⁻¹ T x| for each.
        failure: Why they may be incomplete, if they may.
    """

    f: Array
    right: Array
    left: Array | None
    is_open: Array
    residuals: Array
    failure: str | None = None


class Search:
    """The search at one wave vector and one shift.

    Args:
        problem: The closed problem.
        coupling: The channels, as a `Coupling`. For `left_vectors`, their `Adjoint` will do.
        probes: Returns so many random sources b, with each mode's share in P⁻¹ b of like size.
        closed_count: For a definite problem, a range of real f and the number of modes of T₀ in it.
    """

    def __init__(
        self,
        problem: Shifted,
        coupling: Any,
        probes: Callable[[int], Array],
        closed_count: tuple[float, float, int] | None = None,
    ) -> None:
        self.problem, self.coupling, self._probes, self._count = (
            problem,
            coupling,
            probes,
            closed_count,
        )
        count, self.probe_count = len(coupling), PROBES
        sources = np.hstack([coupling.sources(np.eye(count)), probes(PROBES)])
        self.subspace = ResponseSpace(problem, len(sources))
        coordinates = self.subspace.include(problem.solve(sources))
        self._driven, self._seen = coordinates[:, :count], np.zeros((count, 0))
        self._sources = np.linalg.qr(coordinates[:, count:])[0]

    def reduced(self) -> Reduced:
        """The problem on the subspace as it is now."""
        new = np.eye(self.subspace.count)[:, self._seen.shape[1] :]
        if new.size:
            self._seen = np.hstack(
                [self._seen, self.coupling.amplitudes(self.subspace.vectors(new))]
            )
        return Reduced(self.subspace, self._driven, self._seen)

    def add_probes(self, count: int) -> None:
        new = np.linalg.qr(self.subspace.include(self.problem.solve(self._probes(count))))[0]
        self._sources = np.hstack([self.subspace.padded(self._sources), new])
        self.probe_count += count

    def cover(self, f: Array, residual: float) -> bool:
        """Grows the subspace until it holds the response to every source at some frequencies.

        A probe may leave a `residual`. A channel may leave an error in D R, which is about
        D δ times its residual squared, so one that hardly reaches the layers needs no vector.
        """
        numerator, denominator = self.coupling.fractions(f, np.zeros(len(self.coupling), bool))
        changes = abs(self.problem.changes(f)).sum(axis=1, keepdims=True)
        weights = np.sqrt(abs(numerator / denominator * changes).max(axis=0) / CHANNEL_ERROR)
        driven = self.subspace.padded(self._driven) * (weights * residual)
        sources = np.hstack([driven, self.subspace.padded(self._sources)])
        for _ in range(MOST_STEPS):
            residuals = np.hstack(list(self.subspace.residuals(f, sources)))
            lengths = np.linalg.norm(residuals, axis=0)
            if lengths.max(initial=0) <= residual:
                return True
            large = lengths > residual
            if not self.subspace.expand(residuals[:, large] / lengths[large], _COVER_SHARE):
                break
        return False

    def modes(self, box: SearchBox, wanted_residual: Wanted) -> ResponseModes:
        """All modes in a box, each with at most the residual that is wanted at its frequency."""
        strips = self._strips(box)
        failure = self._complete(box)
        for _ in range(MOST_ROUNDS):
            reduced = self.reduced()
            try:
                roots = [
                    (f, n, s) for strip, s in strips for f, n in self._roots(reduced, strip, s)
                ]
            except RootsLostError as error:
                roots, failure = [], str(error)
            nulls = [self._null(reduced, *root) for root in roots]
            f = np.array([f for f, n, _ in roots for _ in range(n)], complex)
            if not self._count and (more := _largest_cluster(f, box) + 1 - self.probe_count) > 0:
                self.add_probes(more + 1)
                failure = self._complete(box)
            elif not self._polish(roots, nulls, wanted_residual):
                break
        else:
            failure = failure or "the modes did not settle"
        subspace, order = self.subspace, np.argsort(f, kind="stable")
        log.debug(
            "%d modes from %d vectors and %d channels", len(f), subspace.count, len(self.coupling)
        )

        def columns(parts: list[Array]) -> Array:
            return np.hstack([np.zeros((subspace.count, 0)), *map(subspace.padded, parts)])[
                :, order
            ]

        def left(f: complex, count: int, is_open: Array, null: Null) -> Array:
            """A definite closed problem is its own adjoint, so the same subspace holds these."""
            if not is_open.any():
                return null.right
            fractions = Adjoint(self.coupling).fractions(np.conj(f), is_open)
            return reduced.null(np.conj(f), *fractions, count).right

        is_definite = self.problem.is_definite
        lefts = [left(*root, null) for root, null in zip(roots, nulls, strict=True) if is_definite]
        sheets = np.array([s for _, n, s in roots for _ in range(n)], bool)
        return ResponseModes(
            f[order],
            subspace.vectors(columns([null.right for null in nulls])),
            subspace.vectors(columns(lefts)) if self.problem.is_definite else None,
            sheets.reshape(len(f), len(self.coupling))[order],
            np.linalg.norm(columns([null.residuals for null in nulls]), axis=0),
            failure,
        )

    def left_vectors(self, modes: ResponseModes, wanted_residual: Wanted) -> Array:
        """The modes of this problem that are the left vectors of its adjoint's `modes`.

        The probes should be the sources of those modes.
        """
        self.cover(modes.f.conj() + 1j * CLUSTER * abs(modes.f), CONFIRMED_RESIDUAL)
        _, first, counts = np.unique(modes.f, return_index=True, return_counts=True)
        roots = [
            (modes.f[n].conj(), c, modes.is_open[n]) for n, c in zip(first, counts, strict=True)
        ]

        def nulls() -> list[Null]:
            reduced = self.reduced()
            return [self._null(reduced, *root) for root in roots]

        self._polish(roots, nulls(), lambda f, is_open: wanted_residual(f.conjugate(), is_open))
        return self.subspace.vectors(np.hstack([null.right for null in nulls()]))

    def _complete(self, box: SearchBox) -> str | None:
        """Makes the subspace hold every mode of the closed problem, or says why it does not."""
        low, high, expected = self._count or (box.low, box.high, 0)
        points = np.linspace(low, high, 2 + int((high - low) / (1.5 * box.height)))
        if self.problem.is_definite:
            f = points + 1j * box.height
        else:
            middle = np.array([low, high]) - 0.5j * box.depth
            f = np.concatenate([points + 1j * box.height, points - 1j * box.depth, middle])
        residual = CONFIRMED_RESIDUAL if self._count else UNCONFIRMED_RESIDUAL
        for attempt in range(2 * MOST_ROUNDS):
            if not self.cover(f, residual):
                return "the search did not converge"
            if not self._count:
                return None
            ritz = self.reduced().ritz
            ends = self.problem.changes(np.array([low, high]))[:, 0].real
            found = int(((1 + ends[0] * ritz) * (1 + ends[1] * ritz) < 0).sum())
            if found == expected:
                return None
            log.debug("%d of %d closed modes", found, expected)
            if attempt % 2:
                self.add_probes(max(expected - found, 1))
            else:
                residual /= 5
        return f"inertia counts {expected} modes between walls, but {found} were found"

    def _strips(self, box: SearchBox) -> list[tuple[Strip, Array]]:
        """The strips between cut-offs, each with its open channels."""
        cut_offs = self.coupling.cut_offs(box.low, box.high)
        before = self.coupling.is_open(0.98 * box.low)
        inside = np.sort_complex(cut_offs[(cut_offs.real > box.low) & (cut_offs.real < box.high)])
        ends, strips = [complex(box.low), *inside.tolist(), complex(box.high)], []
        for start, end in pairwise(ends):
            if end.real - start.real > SAME_CUT_OFF * end.real:
                is_open = before ^ (cut_offs.real < (start.real + end.real) / 2)
                strips.append((Strip(start, end, -box.depth, box.height), is_open))
        return [(strip, s) for strip, s in strips if not (box.guided and s.any())]

    def _roots(self, reduced: Reduced, strip: Strip, is_open: Array) -> list[tuple[complex, int]]:
        """The distinct roots in a strip, each with its multiplicity."""

        def logarithm(f: Array) -> Array:
            return reduced.log_determinant(f, *self.coupling.fractions(f, is_open))

        f, distinct = roots_in(logarithm, strip), []
        while len(f):
            same = abs(f - f[0]) <= COINCIDENT * abs(f[0])
            distinct.append((complex(f[same].mean()), int(same.sum())))
            f = f[~same]
        return distinct

    def _null(self, reduced: Reduced, f: complex, count: int, is_open: Array) -> Null:
        numerator, denominator = self.coupling.fractions(f, is_open)
        return reduced.null(f, numerator, denominator, count)

    def _polish(
        self,
        roots: list[Root],
        nulls: list[Null],
        wanted_residual: Wanted,
    ) -> bool:
        """Grows the subspace by the modes' residuals at fixed f. Returns whether it had to."""
        wanted, grew = [wanted_residual(f, is_open) for f, _, is_open in roots], False
        for _ in range(MOST_STEPS):
            # Once it has begun it aims lower, so that the roots may move a little.
            aim = 0.5 if grew else 1.0
            excess = [null.residuals / (aim * w) for null, w in zip(nulls, wanted, strict=True)]
            short = [n for n, part in enumerate(excess) if np.linalg.norm(part, axis=0).max() > 1]
            if not short:
                break
            residuals = np.hstack([excess[n] for n in short])
            if not self.subspace.expand(
                residuals / np.linalg.norm(residuals, axis=0), _POLISH_SHARE
            ):
                break
            reduced, grew = self.reduced(), True
            roots, wanted = [roots[n] for n in short], [wanted[n] for n in short]
            nulls = [self._null(reduced, *root) for root in roots]
        return grew


def _largest_cluster(f: Array, box: SearchBox) -> int:
    near = abs(f[:, None] - f) < CLUSTER * (box.high - box.low) / max(len(f) / 10, 1)
    return int(near.sum(axis=1).max(initial=0))
