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
from pcphot.physics.scalar.polarization import geometric_mean, stiffness_of

# Directions η. They just miss the axes, along which a root would cancel against a pole.
_DIRECTIONS = np.linspace(0, np.pi, 128, endpoint=False) + 1e-4
# Relative sizes: of the step of a difference quotient, and of a residual that counts as zero.
_STEP, _SOLVED = 1e-7, 1e-7
_NEWTON_STEPS = 40
# Newton's method starts at these shares of the way from one pole or zero to the next.
_BETWEEN = np.array([0.001, 0.03, 0.25, 0.5, 0.75, 0.97, 0.999])
# Roots this close, relatively, are one. One that is so many times past the last zero has diverged.
_SAME, _FARTHEST = 1e-6, 1e3
# The steps in which a root is followed. The last stops short of 1, where it may meet a pole.
_SHARES = np.append(np.linspace(0.1, 0.9, 9), [0.97, 0.9999])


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
    if one.scalar_in_plane and other.scalar_in_plane:
        return off_origin((one.xx.times_f_squared() + other.xx.times_f_squared()).zeros())
    shares = (0,) if one.symmetric and other.symmetric else (1, -1)
    return np.concatenate([_roots(one, other, share) for share in shares])


def unstable_ranges(one: Tensor, other: Tensor) -> list[tuple[complex, complex]]:
    """Rectangles in which a mesh has false surface waves, because g outweighs s₁ + s₂.

    Continuous elements represent only a share of g, between −1 and 1, for the shortest waves that
    they hold. So they have surface waves wherever the equation holds with such a share.
    """
    if one.symmetric and other.symmetric:
        return []
    ranges = []
    for start in _roots(one, other, 0):
        curve = [start]
        for shares in (_SHARES, -_SHARES):
            f = start
            for share in shares:
                found = _solved(one, other, share, np.array([f]))
                if not len(found):
                    break
                curve.append(f := found[abs(found - f).argmin()])
        ranges.append(_rectangle(np.array(curve)))
    return ranges


def _roots(one: Tensor, other: Tensor, share: float) -> Array:
    """The f at which s₁ + s₂ = `share` (g₁ − g₂).

    The equation is algebraic, so they come from Newton's method. They lie between the poles and
    the zeros of the entries, and it starts from a few points between each two neighbours.
    """
    entries = {entry for tensor in (one, other) for entry in tensor.block if entry.dispersive}
    mean = one.xx.times_f_squared() + other.xx.times_f_squared()
    marks = [np.zeros(1), off_origin(mean.zeros()), one.singular_points, other.singular_points]
    marks += [part for entry in entries for part in (entry.zeros, entry.times_f_squared().poles)]
    ordered = np.sort_complex(np.concatenate(marks))
    ordered = np.append(ordered, 2 * ordered[-1])
    starts = (ordered[:-1] + _BETWEEN[:, None] * np.diff(ordered)).ravel()
    roots: list[complex] = []
    for root in _solved(one, other, share, starts):
        finite = abs(root) < _FARTHEST * abs(ordered).max()
        if finite and all(abs(root - known) > _SAME * abs(root) for known in roots):
            roots.append(root)
    return np.array(roots, complex)


def _solved(one: Tensor, other: Tensor, share: float, starts: Array) -> Array:
    """The roots that Newton's method reaches. It runs with the stiffness' poles, and without."""
    f, cleared = np.tile(starts, 2), np.repeat([False, True], len(starts))

    def mismatch(f: Array) -> Array:
        scale = determinant(one.in_plane(f)) * determinant(other.in_plane(f))
        return np.asarray(_flux_mismatch(one, other, share, f)[0] * np.where(cleared, scale, 1))

    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            value, ahead = mismatch(np.array([f, f * (1 + _STEP)]))
            step = np.nan_to_num(value * _STEP * f / (ahead - value), posinf=0, neginf=0)
            f = f - step
            if (abs(step) <= _SOLVED**2 * abs(f)).all():
                break
        residual, size = _flux_mismatch(one, other, share, f)
    return np.asarray(f[(abs(residual) < _SOLVED * size) & (size < 1 / _SOLVED)])


def _flux_mismatch(one: Tensor, other: Tensor, share: float, f: Array) -> tuple[Array, Array]:
    """s₁ + s₂ − `share` (g₁ − g₂), and the size of its terms."""
    a = np.array([stiffness_of(one, f), stiffness_of(other, f)])
    s, g = geometric_mean(a), 0.5j * (a[..., 0, 1] - a[..., 1, 0])
    return s[0] + s[1] - share * (g[0] - g[1]), abs(s).sum(axis=0) + abs(g).sum(axis=0)
