"""Where waves of unbounded wavenumber exist: in a hyperbolic bulk, and along an interface.

Such waves obey ∇·a∇u = 0 with a = Tᵀ / det T. In the bulk that needs ηᵀTη = 0 for a real direction
η. On a straight interface, a wave that decays to both sides has a continuous flux if

    s₁ + s₂ = ±(g₁ − g₂),    with s = √det(a + aᵀ)/2 and g = i (a_xy − a_yx)/2.

Neither s nor g changes when the tensor turns, so all directions of an interface share the limit.
"""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.materials.rational import off_origin
from pcphot.materials.tensor import Tensor, determinant
from pcphot.operators.polarization import geometric_mean, stiffness_of

# Directions η. They just miss the axes, along which a root would cancel against a pole.
_DIRECTIONS = np.linspace(0, np.pi, 128, endpoint=False) + 1e-4
# Relative sizes: of the step of a difference quotient, and of a residual that counts as zero.
_STEP, _SOLVED = 1e-7, 1e-7
_NEWTON_STEPS = 60


def is_hyperbolic(tensor: Tensor) -> bool:
    """Whether a constant block has a real direction with ηᵀTη = 0."""
    if tensor.scalar_in_plane or tensor.dispersive_in_plane:
        return False
    xx, xy, yx, yy = (entry.limit for entry in tensor.block)
    slopes = np.roots([yy, xy + yx, xx])
    return yy == 0 or bool((abs(slopes.imag) <= _SOLVED * abs(slopes)).any())


def hyperbolic_ranges(tensor: Tensor) -> list[tuple[complex, complex]]:
    """Rectangles, by two corners, round each curve that a root of ηᵀT(f)η traces as η turns."""
    if tensor.scalar_in_plane or not tensor.dispersive_in_plane:
        return []
    xx, xy, yx, yy = (entry.times_f_squared() for entry in tensor.block)
    if (xx - yy).is_zero and (xy + yx).is_zero:  # Gyrotropic: the same for every direction.
        return [(complex(zero), complex(zero)) for zero in tensor.xx.zeros]
    from scipy.optimize import linear_sum_assignment

    curves: list[list[complex]] = []
    for c, s in zip(np.cos(_DIRECTIONS), np.sin(_DIRECTIONS), strict=True):
        roots = off_origin((xx * c**2 + (xy + yx) * (c * s) + yy * s**2).zeros())
        distances = abs(np.array([curve[-1] for curve in curves])[:, None] - roots)
        owner = dict(zip(*linear_sum_assignment(distances)[::-1], strict=True))
        for index, root in enumerate(roots):
            if index in owner:
                curves[owner[index]].append(root)
            else:
                curves.append([root])
    return [_rectangle(np.array(curve)) for curve in curves]


def _rectangle(curve: Array) -> tuple[complex, complex]:
    left, right = max(curve.real.min(), min(curve.real.max(), 0.0)), curve.real.max()
    return complex(left, curve.imag.min()), complex(right, curve.imag.max())


def surface_limits(one: Tensor, other: Tensor) -> Array:
    """The frequencies that surface waves between two materials approach. For scalars, T₁ = −T₂."""
    mean = one.xx.times_f_squared() + other.xx.times_f_squared()
    if one.scalar_in_plane and other.scalar_in_plane:
        return off_origin(mean.zeros())

    # The equation is algebraic, so its roots come from Newton's method. They lie between the poles
    # and the zeros of the entries, and it starts from a few points between each two neighbours.
    entries = {entry for tensor in (one, other) for entry in tensor.block if entry.dispersive}
    marks = [[0], off_origin(mean.zeros()), one.singular_points, other.singular_points]
    marks += [part for entry in entries for part in (entry.zeros, entry.times_f_squared().poles)]
    ordered = np.sort_complex(np.concatenate(marks))
    ordered = np.append(ordered, 2 * ordered[-1])
    shares = np.array([0.001, 0.03, 0.25, 0.5, 0.75, 0.97, 0.999])[:, None]
    starts = (ordered[:-1] + shares * np.diff(ordered)).ravel()
    limits: list[complex] = []
    with np.errstate(all="ignore"):
        for sign in (1, -1):
            f = _newton(one, other, sign, starts)
            residual, size = _flux_mismatch(one, other, sign, f)
            for root in f[(abs(residual) < _SOLVED * size) & (abs(f) < 1e3 * abs(ordered).max())]:
                if all(abs(root - known) > _SOLVED * abs(root) for known in limits):
                    limits.append(root)
    return np.array(limits)


def _newton(one: Tensor, other: Tensor, sign: int, f: Array) -> Array:
    def mismatch(f: Array) -> Array:  # The determinants cancel the poles of the stiffness.
        scale = determinant(one.in_plane(f)) * determinant(other.in_plane(f))
        return np.asarray(_flux_mismatch(one, other, sign, f)[0] * np.where(cleared, scale, 1))

    f, cleared = np.tile(f, 2), np.repeat([False, True], len(f))
    for _ in range(_NEWTON_STEPS):
        value = mismatch(f)
        step = value * _STEP * f / (mismatch(f * (1 + _STEP)) - value)
        f = f - np.where(np.isfinite(step), step, 0)
    return f


def _flux_mismatch(one: Tensor, other: Tensor, sign: int, f: Array) -> tuple[Array, Array]:
    """s₁ + s₂ ∓ (g₁ − g₂), and the size of its terms."""
    a = np.array([stiffness_of(one, f), stiffness_of(other, f)])
    s, g = geometric_mean(a), 0.5j * (a[..., 0, 1] - a[..., 1, 0])
    return s[0] + s[1] - sign * (g[0] - g[1]), abs(s).sum(axis=0) + abs(g).sum(axis=0)
