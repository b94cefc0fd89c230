"""A shortcut for sweeps: the unit cell's inside is reduced once, and only its border feels k.

Each unknown on the border is extended into the cell with the least curl and no divergence, and a
few more fields without divergence vanish on the border (R. R. Craig and M. C. C. Bampton, AIAA J.
6, 1313, 1968). That space holds the gradient of each potential on the border and no other, so it
has no spurious mode. The further fields are the corrections that earlier wave vectors needed.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.core.ledger import Ledger
from pcphot.core.split import LAMBDA_PER_F2, Combination
from pcphot.engines.elements import ElementOperators
from pcphot.fem.elements import Elements, times
from pcphot.physics.kz.split import HybridSplit
from pcphot.shortcuts.base import DeclinedError, Shortcut
from pcphot.solvers.counts.counting import Counter
from pcphot.solvers.projected.ritz import RitzPairs
from pcphot.solvers.search.modes import Modes
from pcphot.solvers.search.targets import Target

# The inside is factored at λ = −σ, with σ this share of the highest λ. That is far above round-off,
# and leaves the border's gradients at its square.
REGULARISATION = 1e-4
# Modes below this share of the highest frequency could be taken for those gradients.
CLEAR_OF_GRADIENTS = 0.02
# With more unknowns than this in the border or in all, a full solve is as fast.
LARGEST_BORDER, LARGEST = 300, 600
# So many pairs beyond the expected ones are computed, and a wave vector adds fields so many times.
SPARE, MOST_STEPS = 5, 12
# Round-off blurs the residuals' squares, which are differences, below this relative error.
TIGHTEST = 1e-12
# A new field is kept if it has this share of the largest one's energy.
NEGLIGIBLE = 0.03


class SearchAt(NamedTuple):
    """The modes of `target` at the Cartesian wave vector `k`."""

    k: Array
    target: Target


class _WithinBorder(Elements):
    """Other elements, with only some of their unknowns."""

    def __init__(self, whole: Elements, kept: Array) -> None:
        super().__init__(whole.numbering.keeping(kept))
        self._whole, self.kinds = whole, whole.kinds

    def matrices(self, weights: Array, cells: Array) -> Array:
        return self._whole.matrices(weights, cells)


def border_of(elements: Elements) -> Array:
    """The unknowns that some cell sees in another unit cell."""
    numbering = elements.numbering
    return np.unique(numbering.index[numbering.shift.any(axis=2) & (numbering.index >= 0)])


class ReducedInterior(Shortcut[SearchAt, Modes]):
    """For A u = λ M u on edge elements and the direct engine.

    Args:
        operators: The whole problem. Its scalar unknowns follow its edge unknowns.
        split: Its split form.
        counter: Confirms the number of modes at each wave vector.
        top: About the highest frequency that is wanted.
    """

    name = "the reduced unit cell"

    def __init__(
        self, operators: ElementOperators, split: HybridSplit, counter: Counter, top: float
    ) -> None:
        elements, numbering = operators.elements, operators.elements.numbering
        assert elements.gradients
        self._operators, self._split, self._counter, self._top = operators, split, counter, top
        border = border_of(elements)
        self._gradients = int((border >= numbering.size - elements.gradients.potentials.size).sum())
        on_border = np.isin(numbering.index, border)
        keys = np.column_stack([numbering.index[on_border], numbering.shift[on_border] + 0])
        copies, copy = np.unique(keys, axis=0, return_inverse=True)
        self._original, self._shifts = np.searchsorted(border, copies[:, 0]), copies[:, 1:]

        inside = _WithinBorder(elements, ~np.isin(np.arange(numbering.size), border))
        self._to_cells = inside.numbering.spread(np.zeros(2)).real
        self._from_cells = self._to_cells.T.tocsr()
        self._terms = [operators.kernel(unit) for unit in np.eye(2, dtype=complex)]
        self._sigma = REGULARISATION * LAMBDA_PER_F2 * top**2
        form = Combination(np.array([1, self._sigma], complex), np.zeros(2))
        self._inverse = operators.engine.on_elements(inside).inverse(form).precondition
        self._is_real = split.reciprocal

        traces = np.zeros((*numbering.index.shape, len(copies)))
        traces[(*np.nonzero(on_border), copy.ravel())] = numbering.sign[on_border]
        loads = self._terms[0](traces) + self._sigma * self._terms[1](traces)
        self._fields = self._responses = np.empty((numbering.index.size, 0))
        self._matrices = np.empty((3, 0, 0))
        self._append(traces - self._solved(loads))
        self._noise = np.random.default_rng(0)

    def _solved(self, loads: Array) -> Array:
        """(A + σM)⁻¹ inside the border, from loads on the cells to coefficients on them."""
        sources = self._from_cells @ loads.reshape(-1, loads.shape[2])
        if np.iscomplexobj(sources) or not self._is_real:
            fields = self._inverse(sources)
        else:
            pairs = np.pad(sources, ((0, 0), (0, sources.shape[1] % 2))).view(complex)
            fields = np.ascontiguousarray(self._inverse(pairs)).view(float)[:, : loads.shape[2]]
        return np.asarray(self._to_cells @ fields).reshape(loads.shape)

    def _append(self, fields: Array) -> None:
        """Keep some fields Z, their responses W = (A + σM)⁻¹ M Z, and ZᴴAZ, ZᴴMZ and ZᴴMW."""
        old, new = self._fields.shape[1], fields.shape[2]
        stiff, heavy = (term(fields) for term in self._terms)
        self._fields = np.hstack([self._fields, fields.reshape(-1, new)])
        self._responses = np.hstack([self._responses, self._solved(heavy).reshape(-1, new)])
        products = (self._fields, stiff), (self._fields, heavy), (self._responses, heavy)
        columns = np.array([left.conj().T @ right.reshape(-1, new) for left, right in products])
        rows = columns[:, :old].conj().swapaxes(1, 2)
        self._matrices = np.concatenate([np.concatenate([self._matrices, rows], 1), columns], 2)

    def _squared_residuals(self, values: Array, y: Array) -> Array:
        """Those of the pairs (λ, Z y) inside the border, in the norm of (A + σM)⁻¹."""
        (A, M, MW), shifted = self._matrices, values + self._sigma
        inner = y * (np.arange(len(y)) >= len(self._original))[:, None]
        loads = times(A, inner) + times(M, self._sigma * inner - 2 * shifted * y)
        return np.asarray(
            abs((inner.conj() * loads + shifted**2 * y.conj() * times(MW, y)).real.sum(0))
        )

    def _corrections(self, values: Array, y: Array) -> Array:
        """What those residuals add to the span of the fields that vanish on the border."""
        inner = y * (np.arange(len(y)) >= len(self._original))[:, None]
        found = times(self._fields, inner) - times(self._responses, (values + self._sigma) * y)
        return found.reshape(*self._operators.layout.index.shape, -1)

    def _extend(self, fields: Array, negligible: float = NEGLIGIBLE) -> None:
        """Add what is new in some fields of the inside, without round-off's gradients."""
        if self._is_real and np.iscomplexobj(fields):
            fields = np.ascontiguousarray(fields).view(float)
        shape, first = fields.shape[:2], len(self._original)
        known, energy = self._fields[:, first:], self._matrices[0, first:, first:]
        loads = self._terms[0](fields).reshape(len(known), -1)
        overlaps = np.linalg.solve(energy, known.conj().T @ loads)
        new = (fields.reshape(loads.shape) - known @ overlaps).reshape(*shape, -1)
        gram = new.reshape(loads.shape).conj().T @ loads
        squares, directions = np.linalg.eigh((gram + gram.conj().T) / 2)
        kept = squares > negligible * squares[-1]
        if self._fields.shape[1] + kept.sum() > LARGEST + first / 2 or not kept.any():
            raise DeclinedError("it has grown too large")
        new = new @ (directions[:, kept] / np.sqrt(squares[kept]))
        self._append(self._solved(self._terms[0](new)))

    def _seed(self, count: int) -> None:
        """Add about the lowest fields of the inside, which may not reach the border at all."""
        fields = self._noise.standard_normal((*self._operators.layout.index.shape, count))
        for term in (1, 0, 1, 0, 1, 0):
            fields = self._solved(self._terms[term](fields))
        self._extend(fields, NEGLIGIBLE**4)

    def _pairs(self, k: Array, count: int) -> tuple[Array, Array]:
        """The lowest λ above the gradients, with coordinates in `_fields`."""
        from scipy.linalg import lapack
        from scipy.sparse import csr_array

        border, size = self._original.max() + 1, self._fields.shape[1]
        inner = np.arange(size - len(self._original))
        phases = np.append(np.exp(1j * self._shifts @ k), np.ones(len(inner)))
        spread = csr_array((phases, np.append(self._original, border + inner), np.arange(size + 1)))
        gather = spread.T.tocsr()
        A, M = (gather.conj() @ (gather @ matrix.T).T for matrix in self._matrices[:2])
        sigma, last = LAMBDA_PER_F2 * self._top**2, len(A) - self._gradients
        values, vectors, found, _, failure = lapack.zhegvx(
            M, A + sigma * M, range="I", il=max(last - count, 0) + 1, iu=last, lwork=32 * len(A)
        )
        if failure or not (values[:found] > 0).all():
            raise DeclinedError("its eigenproblem could not be solved")
        values, vectors = values[:found][::-1], vectors[:, :found][:, ::-1]
        return 1 / values - sigma, spread @ (vectors / np.sqrt(values))

    def answer(self, place: SearchAt, tolerance: float) -> tuple[Modes, Ledger]:
        (k, target), count = place, place.target.expected + SPARE
        if tolerance < TIGHTEST:
            raise DeclinedError("the tolerance is too tight")
        if self._fields.shape[1] == len(self._original):
            self._seed(count)
        for _ in range(MOST_STEPS):
            values, coordinates = self._pairs(k, count)
            if values[0] < LAMBDA_PER_F2 * (CLEAR_OF_GRADIENTS * self._top) ** 2:
                raise DeclinedError("a mode lies too close to the gradients")
            diagonal = np.stack([np.diag(values), np.eye(len(values))])
            selection = target.select(self._split, diagonal)
            if values[-1] < LAMBDA_PER_F2 * selection.box.right**2:
                count += SPARE + count // 2
                continue
            counted, f = selection.counted, selection.pairs.f
            coordinates = coordinates @ selection.pairs.right[:, counted]
            values, squares = LAMBDA_PER_F2 * f[counted] ** 2, np.zeros(len(f))
            squares[counted] = self._squared_residuals(values, coordinates)
            errors = selection.errors(squares, 0.0)
            excess = (errors / selection.allowed(tolerance))[counted]
            if (excess > 1).any():
                scaled = coordinates / np.sqrt(squares[counted].clip(np.finfo(float).tiny))
                self._extend(self._corrections(values[excess > 1], scaled[:, excess > 1]))
            elif missing := self._counter.missing(k, selection.box, *selection.roots(errors)):
                self._seed(SPARE + abs(missing))
            elif missing == 0 and len(f) >= target.least:
                vectors = self._operators.layout.from_first_cells(k) @ times(
                    self._fields, coordinates
                )
                pairs = RitzPairs(f, np.eye(len(f), dtype=complex)[counted])
                modes = Modes.of(
                    replace(selection, pairs=pairs), vectors, 0 * errors, np.zeros(len(f))
                )
                return modes, Ledger.of(tolerance, reduction=errors[counted])
        raise DeclinedError("its modes did not converge to the count")
