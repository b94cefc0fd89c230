"""Modes at many wave vectors from one basis V.

Each term of the split form is a polynomial in k with fixed operators, so that

    T(f, k) = Σ_q θ_q(f, k) B_q.

The matrices Vᴴ B_q V give the Ritz pairs (f, V y) at any k. Their residuals r = T(f, k) V y are
measured by random probes: if the columns z of Z have the covariance E⁻¹, for the energy E, then
the mean of |zᴴ r|² is the squared dual norm rᴴ E⁻¹ r. With the sketches Zᴴ B_q V at hand, nothing
at a new k costs work that grows with the mesh.
"""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.form import Form
from pcphot.fem.integrals import random_loads
from pcphot.fem.tail import grouped_missing_energy, tail_probes
from pcphot.physics.scalar.split import SplitForm
from pcphot.shortcuts.reduction import BlochProblems
from pcphot.solvers.counts.counting import Counter
from pcphot.solvers.projected.ritz import RitzPairs
from pcphot.solvers.projected.subspace import Subspace
from pcphot.solvers.search.modes import MEANINGLESS, Modes, relative_error
from pcphot.solvers.search.targets import Target

# The relative error of a norm that they measure is about 1 / √PROBES.
PROBES = 16
# The energy belongs to k = 0, and its dual norm may understate the one at k by about this factor.
OTHER_K = 2
# The modes at so many neighbours span a mode to second order in the step between them.
NEAREST = 3
# The solved points that are kept for that, which bounds their memory.
MOST_SOLVED = 2000


def taylor_forms(split: SplitForm) -> tuple[list[Form], Array, Array]:
    """The fixed forms B_q, the term that each belongs to, and its place among the `monomials`."""
    x, y = np.eye(2)
    pieces = []
    for term, form in enumerate(split.term_forms(np.zeros(2))):
        forms = {0: form, 1: form.by_k(x), 2: form.by_k(y)}
        if form.is_isotropic:
            forms[3] = forms[1].by_k(x)
        else:
            forms |= {4: forms[1].by_k(x), 5: forms[1].by_k(y), 6: forms[2].by_k(y)}
        pieces += [(f, term, n) for n, f in forms.items() if f.weights.any() or f.mass.any()]
    fixed, terms, powers = zip(*pieces, strict=True)
    return list(fixed), np.array(terms), np.array(powers)


def monomials(k: Array) -> Array:
    """The factors of a form's Taylor series in k, which ends at the second derivatives."""
    return np.array([1, k[0], k[1], k @ k / 2, k[0] ** 2 / 2, k[0] * k[1], k[1] ** 2 / 2])


class SketchedBasis(Subspace):
    """The basis with its sketches. Further probes measure the mesh's error in the same way.

    Args:
        problems: What is reduced.
        target: The modes wanted at any one k, which set the scale of the energy.
    """

    def __init__(self, problems: BlochProblems, target: Target) -> None:
        discretisation, split = problems.discretisation, problems.split
        forms, self._terms, self._powers = taylor_forms(split)
        space = discretisation.space
        super().__init__(space.ranks, space.size, [discretisation.operator(f) for f in forms])
        self._problems, self._split, self._shift = problems, split, target.shift
        energy = split.energy_form(np.zeros(2), target.probes, target.shift)
        self._energy = discretisation.inverse(energy)
        z = self._energy.precondition(random_loads(space, energy, PROBES))
        a, b = (abs(w).max(axis=1) for w in split.weights(split.coefficients(target.probes)))
        for_mesh = tail_probes(space, a, b, problems.corner_factors, PROBES)
        self._probes = np.hstack([*(B(z) for B in self._operators), for_mesh]).conj().T
        self._probes /= PROBES**0.5
        self._sketch = np.empty((len(self._probes), 0), complex)
        # The wave vectors that are solved, and their modes' coordinates.
        self._solved_k = np.empty((0, 2))
        self._solved: list[Array] = []

    def extend(self, candidates: Array, negligible: float = 1e-10) -> Array:
        new = super().extend(candidates, negligible)
        self._sketch = np.hstack([self._sketch, self._ranks.sum(self._probes @ new)])
        return new

    def add_snapshot(self, k: Array, vectors: Array, negligible: float) -> None:
        """Extend the basis by the modes at k."""
        self.extend(vectors, negligible)
        self._remember(k, self._ranks.dot(self.vectors, vectors))

    def modes(self, k: Array, tolerance: float, counter: Counter) -> Modes:
        """The best modes that the basis holds. With no `failure`, they are right and complete."""
        target, to_terms, size = self._problems.target(k), self._to_terms(k), len(self)
        entries = to_terms @ self.matrices.reshape(len(self._terms), size**2).view(float)
        projected = entries.view(complex).reshape(len(to_terms), size, size)
        selection = target.select(self._split, projected, guess=self._guess(k))
        residual_squares, missing_energy = self._probed(to_terms, selection.pairs)
        errors = selection.errors(OTHER_K * residual_squares, self._shift)

        sound, failure = errors <= MEANINGLESS, None
        if (errors > selection.allowed(tolerance))[sound].any():
            failure = "a residual is too large"
        elif sound[: target.least].sum() < target.least:
            failure = "it holds too few modes"
        elif counter.missing(k, selection.box, *selection.roots(errors), settle=False) != 0:
            failure = "the count disagrees"
        else:
            self._remember(k, selection.pairs.both)
        of_mesh = np.where(selection.static, 0, relative_error(missing_energy, selection.pairs.f))
        rounding = selection.rounding(self._split, projected)
        return Modes.of(selection, self.vectors, errors, rounding, failure, of_mesh)

    def _to_terms(self, k: Array) -> Array:
        """The matrix that sums the fixed operators to the split form's terms at k."""
        owned = np.arange(len(self._split.mass))[:, None] == self._terms
        return owned * monomials(k)[self._powers]

    def _probed(self, to_terms: Array, pairs: RitzPairs) -> tuple[Array, Array]:
        """Each pair's rᴴ E⁻¹ r, and the energy that the mesh cannot represent."""
        y, count = pairs.both, len(pairs)
        sketched = (self._sketch @ y).reshape(len(self._sketch) // PROBES, PROBES, y.shape[1])
        of_operators, of_tails = np.split(sketched, [len(self._terms)])
        theta = to_terms.T @ self._split.coefficients(pairs.f)
        if pairs.left is not None:
            theta = np.hstack([theta, theta.conj()])
        squares = (abs((theta[:, None] * of_operators).sum(axis=0)) ** 2).sum(axis=0)
        if pairs.left is not None:
            # The error goes with the right residual times the left one.
            squares = np.sqrt(squares[:count] * squares[count:])
        tails, problems = (abs(of_tails[:, :, :count]) ** 2).sum(axis=1), self._problems
        degree = problems.discretisation.space.degree
        return squares, grouped_missing_energy(tails, degree, problems.fine)

    def _remember(self, k: Array, coordinates: Array) -> None:
        if not self._split.definite and len(self._solved) < MOST_SOLVED:
            self._solved.append(coordinates)
            self._solved_k = np.vstack([self._solved_k, k])

    def _guess(self, k: Array) -> Array | None:
        """The nearest solved modes, where a dense nonlinear problem on all of V would cost more."""
        if not self._solved:
            return None
        nearest = np.sort(np.argsort(np.hypot(*(self._solved_k - k).T))[:NEAREST])
        blocks = (self._solved[n] for n in nearest)
        guess = np.hstack([np.pad(y, ((0, len(self) - len(y)), (0, 0))) for y in blocks])
        return guess if 0 < 2 * guess.shape[1] < len(self) else None
