"""A plane wave on a stack, for one discretisation and many frequencies."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from pcphot.arrays import Array
from pcphot.physics.scalar.rows.cascade import Section, illuminate
from pcphot.physics.scalar.rows.rayleigh import HalfSpace, Surface
from pcphot.physics.scalar.rows.row import Response, Row
from pcphot.studies.frequencies.interpolation import Barycentric, Interpolant
from pcphot.studies.waves.media import Media, helmholtz, is_lossless
from pcphot.studies.waves.requests import Stack
from pcphot.studies.waves.surfaces import EXIT, INCIDENT, StackMeshes
from pcphot.values.checks import BadValueError

# Rayleigh's series gets this many orders each way for each unknown, were all edges the shortest.
ORDERS_PER_UNKNOWN = 0.75
# Beyond a cap it ends sooner, once an order has fallen by exp(−this × degree) from the surface.
DECAY_PER_DEGREE = 1.5

# A row keeps its interpolants while it lives, for the frequencies that are added later.
_PIECES: WeakKeyDictionary[Row, dict[str, list[Barycentric]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Scattered:
    """For several frequencies: the rows' matrices, the exit's reflection, and the outermost waves.

    `waves` are those of `illuminate`, and `into_last` enters the upper cap by its two faces.
    """

    scattering: dict[Row, Array]
    behind: Array
    waves: tuple[Array, ...]
    into_last: Array | None


def check_incident(stack: Stack, media: Media, f: Array) -> None:
    """Refuse a material or an angle with which no plane wave brings a definite power."""
    a, c = (values[:, INCIDENT] for values in media.at(f))

    def refuse(wrong: Array, key: str, problem: str, advice: str) -> None:
        if wrong.any():
            where = f"in {media.polarization.name} at f = {f[wrong][0]:.6g}"
            raise BadValueError(key, f"{stack.incident.name} {problem} {where}, {advice}")

    power = "so the incident power is not defined; use a lossless material, or real_part = true"
    refuse(~is_lossless(a, c), "incident", "absorbs", power)
    opaque = (c.real <= 0) | (np.linalg.eigvalsh(a)[:, 0] <= 0)
    refuse(opaque, "incident", "is not transparent", "since its ε or μ is negative")
    away = a[:, 1].real @ _heading(stack) <= 0
    refuse(away, "angle", "carries this wave away from the surface", "so lower the angle")


def _heading(stack: Stack) -> Array:
    return np.array([math.sin(math.radians(stack.angle)), math.cos(math.radians(stack.angle))])


class Illumination:
    """The stack made of `row`, at the ascending frequencies `f`. Methods take places among them.

    `layers` lists its rows from below, with how often each repeats. Its outermost faces lie `gaps`
    beyond the two surfaces. `accuracy` is what interpolation in f may add to a scattering matrix.
    `tick` is called before each solve.
    """

    def __init__(
        self,
        meshes: StackMeshes,
        row: Row,
        stack: Stack,
        f: Array,
        accuracy: float,
        tick: Callable[[], None],
    ) -> None:
        self.row, self.meshes, self._stack, self._tick = row, meshes, stack, tick
        self._f, self.accuracy = f, accuracy
        self.a, self.c = meshes.media.at(f)
        heading = _heading(stack)
        squares = self.c[:, INCIDENT] / (heading @ self.a[:, INCIDENT] @ heading)
        self.k = heading[0] * np.sqrt(squares.real)
        self.surface = Surface(row)
        self.period, height = self.surface.period, meshes.vectors[1, 1]
        degree, self.open_orders = row.space.degree, self._open_orders()
        more = ORDERS_PER_UNKNOWN * degree * self.period / self.surface.lengths.min()
        self.layers, self.gaps = [(row, stack.rows)], (0.0, 0.0)
        if meshes.depth:
            lower, upper = meshes.caps(row)
            self.layers = [(lower, 1), *[(row, stack.rows - 1)] * (stack.rows > 1), (upper, 1)]
            self.gaps = meshes.depth, height - meshes.depth
            more = min(more, DECAY_PER_DEGREE * degree * self.period / (2 * np.pi * min(self.gaps)))
        last = self.open_orders[-1] + math.ceil(more)
        self.series = np.arange(-last, last + 1)
        self._interpolants: dict[Row, Interpolant] = {}

    def response(self, row: Row, place: int) -> Response:
        return Response(row, helmholtz(self.a[place], self.c[place]), self.k[place] * self.period)

    def scattering(self, row: Row, places: Array) -> Array:
        if row not in self._interpolants:
            self._interpolants[row] = self._interpolated(row, Response.scattering, "scattering")
        return np.array(self._interpolants[row].at(places))

    def half_space(self, which: int, places: Array, orders: Array) -> HalfSpace:
        """The waves that leave into the material `INCIDENT` or `EXIT`."""
        k = self.k[places, None] + 2 * np.pi / self.period * orders
        side = 1 if which == EXIT else -1
        return HalfSpace(self.a[places, which], self.c[places, which], k, side)

    def incident(self, places: Array) -> tuple[HalfSpace, Array]:
        """The incident wave and its amplitude on the lowest face. On the surface it is 1."""
        a, c = self.a[places, INCIDENT], self.c[places, INCIDENT]
        wave = HalfSpace(a, c, self.k[places, None], side=1)
        return wave, np.exp(-1j * self.gaps[0] * wave.wavenumber)

    def scatter(self, places: Array) -> Scattered:
        scattering = {row: self.scattering(row, places) for row, _ in self.layers}
        transform = self.surface.transform(self.k[places], self.series)
        before = behind = self._reflection(INCIDENT, places, transform)
        if self._stack.exit.conductor:
            sign = -1 if self.meshes.media.polarization.electric else 1
            behind = np.broadcast_to(sign * np.eye(before.shape[1]), before.shape)
        elif self._stack.exit != self._stack.incident or not self.meshes.media.isotropic:
            behind = self._reflection(EXIT, places, transform)
        wave, amplitude = self.incident(places)
        load = -2j * self.period * wave.root * amplitude * transform[:, self.series[-1]].conj()
        sections = [Section.of(scattering[row]).repeated(count) for row, count in self.layers]
        if len(sections) == 1:
            waves = illuminate(sections[0], before, behind, load[..., None])
            return Scattered(scattering, behind, waves, None)
        reflection, onward = sections[-1].backed_by(behind)
        front = sections[0].then(sections[1]) if len(sections) == 3 else sections[0]
        *lowest, _, entering = illuminate(front, before, reflection, load[..., None])
        returning, leaving = behind @ (onward @ entering), onward @ entering
        into_last = np.concatenate([entering, returning], axis=1)
        return Scattered(scattering, behind, (*lowest, returning, leaving), into_last)

    def on_faces(self, places: Array, scattered: Scattered, orders: Array) -> tuple[Array, Array]:
        """The amplitudes of the reflected and the transmitted orders, on the outermost faces."""
        transform, waves = self.surface.transform(self.k[places], orders), scattered.waves
        below, above = (
            (transform @ (waves[n] + waves[n + 1]))[..., 0] * 0.5j / self.row.admittance
            for n in (0, 2)
        )
        sideways = sum(count for _, count in self.layers) * self.meshes.vectors[1, 0]
        above *= np.exp(-1j * self.half_space(EXIT, places, orders).k * sideways)
        reflected = below - (orders == 0) * self.incident(places)[1]
        return reflected, above * (not self._stack.exit.conductor)

    def power_into_exit(self, places: Array, scattered: Scattered) -> Array:
        """All that crosses the upper surface, in the unit of an order's admittance."""
        returning, leaving = (np.linalg.norm(x, axis=(1, 2)) ** 2 for x in scattered.waves[2:])
        power = leaving - returning
        if (x := scattered.into_last) is not None:
            power += (
                x.conj().swapaxes(1, 2) @ np.array(self._absorption.at(places)) @ x
            ).real.ravel()
        return power / (4 * self.row.admittance * self.period)

    @cached_property
    def _absorption(self) -> Interpolant:
        """What the exit's material absorbs within the upper cap."""
        own = np.arange(self.c.shape[1]) == self.c.shape[1] + EXIT

        def absorbed(response: Response) -> Array:
            form = response.form
            part = replace(
                form, stiffness=form.stiffness * own[:, None, None], mass=form.mass * own
            )
            return response.absorption(part)

        return self._interpolated(self.layers[-1][0], absorbed, "absorption")

    def _interpolated(
        self, row: Row, matrix: Callable[[Response], Array], name: str
    ) -> Interpolant:
        def exact(place: int) -> Array:
            self._tick()
            return matrix(self.response(row, place))

        pieces = _PIECES.setdefault(row, {}).setdefault(name, [])
        materials = self.meshes.media.numbers(self._f)
        return Interpolant(self._f, exact, materials, self.accuracy, pieces, row.space.degree)

    def _open_orders(self) -> Array:
        """All that propagate on either side at any of the frequencies, and one more each way."""
        a, c = self.a[:, INCIDENT:], self.c[:, INCIDENT:]
        yy, skew = a[..., 1, 1], (a[..., 0, 1] + a[..., 1, 0]) / 2
        squares = yy * c / (a[..., 0, 0] * yy - skew**2)
        # In a good absorber none propagates, however large its index.
        reach = np.sqrt(squares.real.clip(0)).max(axis=1) + abs(self.k)
        most = int(reach.max() * self.period / (2 * np.pi)) + 1
        return np.arange(-most, most + 1)

    def _reflection(self, which: int, places: Array, transform: Array) -> Array:
        half_space = self.half_space(which, places, self.series)
        return half_space.reflection(transform, self.period, self.row.admittance)
