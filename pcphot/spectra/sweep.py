"""Which modes are wanted, and at which wave vectors."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from pcphot.arrays import Point
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.zone import default_path, locate, named_points
from pcphot.spectra import spellings
from pcphot.values import limits, units
from pcphot.values.checks import (
    BadValueError,
    expect,
    finite,
    integer,
    normalise,
    one_of,
    two,
    within,
)

if TYPE_CHECKING:
    from pcphot.spectra.results import BandStructure

DEFAULT_COUNT = 8
DEFAULT_BETWEEN = 19
# Without `max_decay`, a window reaches down to −Im f = its top over this, which is Q = 5 there.
_TOP_PER_DECAY = 10
_MOST_SHOWN = 4


@dataclass(frozen=True, repr=False)
class Sweep:
    """The lowest `count` modes, or all with Re f in `window`, at each wave vector of `k`.

    Named points such as "X", and values with units such as "1550 nm", get their meaning from the
    crystal that the sweep is used with. `Sweep.along` makes a path.

    Attributes:
        k: Wave vectors, as fractions of the reciprocal vectors.
        polarization: "TM" (Ez), "TE" (Hz) or "both". In a slab with a mirror in z, Hz is even in
            TE and odd in TM. With `kz`, or without that mirror, "both" means the "hybrid" modes.
        count: How many of the lowest modes.
        window: The lowest and the highest Re f, with f = a/λ.
        max_decay: With loss, the largest −Im f in a window. The default is a tenth of its top.
        labels: Names for some wave vectors, by their position in `k`.
        parity: "even" or "odd" keeps only such modes, under the mirror that contains every k.
        scope: What the wave vectors stand for: the whole "zone", a "path", or only these "points".
        kz: The wave vector along the rods, in 2π/a. With it, even at 0, the modes are hybrid.

    Example:
        >>> Sweep(["X"], "TE", window=("1 um", "2 um")).on(Lattice.square("1 um"))
        Sweep(k=((0.5, 0.0),), polarization='TE', window=(0.5, 1.0), labels={0: 'X'})
    """

    k: Sequence[Point]
    polarization: str = "both"
    count: int | None = None
    window: Point | None = None
    max_decay: float | None = None
    labels: Mapping[int, str] = field(default_factory=dict)
    parity: str | None = None
    scope: str = field(default="points", compare=False)
    kz: float | None = None

    def __post_init__(self) -> None:
        normalise(self, k=lambda k: tuple(spellings.stops_of(k)), labels=self._placed, scope=_scope)
        normalise(self, polarization=spellings.polarization_of, parity=spellings.parity_of)
        if self.kz is not None:
            normalise(
                self, kz=_kz, polarization=lambda name: _hybrid(name, "with a kz, TM and TE mix")
            )
        if (self.count is None) == (self.window is None):
            raise InputError("give either count or window, and only one of them")
        normalise(self, **({"count": _count} if self.window is None else {"window": _window}))
        if self.max_decay is not None:
            if self.window is None:
                raise BadValueError("max_decay", "applies only with window")
            normalise(self, max_decay=_decay)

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
        kz: float | None = None,
    ) -> Sweep:
        """A path of straight lines through the zone.

        Args:
            lattice: Gives the named points their meaning.
            path: Named or explicit points, or such as "G-X-M". By default, the lattice's own path.
            between: How many wave vectors to put between each pair of points.
            polarization: As for a `Sweep`, like the remaining arguments.
            count: How many of the lowest modes. Without a window, the default is 8.
            window: The lowest and the highest Re f.
            max_decay: The largest −Im f in a window.
            parity: "even" or "odd".
            kz: The wave vector along the rods, in 2π/a.

        Example:
            >>> sweep = Sweep.along(Lattice.square(), "G-X", between=1)
            >>> sweep.k, sweep.labels
            (((0.0, 0.0), (0.25, 0.0), (0.5, 0.0)), {0: 'G', 2: 'X'})
        """
        expect(lattice, Lattice, "lattice")
        with within("path"):
            stops = spellings.stops_of(default_path(lattice) if path is None else path)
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
        scope = "zone" if path is None and not lattice.is_line else "path"
        sweep = cls([*k, corners[-1]], *wanted, labels, parity, scope, kz).on(lattice)
        if sweep.window is not None:
            with within("window"):
                _check_reach(sweep.window, lattice)
        return sweep

    def on(self, lattice: Lattice) -> Sweep:
        """The same sweep in plain numbers, with its names and units read for this lattice."""
        changes: dict = {}
        if named := [index for index, stop in enumerate(self.k) if isinstance(stop, str)]:
            with within("k"):
                names, changes["k"] = _corners(self.k, lattice)
            changes["labels"] = {index: names[index] for index in named} | dict(self.labels)
        if any(isinstance(end, str) for end in self.window or ()):
            with within("window"):
                changes["window"] = spellings.window_of(self.window, lattice.constant)
        if isinstance(self.max_decay, str):
            with within("max_decay"):
                changes["max_decay"] = spellings.decay_of(self.max_decay, lattice.constant)
        return replace(self, **changes) if changes else self

    def for_crystal(self, crystal: Crystal) -> Sweep:
        """The sweep in plain numbers, with the polarizations and wave vectors that a crystal has.

        Raises:
            InputError: If the crystal has no such modes, with the reason.
        """
        sweep = self.on(lattice_of_paths(crystal))
        if crystal.slab is not None and sweep.kz is not None:
            raise BadValueError("kz", "does not apply to a slab, which is not uniform along z")
        with within("polarization"):
            if sweep.kz is None:
                sweep = replace(sweep, polarization=polarization_in(crystal, sweep.polarization))
        is_default = sweep.scope == "zone" and bool(sweep.labels)
        if crystal.open is True:
            if sweep.window is None:
                raise BadValueError("window", "is needed for an open device: it has no lowest mode")
            if not is_default and sweep.k != ((0, 0),):
                raise BadValueError("k", "an open device has no wave vector; leave out k and path")
            return replace(sweep, k=[(0, 0)], labels={}, scope="points")
        if crystal.open and is_default:
            between = (len(sweep.k) - 1) // max(len(sweep.labels) - 1, 1) - 1
            path = Sweep.along(lattice_of_paths(crystal), None, max(between, 0))
            return replace(sweep, k=path.k, labels=path.labels, scope=path.scope)
        if crystal.open and any(across for _, across in sweep.k):
            raise BadValueError("k", "a guide that is open along y has wave vectors [k, 0] alone")
        return sweep

    @property
    def polarizations(self) -> tuple[str, ...]:
        return ("TM", "TE") if self.polarization == "both" else (self.polarization,)

    @property
    def decay_limit(self) -> float | None:
        """`max_decay` with its default filled in; None without a window."""
        if self.window is None:
            return None
        return self.window[1] / _TOP_PER_DECAY if self.max_decay is None else self.max_decay

    def _placed(self, labels: object) -> dict[int, str]:
        if not isinstance(labels, Mapping):
            raise InputError("must map positions in k to names")
        placed = {integer(index): str(name) for index, name in labels.items()}
        if not all(0 <= index < len(self.k) for index in placed):
            raise InputError(f"positions must lie between 0 and {len(self.k) - 1}")
        return placed

    def __repr__(self) -> str:
        given = {f.name: getattr(self, f.name) for f in fields(self) if f.compare}
        shown = {name: repr(value) for name, value in given.items() if value or value == 0}
        if len(self.k) > _MOST_SHOWN:
            shown["k"] = f"<{len(self.k):,} wave vectors>"
        return f"Sweep({', '.join(f'{name}={text}' for name, text in shown.items())})"


def lattice_of_paths(crystal: Crystal | BandStructure) -> Lattice:
    """The lattice that names a crystal's wave vectors. An open guide has only G and X."""
    if crystal.open != "y":
        return crystal.lattice
    return Lattice(((crystal.lattice.vectors[0][0], 0), (0, 1)), crystal.lattice.constant, True)


