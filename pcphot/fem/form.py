"""The one sesquilinear form behind every operator.

A form is a complex (4, materials) array with the rows a, dx, dy, c. It stands for

    ∫ a ∇u·∇v̄ + i d·(u ∇v̄ − v̄ ∇u) + c u v̄.

Forms add and scale as arrays do, and the conjugate array is the adjoint operator.
"""

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array

Form = Array


def bloch_form(stiffness: ArrayLike, mass: ArrayLike, k: Array) -> Form:
    """Σₘ stiffnessₘ Aₘ(k) + massₘ Mₘ, where Aₘ(k) is the form of the shifted gradient ∇ + ik."""
    a, b = np.broadcast_arrays(np.asarray(stiffness, complex), np.asarray(mass, complex))
    return np.array([a, a * k[0], a * k[1], a * (k @ k) + b])


def mass_weights(form: Form) -> Array:
    """The `mass` that `bloch_form` was given. The stiffness must not vanish."""
    return form[3] - (form[1] ** 2 + form[2] ** 2) / form[0]


def is_definite(form: Form) -> bool:
    """Whether the weights alone show that the operator is Hermitian and positive definite."""
    mass = mass_weights(form).real
    return bool(not form.imag.any() and (form[0].real > 0).all() and (mass > 0).all())
