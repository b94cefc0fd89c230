"""The frequencies at which modes gather without end."""

from collections.abc import Iterable
from dataclasses import dataclass

from pcphot.materials.models import Lorentz, Material, times_f_squared
from pcphot.operators.split import SplitForm, zeros_of


@dataclass(frozen=True)
class Accumulation:
    f: complex
    cause: str

    def __str__(self) -> str:
        real = self.f.real if abs(self.f.real) > 1e-9 else 0.0
        imag = f"{self.f.imag:+.6g}i" if abs(self.f.imag) > 1e-9 else ""
        return f"f = {real:.6g}{imag} ({self.cause})"


def accumulation_points(
    split: SplitForm, interfaces: Iterable[tuple[int, int]]
) -> list[Accumulation]:
    """The poles of each ε and, in TE, where it is 0 or the negative of a neighbour's."""
    points = []
    transverse_electric = split.polarization == "TE"
    for material in split.materials:
        if not material.dispersive:
            continue
        product, cause = times_f_squared(material), f"a pole of ε in {material.name}"
        points += [Accumulation(complex(pole), cause) for pole in product.poles]
        # In TM the factor f² cancels a Drude pole at 0, though loss leaves eddy modes beside it.
        if has_pole_at_zero(material) and (transverse_electric or not material.lossless):
            points.append(Accumulation(0j, cause))
        if transverse_electric:
            cause = f"ε = 0 in {material.name}"
            points += [Accumulation(complex(zero), cause) for zero in zeros_of(product)]
    for pair in interfaces if transverse_electric else ():
        one, other = (split.materials[m] for m in pair)
        if one.dispersive or other.dispersive:
            cause = f"ε in {one.name} is the negative of ε in {other.name}"
            zeros = zeros_of(times_f_squared(one) + times_f_squared(other))
            points += [Accumulation(complex(zero), cause) for zero in zeros]
    return sorted((p for p in points if p.f.real > -1e-9), key=lambda p: p.f.real)


def has_pole_at_zero(material: Material) -> bool:
    return any((p.resonance if isinstance(p, Lorentz) else p.pole) == 0 for p in material.poles)
