"""Modes at many wave vectors from the span of the modes at a few.

Each term is a polynomial in k with fixed operators, so the projected problem and the dual norms
of its residuals cost nothing that grows with the mesh.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.base import Discretisation
from pcphot.fem.form import Form
from pcphot.fem.integrals import random_loads
from pcphot.fem.tail import pooled_missing_energy, tail_probes
from pcphot.physics.scalar.split import SplitForm
from pcphot.solvers.counts.counting import Counter
from pcphot.solvers.projected.ritz import RitzPairs
from pcphot.solvers.projected.subspace import Subspace
from pcphot.solvers.search.modes import MEANINGLESS, Modes, relative_error
from pcphot.solvers.search.targets import Target

# The relative error of a norm that they measure is about 1 / √PROBES.
PROBES = 16
# After this many answers the sweep is dense, and a few neighbours' modes may span the next ones.
DENSE_SWEEP = 48
# So many neighbours span a mode to second order in the step between them.
NEAREST = 3
# The solved points that are kept for that, which bounds their memory.
MOST_ANCHORS = 2000
# How many more such small bases may be built than have given an answer.
LOCAL_TRIALS = 10


def _pieces(split: SplitForm) -> tuple[list[Form], Array, Array]:
    """The fixed forms, the term that each belongs to, and its factor among the `_monomials`."""
    x, y = np.eye(2)
    pieces = []
    for term, form in enumerate(split.term_forms(np.zeros(2))):
        forms = {0: form, 1: form.by_k(x), 2: form.by_k(y)}
        if form.is_isotropic:
            forms[3] = forms[1].by_k(x)
        else:
            forms |= {4: forms[1].by_k(x), 5: forms[1].by_k(y), 6: forms[2].by_k(y)}
        pieces += [(f, term, n) for n, f in forms.items() if f.weights.any() or f.mass.any()]
    fixed, terms, factors = zip(*pieces, strict=True)
    return list(fixed), np.array(terms), np.array(factors)


def _monomials(k: Array) -> Array:
    """The factors of a form's Taylor series in k, which ends at the second derivatives."""
    return np.array([1, k[0], k[1], k @ k / 2, k[0] ** 2 / 2, k[0] * k[1], k[1] ** 2 / 2])


