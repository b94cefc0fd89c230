"""The absorbing frame around an open device: a complex stretch of the coordinates.

Beyond the device the normal coordinate x becomes s·x, with one complex number s (a perfectly
matched layer). An outgoing wave exp(iqx) then decays as exp(iqsx), and is not reflected.

The mesh stays a torus: what has crossed the frame comes in again on the other side. So the device
is one of a lattice of copies at complex distances, and the frame's whole error is the field of
those copies. Wherever that field is small, the frame has no mode of its own either.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.physics.open.enclosure import Enclosure

STEEPEST = math.radians(72)
"""The largest angle of s. Toward a right angle, the near field would no longer decay."""

_FIRST_LAYER = 0.35
"""The first layer spans at most this share of the shortest wavelength."""

_GROWTH = 3.0
"""Each layer is at most this many times as thick as the last, in which faster waves have died."""

_THICKNESSES = 2 ** (np.arange(-40, 200) / 8)
"""Those that are tried, in units of the least that could do."""


@dataclass(frozen=True)
class Frame:
    """Layers of these `thicknesses`, from the device outward, on each open side.

    Attributes:
        thicknesses: In units of a, before the stretch.
        stretch: The factor s. Its modulus is 1, so that a block's size says what it must resolve.
    """

    thicknesses: tuple[float, ...]
    stretch: complex = 1

    @classmethod
    def absorbing(
        cls,
        enclosure: Enclosure,
        wavenumbers: ArrayLike,
        leakage: float,
        nearest: float,
        angle: float | None = None,
    ) -> Frame:
        """The thinnest frame through which none of some outgoing waves passes.

        Args:
            enclosure: The rectangle that the frame surrounds.
            wavenumbers: The waves' q in the plane, in radians per a, on the sheet that is meant:
                Re q > 0 for one that radiates, and Im q > 0 for one that is bound. Those on the
                border of a region of complex q answer for its inside. If the device is periodic
                along x, they are the components along y.
            leakage: The largest amplitude with which a copy's wave may arrive.
            nearest: The scale of the near field on the rectangle's sides, such as a block's width.
            angle: Of the stretch, in radians. By default it is `best_angle`.

        Raises:
            ValueError: A wave grows too fast for any stretch to make it decay.
        """
        q = np.asarray(wavenumbers, complex).ravel()
        stretch = complex(np.exp(1j * (best_angle(q) if angle is None else angle)))
        decay = float((q * stretch).imag.min())
        if not decay > 0:
            raise ValueError("the stretch does not turn every wave into one that decays")
        wanted = math.log(1 / leakage)
        totals = wanted / (2 * decay) * _THICKNESSES
        enough = _attenuation(enclosure, q, stretch * totals) >= wanted
        total = float(totals[np.flatnonzero(~enough).max(initial=-1) + 1])
        first = min(nearest, _FIRST_LAYER * 2 * math.pi / abs(q).max())
        count = math.ceil(math.log(1 + (_GROWTH - 1) * total / first) / math.log(_GROWTH))
        layers = _GROWTH ** np.arange(count)
        return cls(tuple((total * layers / layers.sum()).tolist()), stretch)

    def leakage(self, enclosure: Enclosure, wavenumbers: ArrayLike) -> Array:
        """For each wavenumber, the largest amplitude with which a copy's wave arrives."""
        depth = np.array([self.stretch * sum(self.thicknesses)])
        q = np.asarray(wavenumbers, complex)
        exponents = [_attenuation(enclosure, one[None], depth)[0] for one in q.ravel()]
        return np.exp(-np.reshape(exponents, q.shape))


def best_angle(wavenumbers: ArrayLike) -> float:
    """The angle of s that turns these waves, and the evanescent near field, most toward +i."""
    angles = np.append(np.angle(np.asarray(wavenumbers)), math.pi / 2)
    return min(float(math.pi - angles.min() - angles.max()) / 2, STEEPEST)


def _attenuation(enclosure: Enclosure, q: Array, depths: Array) -> Array:
    """For each complex depth of the frame, the least Im qr from the device to one of its copies."""
    width, height = 2 * enclosure.half
    gaps = 2 * depths[:, None, None]
    if not enclosure.open[0]:
        distances = gaps + np.array([[0, 2 * height]])
    else:
        # A grazing wave decays the least, and a leaky one grows the most over the longest way.
        along = np.array([[0, 2 * width, 0, 2 * height]])
        aside = np.array([[0], [1]]) * np.array([height, height, width, width])
        distances = np.sqrt((gaps + along) ** 2 + aside**2)
    return (distances.reshape(len(depths), -1, 1) * q).imag.min(axis=(1, 2))