def polarization_in(crystal: Crystal, asked: str) -> str:
    """What a polarization means in a crystal, for light without a wave vector along z.

    Returns:
        "hybrid" for a slab without a mirror in z, and otherwise `asked`.

    Raises:
        InputError: If the crystal has no such modes, with the reason.
    """
    if crystal.slab is None:
        if asked == "hybrid":
            raise InputError("in the plane the modes are TM and TE; hybrid ones need kz or a slab")
        return asked
    from pcphot.geometry.layering import why_no_mirror_in_z

    reason = why_no_mirror_in_z(crystal)
    return _hybrid(asked, f"the slab has no mirror in z, since {reason}") if reason else asked


def _hybrid(asked: str, reason: str) -> str:
    if asked in ("TM", "TE"):
        raise InputError(f'there are no {asked} modes, only "hybrid" ones: {reason}')
    return "hybrid"


def _kz(given: object) -> float:
    kz = units.parse_number(given) if isinstance(given, str) else finite(given)
    if abs(kz) > limits.WAVELENGTHS_ACROSS_CELL:
        raise InputError(f"is past the limit of {limits.WAVELENGTHS_ACROSS_CELL}; give it in 2π/a")
    return kz + 0.0


def _corners(stops: Sequence[str | Point], lattice: Lattice) -> tuple[list[str], list[Point]]:
    """The label and the wave vector of each stop of a path."""
    named = named_points(lattice)
    known = {point: name for name, point in named.items()}
    names, corners = [], []
    for index, stop in enumerate(stops):
        with within(f"[{index}]"):
            x, y = locate(stop, named) if isinstance(stop, str) else stop
        names.append(known.get((x, y), f"({x:.4g}, {y:.4g})"))
        corners.append((x, y))
    return names, corners


def _scope(given: object) -> str:
    return one_of(given, ("zone", "path", "points"), "scope")


def _count(given: object) -> int:
    count = integer(given)
    if count < 1:
        raise InputError("must be at least 1")
    limits.at_most(count, limits.BANDS, "bands")
    return count


def _window(given: object) -> tuple[object, object]:
    """Ends with units stay as they are until there is a lattice."""
    ends = two(given)
    return ends if any(map(spellings.has_unit, ends)) else spellings.window_of(ends, None)


def _decay(given: object) -> object:
    return given if spellings.has_unit(given) else spellings.decay_of(given, None)


def _check_reach(window: Point, lattice: Lattice) -> None:
    """Refuse a window that is past the limits even for the lattice filled with air."""
    low, high = window
    hint = 'a number without a unit is f = a/λ, and a wavelength is written "1550 nm"'
    if high * math.sqrt(lattice.area) > limits.WAVELENGTHS_ACROSS_CELL:
        limit = limits.WAVELENGTHS_ACROSS_CELL
        raise InputError(f"f = {high:g} is past the limit of {limit} wavelengths a cell; {hint}")
    if math.pi * (high**2 - low**2) * lattice.area > limits.BANDS:
        raise InputError(f"holds more than the limit of {limits.BANDS:,} modes; {hint}")
