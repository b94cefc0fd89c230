"""Which modes are wanted, and at which wave vectors."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from pcphot.arrays import Point
from pcphot.errors import InputError
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.zone import default_path, locate, named_points
from pcphot.values import limits
from pcphot.values.checks import (
    BadValueError,
    expect,
    finite,
    integer,
    items,
    normalise,
    one_of,
    pair,
    within,
)

DEFAULT_COUNT = 8
DEFAULT_BETWEEN = 19


@dataclass(frozen=True)
class Sweep:
    """The lowest `count` modes, or all with Re f in `window`, at each wave vector of `k`.

    `k` holds fractions of the reciprocal vectors, and `labels` names some by their position.
    With loss, a window keeps the modes with −Im f ≤ `max_decay`, by default a tenth of its top.
    A `parity` of "even" or "odd" keeps only such modes, under the mirror that contains every k.
    `scope` is what the wave vectors stand for: the whole "zone", a "path", or only these "points".
    """

    k: Sequence[Point]
    polarization: str = "both"
    count: int | None = None
    window: Point | None = None
    max_decay: float | None = None
    labels: Mapping[int, str] = field(default_factory=dict)
    parity: str | None = None
    scope: str = field(default="points", compare=False)

    def __post_init__(self) -> None:
        normalise(self, k=_wave_vectors, polarization=_polarization)
        normalise(self, labels=self._placed, parity=_parity, scope=_scope)
        if (self.count is None) == (self.window is None):
            raise InputError("give either count or window, and only one of them")
        if self.window is not None:
            normalise(self, window=_window)
        else:
            normalise(self, count=_count)
        if self.max_decay is not None:
            normalise(self, max_decay=finite)
            if self.window is None:
                raise BadValueError("max_decay", "applies only with window")
            if self.max_decay <= 0:
                raise BadValueError("max_decay", "must be positive")

    @classmethod
    def along(
        cls,
        lattice: Lattice,
        path: Sequence[str | Point] | None = None,
        between: int = DEFAULT_BETWEEN,
        polarization: str = "both",
        count: int | None = None,
        window: Point | None = None,
        max_decay: float | None = None,
        parity: str | None = None,
    ) -> Sweep:
        """A path through named or explicit points, with `between` more between each pair.

        The defaults are the lattice's own path and, without a window, the lowest 8 modes.

        >>> sweep = Sweep.along(Lattice.square(), ["G", "X"], between=1)
        >>> sweep.k, sweep.labels
        (((0.0, 0.0), (0.25, 0.0), (0.5, 0.0)), {0: 'G', 2: 'X'})
        """
        expect(lattice, Lattice, "lattice")
        with within("path"):
            stops = default_path(lattice) if path is None else items(path, "a list of points")
            names, corners = _corners(stops, lattice)
        with within("between"):
            steps = integer(between) + 1
            if steps < 1:
                raise InputError("must not be negative")
            limits.at_most(steps * (len(corners) - 1) + 1, limits.WAVE_VECTORS, "wave vectors")
        legs = pairwise(corners)
        k = [point for leg in legs for point in np.linspace(*leg, steps, endpoint=False).tolist()]
        labels = {index * steps: name for index, name in enumerate(names)}
        if count is None and window is None:
            count = DEFAULT_COUNT
        wanted = polarization, count, window, max_decay
        sweep = cls([*k, corners[-1]], *wanted, labels, parity, "zone" if path is None else "path")
        if sweep.window is not None:
            with within("window"):
                _check_reach(sweep.window, lattice)
        return sweep

    def _placed(self, labels: object) -> dict[int, str]:
        if not isinstance(labels, Mapping):
            raise InputError("must map positions in k to names")
        placed = {integer(index): str(name) for index, name in labels.items()}
        if not all(0 <= index < len(self.k) for index in placed):
            raise InputError(f"positions must lie between 0 and {len(self.k) - 1}")
        return placed

    @property
    def polarizations(self) -> tuple[str, ...]:
        return ("TM", "TE") if self.polarization == "both" else (self.polarization,)

    @property
    def decay_limit(self) -> float | None:
        """`max_decay` with its default filled in; None without a window."""
        if self.window is None:
            return None
        return self.window[1] / 10 if self.max_decay is None else self.max_decay


def _corners(stops: Sequence[object], lattice: Lattice) -> tuple[list[str], list[Point]]:
    """The label and the wave vector of each stop of a path."""
    if not stops:
        raise InputError("must not be empty")
    limits.at_most(len(stops), limits.WAVE_VECTORS, "wave vectors")
    named = named_points(lattice)
    known = {point: name for name, point in named.items()}
    names, corners = [], []
    for index, stop in enumerate(stops):
        with within(f"[{index}]"):
            x, y = locate(stop, named) if isinstance(stop, str) else _wave_vector(stop)
        names.append(known.get((x, y), f"({x:.4g}, {y:.4g})"))
        corners.append((x, y))
    return names, corners


def _wave_vector(given: object) -> Point:
    point = pair(given)
    if max(map(abs, point)) > limits.LARGEST_WAVE_VECTOR:
        raise InputError("is too large; give fractions of the reciprocal vectors")
    return point


def _wave_vectors(given: object) -> tuple[Point, ...]:
    points = items(given, "a list of wave vectors")
    if not points:
        raise InputError("must not be empty")
    limits.at_most(len(points), limits.WAVE_VECTORS, "wave vectors")
    for index, point in enumerate(points):
        with within(f"[{index}]"):
            points[index] = _wave_vector(point)
    return tuple(points)


def _polarization(given: object) -> str:
    synonyms = {"ez": "TM", "hz": "TE"}
    if isinstance(given, str) and given.strip().casefold() in synonyms:
        return synonyms[given.strip().casefold()]
    return one_of(given, ("TM", "TE", "both"), "polarization")


def _parity(given: object) -> str | None:
    if given is None:
        return None
    if isinstance(given, int | np.integer) and not isinstance(given, bool) and abs(given) == 1:
        return "even" if given == 1 else "odd"
    name = one_of(given, ("even", "odd", "both"), "parity")
    return None if name == "both" else name


def _scope(given: object) -> str:
    return one_of(given, ("zone", "path", "points"), "scope")


def _count(given: object) -> int:
    count = integer(given)
    if count < 1:
        raise InputError("must be at least 1")
    limits.at_most(count, limits.BANDS, "bands")
    return count


def _window(given: object) -> Point:
    low, high = pair(given)
    if not 0 <= low < high:
        raise InputError(f"must be [low, high] with 0 <= low < high, not [{low:g}, {high:g}]")
    return low, high


def _check_reach(window: Point, lattice: Lattice) -> None:
    """Refuse a window that is past the limits even for the lattice filled with air."""
    low, high = window
    hint = 'a number without a unit is f = a/λ, and a wavelength is written "1550 nm"'
    if high * math.sqrt(lattice.area) > limits.WAVELENGTHS_ACROSS_CELL:
        limit = limits.WAVELENGTHS_ACROSS_CELL
        raise InputError(f"f = {high:g} is past the limit of {limit} wavelengths a cell; {hint}")
    if math.pi * (high**2 - low**2) * lattice.area > limits.BANDS:
        raise InputError(f"holds more than the limit of {limits.BANDS:,} modes; {hint}")
