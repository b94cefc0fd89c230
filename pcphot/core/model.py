"""The model: a field equation as operators, on one discretisation and at one wave vector.

The iterations, the search and SLEPc's adapters know nothing else of an equation.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Inverse, Operator
from pcphot.core.pencil import Family, Pencil
from pcphot.core.ranks import Ranks
from pcphot.core.split import Split, frequency

# Newton's preconditioner is T⁻¹ this far off the real axis, relative to |f|, so that it stays
# regular as T becomes singular. It is renewed when f has moved by the second share.
OFF_AXIS, RENEWED_AFTER = 0.01, 0.05


class Discretised(Protocol):
    """What an engine makes of a space of fields: forms as operators on distributed vectors.

    Attributes:
        size: The entries of a vector that this rank owns.
        unknowns: The entries on all ranks.
    """

    engine: Any
    ranks: Ranks
    size: int
    unknowns: int

    def operator(self, form: Any) -> Operator: ...

    def inverse(self, form: Any) -> Inverse: ...


class Model:
    """T(f) u = 0, or T(f) u = b with a source b, at the Cartesian wave vector `k`.

    Under MPI, every method is collective.
    """

    def __init__(self, discretisation: Discretised, split: Split, k: Array) -> None:
        self.discretisation, self.split, self.k = discretisation, split, k
        self.engine, self.ranks = discretisation.engine, discretisation.ranks
        self.size, self.unknowns = discretisation.size, discretisation.unknowns

    @cached_property
    def terms(self) -> list[Operator]:
        """Each Bₜ."""
        return [self.discretisation.operator(form) for form in self.split.term_forms(self.k)]

    @cached_property
    def mass(self) -> Operator:
        return self.discretisation.operator(self.split.mass_form(self.k))

    def form(self, f: complex) -> Any:
        """T(f)."""
        return self.split.form(self.split.coefficients(f), self.k)

    def slope_form(self, f: complex) -> Any:
        """dT/dλ."""
        return self.split.form(self.split.slopes(f), self.k)

    def inverse(self, f: complex, adjoint: bool = False) -> Inverse:
        """T(f)⁻¹, or its adjoint."""
        return self.discretisation.inverse(self.form(f).adjoint if adjoint else self.form(f))

    def energy(self, frequencies: Array, shift: float) -> Inverse:
        """The inverse of `Split.energy_form`."""
        return self.discretisation.inverse(self.split.energy_form(self.k, frequencies, shift))

    def solve(self, f: complex, sources: Array, rtol: float = 1e-10) -> Array:
        """The fields u with T(f) u = `sources`, to a relative residual of `rtol`."""
        return self.inverse(f).solve(sources, rtol)

    def dot(self, left: Array, right: Array) -> complex:
        return complex(self.ranks.dot(left, right))

    def combine(self, coefficients: Array, vectors: Array) -> Array:
        """Σₜ coefficients[t, j] Bₜ vectors[:, j], for each column j."""
        total = self.terms[0](vectors) * coefficients[0]
        for term, weights in zip(self.terms[1:], coefficients[1:], strict=True):
            total += term(vectors) * weights
        return total

    def admissible(self, vectors: Array) -> Array:
        """The vectors with zeros wherever a boundary holds the field at zero."""
        return vectors

    @property
    def without_gradients(self) -> Operator | None:
        """For edge elements, the projection that removes their endless static modes."""
        return None

    def constant(self) -> Array:
        """Columns that are close to the modes near f = 0, if any are known."""
        return np.empty((self.size, 0), complex)

    @cached_property
    def _generator(self) -> np.random.Generator:
        return np.random.default_rng(self.ranks.rank)

    def random(self, count: int) -> Array:
        """Random columns, the same in every run."""
        noise = self._generator.standard_normal((self.size, 2 * count))
        return self.admissible(noise.view(complex))

    def family(self) -> Family:
        """T as a function of λ, for Newton's method."""
        operator = self.discretisation.operator
        kept: dict[str, Any] = {}

        def preconditioner(eigenvalue: complex) -> Operator:
            f = frequency(eigenvalue)
            if not kept or abs(f - kept["f"]) > RENEWED_AFTER * abs(f):
                kept.update(f=f, inverse=self.inverse(f + 1j * OFF_AXIS * max(abs(f), OFF_AXIS)))
            return kept["inverse"].precondition

        return Family(
            lambda eigenvalue: operator(self.form(frequency(eigenvalue))),
            lambda eigenvalue: operator(self.slope_form(frequency(eigenvalue))),
            preconditioner,
            self.dot,
            self.engine.gmres,
        )

    def linearized(self) -> Linearized:
        """The same modes as those of a Hermitian pencil, if the split form is `linearizable`."""
        return Linearized(self)


class Linearized:
    """A z = λ M z, where z is the field followed by any auxiliary fields. This one has none."""

    def __init__(self, model: Model) -> None:
        self.model, self.size = model, model.size

    def field(self, z: Array) -> Array:
        return z[: self.model.size]

    def lift(self, u: Array, eigenvalue: float) -> Array:
        """The z whose auxiliary fields go with u at this eigenvalue."""
        project = self.model.without_gradients
        return project(u) if project else u

    def stiffness(self, z: Array) -> Array:
        return self.model.terms[0](z)

    def mass(self, z: Array) -> Array:
        return self.model.terms[1](z)

    def field_inverse(self, shift: float) -> Inverse:
        """T at λ = −`shift`, inverted: what remains of A + shift M without auxiliary fields."""
        model = self.model
        coefficients = model.split.coefficients(frequency(-shift)).real
        return model.discretisation.inverse(model.split.form(coefficients, model.k))

    def eliminated(self, solve: Callable[[Array], Array], shift: float, right: Array) -> Array:
        """(A + shift M)⁻¹ `right`, by one `solve` with the field's inverse."""
        return self.lift(solve(right), -shift)

    def pencil(self, shift: float) -> Pencil:
        inverse = self.field_inverse(shift)

        def solve(right: Array, rtol: float) -> Array:
            return self.eliminated(lambda b: inverse.solve(b, rtol), shift, right)

        return Pencil(self.stiffness, self.mass, solve, shift, self.model.ranks.dot)
