"""Whether graded and sampled materials share a symmetry, from their values at many points."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.symmetry.cell import LatticeBasis
from pcphot.geometry.symmetry.group import Operation
from pcphot.materials.profiles import Graded, Profile

# A function is compared at this many points each way. With the few digits that may differ, that
# shows a smooth bump a thousandth of the region wide. A grid is compared between all its samples.
POINTS_ACROSS, _FEWEST_ACROSS = 128, 16
# The points lie this share of a step off the lines on which a profile is likely to jump or bend.
_ASKEW = 0.3183, 0.1732
# So many points come first, since they refute most operations.
_FIRST_POINTS = 64
# The round-off in a value, as a share of the largest, after its coordinates have been turned.
_ROUND_OFF = 1e-13
# A weaker Fourier coefficient than this share of the mean has too rough a phase.
_WEAKEST = 1e-6
# Short waves leave many translations to try. No more than the square of this are.
_MOST_TURNS = 12


class SampledProfile:
    """A profile over one `cell` of a lattice that repeats it, or over a square about the origin."""

    def __init__(self, profile: Profile, cell: LatticeBasis, precision: float) -> None:
        self._profile, self._cell, self._precision = profile, cell, max(precision, _ROUND_OFF)
        shape: tuple[int, ...] = (POINTS_ACROSS, POINTS_ACROSS)
        if not isinstance(profile, Graded):
            assert profile.basis is not None
            shape, self._cell = profile.samples.shape, LatticeBasis(*(profile.basis @ [1, 1j]))
            shape = max(shape[0], _FEWEST_ACROSS), max(shape[1], _FEWEST_ACROSS)
        along, across = (
            (np.arange(n) + off) / n - 0.5 for n, off in zip(shape, _ASKEW, strict=True)
        )
        self._points = along[:, None] * self._cell.first + across * self._cell.second
        self._values = self._at(self._points)

    def is_kept_by(self, operation: Operation) -> bool:
        if not isinstance(
            self._profile, Graded
        ):  # Its own lattice may be finer than the crystal's.
            turned = operation.rotate(np.array([self._cell.first, self._cell.second]))
            if abs(self._cell.wrapped(turned)).max() > self._precision * abs(turned).min():
                return False
        points, values = self._points.ravel(), self._values.ravel()
        for some in (slice(None, None, 1 + 2 * (len(points) // _FIRST_POINTS // 2)), slice(None)):
            images, limits = self._at(operation(points[some])), self._allowed[some]
            with np.errstate(invalid="ignore"):
                same = (abs(images - values[some]) <= limits) | (
                    np.isnan(images) & np.isnan(values[some])
                )
            if not same.all():
                return False
        return True

    def shifts_for(self, linear: Operation) -> list[complex]:
        """Translations that may complete `linear`: those that suit the two strongest waves in ε.

        If ε(R r + t) = ε(r), its Fourier coefficients have c(G) = c(R G) exp(i R G·t).
        """
        waves = self._strongest_waves
        turned = linear.rotate(waves)
        before, after = self._coefficients(waves), self._coefficients(turned)
        if not len(waves) or not (abs(after) > abs(before) / 2).all():
            return [0j]
        phases = np.angle(before / after)
        if len(waves) == 1:
            return [0j, complex(phases[0] / turned[0].conjugate())]
        rows = np.stack([turned.real, turned.imag], axis=1)
        area = abs((self._cell.first.conjugate() * self._cell.second).imag)
        solutions = min(round(abs(np.linalg.det(rows)) * area / (2 * np.pi) ** 2), _MOST_TURNS)
        turns = np.indices((solutions, solutions)).reshape(2, -1)
        return [0j, *([1, 1j] @ np.linalg.solve(rows, phases[:, None] + 2 * np.pi * turns))]

    @cached_property
    def _allowed(self) -> Array:
        sizes = np.nan_to_num(abs(self._values.ravel()))
        return self._precision * sizes + _ROUND_OFF * np.median(sizes)

    @cached_property
    def _strongest_waves(self) -> Array:
        """The strongest wave vector, and the strongest not parallel to it, if they exist."""
        exact = self._profile.samples
        strength = abs(np.fft.fft2(np.nan_to_num(self._values) if exact is None else exact))
        i, j = np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in strength.shape), indexing="ij")
        first, second = self._cell.first, self._cell.second
        waves = 2j * np.pi * (j * first - i * second) / (first.conjugate() * second).imag
        least = _WEAKEST * strength[0, 0]
        found: list[complex] = []
        strength[0, 0] = 0
        while len(found) < 2 and strength.max() > least:
            best = np.unravel_index(strength.argmax(), strength.shape)
            found.append(waves[best])
            strength[np.rint(i * j[best] - j * i[best]) == 0] = 0
        return np.array(found, complex)

    def _coefficients(self, waves: Array) -> Array:
        points, values = self._points, np.nan_to_num(self._values)
        if not isinstance(self._profile, Graded):  # Its own samples give the phases exactly.
            values, (along, across) = self._profile.samples, self._profile.origin
            i, j = np.indices(values.shape) / np.reshape(values.shape, (2, 1, 1))
            points = (i + along) * self._cell.first + (j + across) * self._cell.second
        return np.exp(-1j * np.outer(waves.conj(), points).real) @ values.ravel()

    def _at(self, z: Array) -> Array:
        profile = self._profile
        try:
            values = (profile.unchecked if isinstance(profile, Graded) else profile)(z.real, z.imag)
        except (ArithmeticError, ValueError):  # It need be defined only where it is used.
            return np.full(z.shape, np.inf)
        return np.asarray(values.real, float)
