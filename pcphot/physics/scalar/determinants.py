"""The inertia and log det of T(f) on one discretisation, from which `counting` counts."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.ranks import Ranks
from pcphot.engines.direct.condensed import Interiors, log_determinant, negative_eigenvalues
from pcphot.engines.direct.engine import DirectDiscretisation, DirectEngine
from pcphot.fem.form import Form
from pcphot.fem.space import Space
from pcphot.mesh.blocks import Mesh
from pcphot.physics.scalar.split import SplitForm

if TYPE_CHECKING:
    from pcphot.engines.petsc.pivots import SpreadPivots

# The memory for Schur complements that other wave vectors may use again.
KEPT_BYTES = 1e8


class ScalarDeterminants(ABC):
    """T(f) on the mesh at one degree and level. Either method may raise LinAlgError."""

    def __init__(self, mesh: Mesh, split: SplitForm, degree: int, level: int) -> None:
        self._size, self._split = (mesh, degree, level), split

    @abstractmethod
    def negative_eigenvalues(self, k: Array, f: complex) -> int:
        """For a Hermitian T(f): f is real, or imaginary for a negative λ."""

    @abstractmethod
    def log_determinant(self, k: Array, f: complex) -> complex:
        """Any branch of log det T(f), less terms that turn fast but never wind."""

    @property
    @abstractmethod
    def _space(self) -> Space: ...

    def _form(self, k: Array, f: complex, hermitian: bool) -> Form:
        coefficients = self._split.coefficients(f)
        return self._split.form(coefficients.real if hermitian else coefficients, k)

    def _fast_terms(self, form: Form) -> complex:
        """A node gives det T a factor near the sum of the stiffnesses of its materials.

        For one material, or two uniform and isotropic ones, that sum has no zero in a box that is
        searched, because modes accumulate where it has. Other nodes are left as they are.
        """
        (one, other), nodes = self._node_classes
        mean = form.mean_stiffness
        return complex(nodes @ np.log(mean[one] + mean[other]))

    @cached_property
    def _node_classes(self) -> tuple[Array, Array]:
        """The pairs of materials of `_fast_terms`, and how many nodes of all ranks touch each."""
        space, medium, terms = self._space, self._size[0].medium, self._split.stiffness
        count = terms.shape[1]
        touching, lowest, highest = np.zeros((3, space.size), int)
        for material in np.setdiff1d(space.mesh.material, medium.conductors).tolist():
            cells = space.material == material
            touches = space.sum_cells(np.ones(space.nodes.index[cells].shape), cells) != 0
            lowest[touches & (touching == 0)] = highest[touches] = material
            touching += touches
        plain = (terms == terms[..., :1, :1] * np.eye(2)).all(axis=(0, 2, 3))
        plain[list(medium.stiffness)] = False
        known = space.admissible((touching == 1) | (touching == 2) & plain[lowest] & plain[highest])
        nodes = space.ranks.sum(np.bincount((lowest * count + highest)[known], minlength=count**2))
        return np.array(np.divmod(np.flatnonzero(nodes), count)), nodes[nodes > 0]


class OneRankDeterminants(ScalarDeterminants):
    """On elements that carry the Bloch phase, so that most of the work depends on f alone.

    With `periodic` they are the solver's own elements, and settle what the others leave open.
    """

    def __init__(self, mesh: Mesh, split: SplitForm, degree: int, level: int, periodic: bool):
        super().__init__(mesh, split, degree, level)
        self._periodic = periodic
        self._kept: dict[tuple[complex, bool], tuple[Array, complex]] = {}

    @cached_property
    def _discretisation(self) -> DirectDiscretisation:
        return DirectEngine().discretise(*self._size)

    @property
    def _space(self) -> Space:
        return self._discretisation.space

    def negative_eigenvalues(self, k: Array, f: complex) -> int:
        matrix, inner = self._matrix(k, f, inertia=True)
        return int(inner.real) + negative_eigenvalues(matrix)

    def log_determinant(self, k: Array, f: complex) -> complex:
        matrix, inner = self._matrix(k, f, inertia=False)
        return inner + log_determinant(matrix)

    def _matrix(self, k: Array, f: complex, inertia: bool) -> tuple[Any, complex]:
        """T(f) on what is not eliminated, and the rest's part of the inertia or of log det."""
        if self._periodic:
            (schur, part), k = self._reduced(k, f, inertia), np.zeros(2)
        elif (f, inertia) in self._kept:
            schur, part = self._kept[f, inertia]
        else:
            schur, part = self._reduced(np.zeros(2), f, inertia)
            if (len(self._kept) + 1) * schur.nbytes > KEPT_BYTES:
                self._kept.clear()
            self._kept[f, inertia] = schur, part
        return self._discretisation.bloch.matrix(schur, k), part

    def _reduced(self, k: Array, f: complex, inertia: bool) -> tuple[Array, complex]:
        form, direct = self._form(k, f, inertia), self._discretisation
        if inertia:
            return direct.bloch.reduce(direct.matrices.of(form), Interiors.negative_eigenvalues)
        schur, part = direct.bloch.reduce(direct.matrices.of(form), Interiors.log_determinant)
        return schur, part - self._fast_terms(form)


class SpreadDeterminants(ScalarDeterminants):
    """On the ranks of the petsc engine, none of which holds the whole matrix. Collective."""

    def __init__(self, mesh: Mesh, split: SplitForm, degree: int, level: int, ranks: Ranks):
        super().__init__(mesh, split, degree, level)
        self._ranks = ranks

    @cached_property
    def _pivots(self) -> SpreadPivots:
        from pcphot.engines.petsc.pivots import SpreadPivots

        return SpreadPivots(Space(*self._size, self._ranks))

    @property
    def _space(self) -> Space:
        return self._pivots.space

    def negative_eigenvalues(self, k: Array, f: complex) -> int:
        return self._pivots.negative_eigenvalues(self._form(k, f, hermitian=True))

    def log_determinant(self, k: Array, f: complex) -> complex:
        form = self._form(k, f, hermitian=False)
        return self._pivots.log_determinant(form) - self._fast_terms(form)
