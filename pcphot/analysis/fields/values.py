"""Fields and permittivities as arrays."""

from __future__ import annotations

from dataclasses import dataclass

from pcphot.arrays import Array, Point
from pcphot.spectra.display import Pictured
from pcphot.spectra.mode import frequency_text


class _AtPoints(Pictured):
    points: Array

    @property
    def x(self) -> Array:
        return self.points[..., 0]

    @property
    def y(self) -> Array:
        return self.points[..., 1]

    @property
    def z(self) -> Array:
        return self.points[..., 2] if self.points.shape[-1] > 2 else 0 * self.x

    def _size(self) -> str:
        return " × ".join(map(str, self.points.shape[:-1] or (1,))) + " points"

    def _repr_png_(self) -> bytes | None:  # type: ignore[override]
        on_grid = self.points.ndim == 3 and min(self.points.shape[:2]) > 1
        return super()._repr_png_() if on_grid else None


def _component(field: str, axis: int) -> property:
    return property(lambda self: getattr(self, field)[..., axis], doc=f"{field}[..., {axis}].")


@dataclass(frozen=True, eq=False, repr=False)
class Fields(_AtPoints):
    """A mode's complex amplitudes, with the Bloch phase, in units with ε₀ = μ₀ = c = a = 1.

    Every array has the shape of `points` without its last axis. `x`, `y` and `Ex` to `Hz` are
    short for their components. In a perfect conductor the fields are zero.

    Attributes:
        points: Cartesian, in units of a, with a last axis for x and y, and in a slab maybe z.
        E: The electric field, with a last axis for x, y and z.
        H: The magnetic field, likewise.
        energy_density: The time average ¼ (Eᴴ d(ωε)/dω E + Hᴴ d(ωμ)/dω H), without the
            absorbing parts of ε and μ. It integrates to 1 over one cell.
        material: Positions in `material_names`.
        frequency: The mode's complex f.
        k: Its wave vector, as fractions of the reciprocal vectors.
        epsilon: ε at that f, complex with loss and NaN in a conductor. Of a tensor it is zz in
            TM, and the mean of xx and yy in TE.
        electric_energy: The first of the two terms of `energy_density`.
        incident: For a field that a wave excites, that wave's amplitude. It is the unit of the
            pictures, which otherwise scale a field to a peak of 1.
    """

    points: Array
    E: Array
    H: Array
    energy_density: Array
    material: Array
    material_names: tuple[str, ...]
    polarization: str
    frequency: complex
    k: Point
    epsilon: Array | None = None
    electric_energy: Array | None = None
    incident: float | None = None

    Ex, Ey, Ez = (_component("E", axis) for axis in range(3))
    Hx, Hy, Hz = (_component("H", axis) for axis in range(3))

    @property
    def scalar(self) -> Array:
        """Ez in TM, and otherwise Hz."""
        return self.Ez if self.polarization == "TM" else self.Hz

    def __repr__(self) -> str:
        mode = f"{self.polarization}, k = ({self.k[0]:.4g}, {self.k[1]:.4g})"
        return f"<Fields: {mode}, f = {frequency_text(self.frequency)}, at {self._size()}>"


@dataclass(frozen=True, eq=False, repr=False)
class Permittivity(_AtPoints):
    """A crystal's `epsilon` at `points`: complex with loss, and NaN in a perfect conductor.

    `material` holds positions in `material_names`. As an array, this is `epsilon`.
    """

    points: Array
    epsilon: Array
    material: Array
    material_names: tuple[str, ...]

    def __array__(self, dtype: type | None = None, copy: bool | None = None) -> Array:
        return self.epsilon.astype(dtype or self.epsilon.dtype, copy=bool(copy))

    def __repr__(self) -> str:
        return f"<Permittivity of {len(self.material_names)} materials, at {self._size()}>"