class ReducedBasis(Subspace):
    """Also keeps Zᴴ Bq V, where the random columns of Z have the energy's inverse as covariance.

    The mean of |zᴴr|² over them is the square of r's dual norm, to about a quarter. More columns
    measure the discretisation error likewise, with each block's part times its `corner_factors`.
    `fine` is that of `missing_energy`.
    """

    def __init__(
        self,
        discretisation: Discretisation,
        split: SplitForm,
        target: Target,
        corner_factors: Array,
        fine: bool,
    ) -> None:
        forms, self._terms, self._factors = _pieces(split)
        space = discretisation.space
        super().__init__(space.ranks, space.size, [discretisation.operator(f) for f in forms])
        self._split, self._shift, probes = split, target.shift, target.probes
        self._degree, self._fine = space.degree, fine
        self._energy = discretisation.inverse(
            form := split.energy_form(np.zeros(2), probes, self._shift)
        )
        noise = self._energy.precondition(random_loads(space, form, PROBES))
        a, b = (abs(w).max(axis=1) for w in split.weights(split.coefficients(probes)))
        columns = [
            *(B(noise) for B in self._operators),
            tail_probes(space, a, b, corner_factors, PROBES),
        ]
        self._probes = np.hstack(columns).conj().T / PROBES**0.5
        self._sketch = np.empty((len(self._probes), 0), complex)
        # Where the whole basis has answered, and with which coordinates.
        self._anchors: list[Array] = []
        self._anchor_k = np.empty((0, 2))
        self._local: tuple[list[int], Array, Array] | None = None
        self._credit = LOCAL_TRIALS

    def extend(self, candidates: Array, negligible: float = 1e-10) -> Array:
        new = super().extend(candidates, negligible)
        self._sketch = np.hstack([self._sketch, self._ranks.sum(self._probes @ new)])
        self._local = None
        return new

    def modes(self, k: Array, target: Target, tolerance: float, counter: Counter) -> Modes:
        """The best modes that the basis holds. With no `failure`, they are right and complete."""
        request = k, target, tolerance, counter
        if len(self._anchors) >= DENSE_SWEEP and self._credit > 0:
            modes = self._modes(*request, *self._near(k))
            if not modes.failure:
                self._credit += 1
                return modes
        modes = self._modes(*request, None, self.matrices, self._guess(k))
        if not modes.failure:
            self._add_anchor(k, modes.pairs.both)
        return modes

    def add_sample(self, k: Array, vectors: Array, negligible: float) -> None:
        """Extend the basis by the modes at k."""
        self.extend(vectors, negligible)
        if not self._split.definite:
            self._add_anchor(k, self._ranks.dot(self.vectors, vectors))

    def _add_anchor(self, k: Array, coordinates: Array) -> None:
        if len(self._anchors) < MOST_ANCHORS:
            self._anchors.append(coordinates)
            self._anchor_k = np.vstack([self._anchor_k, k])

    def _nearest(self, k: Array) -> list[int]:
        return sorted(np.argsort(np.hypot(*(self._anchor_k - k).T))[:NEAREST].tolist())

    def _spanning(self, anchors: list[int]) -> Array:
        blocks = (self._anchors[n] for n in anchors)
        return np.hstack([np.pad(y, ((0, len(self) - len(y)), (0, 0))) for y in blocks])

    def _guess(self, k: Array) -> Array | None:
        """The nearest anchors' modes, where a dense nonlinear problem on all would cost more."""
        if self._split.definite or not self._anchors:
            return None
        guess = self._spanning(self._nearest(k))
        return guess if 0 < 2 * guess.shape[1] < len(self) else None

    def _near(self, k: Array) -> tuple[Array, Array]:
        """The span of the modes at the nearest anchors, and the pieces projected on it."""
        nearest = self._nearest(k)
        if self._local is None or self._local[0] != nearest:
            span = np.linalg.qr(self._spanning(nearest))[0]
            self._local = nearest, span, span.conj().T @ self.matrices @ span
            self._credit -= 1
        return self._local[1:]

    def _to_terms(self, k: Array) -> Array:
        """Each piece's factor in each term at k."""
        owned = np.arange(len(self._split.mass))[:, None] == self._terms
        return owned * _monomials(k)[self._factors]

    def _modes(
        self,
        k: Array,
        target: Target,
        tolerance: float,
        counter: Counter,
        span: Array | None,
        pieces: Array,
        guess: Array | None = None,
    ) -> Modes:
        factors, size = _monomials(k)[self._factors], pieces.shape[1]
        to_terms = self._to_terms(k)
        matrices = (to_terms @ pieces.reshape(len(factors), size**2).view(float)).view(complex)
        matrices = matrices.reshape(len(to_terms), size, size)
        selection = target.select(self._split, matrices, guess=guess)
        pairs = selection.pairs
        if span is not None:
            left = None if pairs.left is None else span @ pairs.left
            pairs = RitzPairs(pairs.f, span @ pairs.right, left)
        coordinates = pairs.both
        sketched = (self._sketch @ coordinates).reshape(
            len(self._sketch) // PROBES, PROBES, coordinates.shape[1]
        )
        weights = to_terms.T @ self._split.coefficients(pairs.f)
        weights = weights if pairs.left is None else np.hstack([weights, weights.conj()])
        squares = (abs((weights[:, None] * sketched[: len(factors)]).sum(axis=0)) ** 2).sum(axis=0)
        if pairs.left is not None:
            squares = np.sqrt(squares[: len(pairs)] * squares[len(pairs) :])
        # The norm belongs to k = 0, and may understate the one at k by about this factor.
        errors = selection.errors(2 * squares, self._shift)
        sound = errors <= MEANINGLESS
        complete = (
            (errors <= selection.allowed(tolerance))[sound].all()
            and sound[: target.least].sum() == target.least
            and counter.missing(k, selection.box, *selection.roots(errors), settle=False) == 0
        )
        pools = (abs(sketched[len(factors) :, :, : len(pairs)]) ** 2).sum(axis=1)
        missed_energy = pooled_missing_energy(pools, self._degree, self._fine)
        return Modes.of(
            replace(selection, pairs=pairs),
            self.vectors,
            errors,
            selection.rounding(self._split, matrices),
            None if complete else "the reduced basis is too small",
            np.where(selection.static, 0, relative_error(missed_energy, pairs.f)),
        )
