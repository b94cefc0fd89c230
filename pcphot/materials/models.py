"""Materials: ε and μ against the frequency f = ωa/2πc, with time going as exp(−iωt)."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.materials import spellings
from pcphot.materials.profiles import Graded, Grid, Profile
from pcphot.materials.rational import Rational
from pcphot.materials.scalar import Fit, Scalar
from pcphot.materials.tensor import Entry, Tensor
from pcphot.materials.terms import Lorentz, PolePair, Term
from pcphot.values import limits, units
from pcphot.values.checks import BadValueError, items, normalise, shown, within

__all__ = ["AIR", "PEC", "Lorentz", "Material", "PolePair", "Tensor", "times_f_squared"]

Anisotropic = Tensor | Mapping[str, Entry]
Varying = str | Callable[[Any, Any], Any] | ArrayLike | Profile


@dataclass(frozen=True, init=False)
class Material:
    """What fills a shape or the background.

    Args:
        name: For tables, pictures and messages.
        epsilon: The relative permittivity: a real or complex number; a `Tensor`, or a dict of its
            entries; a function ε(x, y) or an expression in x and y, for a graded material; or an
            m × n array of samples over the cell. Graded and sampled ε are real and positive.
        poles: `Lorentz` and `PolePair` terms that are added to a number `epsilon`.
        real_part: Keep only Re ε on the real axis, which gives real bands.
        index: The refractive index n + ik, in place of `epsilon` and in any of its forms.
        mu: The relative permeability: a number, a scalar `Material` whose ε(f) it is, or a tensor.
        angle: Turns both tensors about z, anticlockwise, in degrees.

    Example:
        >>> metal = Material("metal", 1.0, [Lorentz(strength=1.0)])
        >>> float(metal.permittivity(0.5).real)
        -3.0
        >>> Material("glass", index=1.5)
        Material(name='glass', epsilon=(2.25+0j))
        >>> nematic = Material("nematic", Tensor(2.96, 2.31, 2.31), angle=25)
        >>> lens = Material("lens", lambda x, y: 12 - 80 * (x**2 + y**2))
    """

    name: str
    epsilon: complex | Tensor | Profile
    poles: tuple[Term, ...] = ()
    real_part: bool = False
    fit: Fit | None = None
    mu: complex | Tensor = 1 + 0j
    angle: float = 0.0
    conductor: bool = False

    def __init__(
        self,
        name: str = "material",
        epsilon: complex | Anisotropic | Varying | None = None,
        poles: Sequence[Term] = (),
        real_part: bool = False,
        fit: Fit | None = None,
        *,
        index: complex | Anisotropic | Varying | None = None,
        mu: Entry | Anisotropic = 1,
        angle: float | str = 0.0,
        conductor: bool = False,
    ) -> None:
        given = (name, epsilon, poles, real_part, fit, mu, angle, conductor)
        for field, value in zip(fields(self), given, strict=True):
            object.__setattr__(self, field.name, value)
        normalise(self, name=_name, poles=_terms, mu=spellings.permeability, angle=units.angle_of)
        if (epsilon is None) == (index is None):
            raise InputError("give either epsilon or index, and only one of them")
        with within("epsilon" if index is None else "index"):
            epsilon = spellings.permittivity(epsilon) if index is None else spellings.squared(index)
            if isinstance(epsilon, Graded):
                epsilon = replace(epsilon, name=name)
            object.__setattr__(self, "epsilon", epsilon)
            if isinstance(epsilon, complex) and not self.poles:
                spellings.check_nonzero(epsilon)
        for key in ("poles", "real_part"):
            if getattr(self, key) and not isinstance(epsilon, complex):
                raise BadValueError(
                    key,
                    "needs a number for epsilon; give it to the material that an entry names"
                    if isinstance(epsilon, Tensor)
                    else "does not apply to a graded or sampled ε, which is real and constant in f",
                )
        if self.real_part and self._scalar.vanishes:
            raise BadValueError("real_part", "leaves a permittivity of zero")

    def permittivity(self, f: ArrayLike) -> Array:
        """A scalar, uniform ε at real or complex frequencies. For a tensor see `at`."""
        return self._scalar(f)

    def slope(self, f: ArrayLike) -> Array:
        """dε/df of a scalar, uniform ε at real or complex frequencies."""
        return self._scalar.slope(f)

    def at(self, f: ArrayLike, slope: bool = False) -> tuple[Array, Array]:
        """ε and μ at real or complex frequencies, turned, as 3 × 3 matrices along the last axes.

        With `slope`, their derivatives by f. A `profile` multiplies this ε, which is then 1.
        A `conductor` holds no field, so its values mean nothing.
        """
        epsilon, mu = self.tensors
        return epsilon(f, self.angle, slope), mu(f, self.angle, slope)

    @cached_property
    def tensors(self) -> tuple[Tensor, Tensor]:
        """ε and μ in the material's own axes, before `angle` turns them."""
        scalar = isinstance(self.epsilon, complex) and not self.conductor
        epsilon = self._scalar if scalar else self.epsilon
        return _as_tensor(1 if self.profile or self.conductor else epsilon), _as_tensor(self.mu)

    @property
    def profile(self) -> Profile | None:
        """ε(x, y) of a graded or sampled material."""
        return self.epsilon if isinstance(self.epsilon, Graded | Grid) else None

    @cached_property
    def scalars(self) -> tuple[Scalar, ...]:
        """The distinct functions of frequency among the entries of ε and μ."""
        return tuple(dict.fromkeys(entry for tensor in self.tensors for entry in tensor.entries))

    @property
    def simple(self) -> bool:
        """Whether one scalar ε(f) says all: isotropic, uniform, not magnetic and no conductor."""
        return isinstance(self.epsilon, complex) and self.mu == 1 and not self.conductor

    @cached_property
    def dispersive(self) -> bool:
        return any(scalar.dispersive for scalar in self.scalars)

    @cached_property
    def lossless(self) -> bool:
        """Whether ε and μ are Hermitian, which for scalars is real, at every real frequency."""
        return all(tensor.lossless for tensor in self.tensors)

    @property
    def reciprocal(self) -> bool:
        """Whether ε and μ are symmetric. Then k and −k have the same frequencies."""
        return all(tensor.symmetric for tensor in self.tensors)

    def as_entry(self) -> Scalar:
        """Its ε(f), to stand in another material's tensor or for its μ."""
        if not self.simple:
            raise InputError(f"{self.name} must be a scalar, uniform material with no mu")
        return self._scalar

    @cached_property
    def _scalar(self) -> Scalar:
        if self.conductor or not isinstance(self.epsilon, complex):
            advice = "see `profile`" if self.profile else "see `at`"
            advice = "it is a perfect conductor" if self.conductor else advice
            raise InputError(f"{self.name} has no single permittivity; {advice}")
        return Scalar(self.epsilon, self.poles, self.real_part, self.fit, self.name)

    def __repr__(self) -> str:
        values = ((field, getattr(self, field.name)) for field in fields(self))
        changed = (f"{field.name}={value!r}" for field, value in values if value != field.default)
        return "PEC" if self.conductor else f"Material({', '.join(changed)})"


def _as_tensor(value: Any) -> Tensor:
    return value if isinstance(value, Tensor) else Tensor(value, value, value)


def _name(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"must be text, not {shown(value)}")
    return value


def _terms(value: object) -> tuple[Term, ...]:
    terms = items(value, "a list of Lorentz or PolePair terms")
    limits.at_most(len(terms), limits.POLES, "poles")
    for index, term in enumerate(terms):
        if not isinstance(term, Term):
            raise BadValueError(f"[{index}]", f"must be a Lorentz or a PolePair, not {shown(term)}")
    return tuple(term for term in terms if not term.vanishes)


def times_f_squared(material: Material) -> Rational:
    """f² ε(f) of a scalar material, in partial fractions."""
    return material.as_entry().times_f_squared()


AIR = Material("air", 1.0)
PEC = Material("pec", 1.0, conductor=True)
