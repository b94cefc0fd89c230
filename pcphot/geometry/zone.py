"""The Brillouin zone of any lattice: its outline, its named points and a path round it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.geometry.lattice import Lattice, reduced_basis
from pcphot.values.checks import one_of

# Vectors typed with four digits still count as the lattice that was meant.
_TOLERANCE = 5e-4
# A zone's two shortest sides vanish if its vectors are at a right angle to within this round-off.
_RIGHT_ANGLE = 1e-9
# However long a cell is, it is rectangular only if sheared by less than this share of its width.
_MOST_SHEAR = 0.1

_PATHS = {
    "line": ("G", "X"),
    "square": ("G", "X", "M", "G"),
    "hexagonal": ("G", "M", "K", "G"),
    "rectangular": ("G", "X", "S", "Y", "G"),
    "centered-rectangular": ("G", "X", "S", "X1", "Y", "G"),
    "oblique": ("G", "Y", "H", "C", "H1", "X", "G"),
}


def brillouin_zone(lattice: Lattice) -> Array:
    """The 4 or 6 corners of the first zone, anticlockwise, in Cartesian radians per a."""
    first, second = reduced_basis(lattice.reciprocal)
    if first @ second > 0:
        second = -second
    rectangular = abs(first @ second) <= _RIGHT_ANGLE * (first @ first)
    half = [first, second] if rectangular else [first, first + second, second]
    faces = [*half, *(-face for face in half)]
    corners = np.array([_corner(faces[i - 1], faces[i]) for i in range(len(faces))])
    return corners[np.argsort(np.arctan2(corners[:, 1], corners[:, 0]))]


def bravais_type(lattice: Lattice) -> str:
    """One of square, hexagonal, rectangular, centered-rectangular, oblique and line."""
    return "line" if lattice.is_line else _classified(lattice)[0]


def default_path(lattice: Lattice) -> tuple[str, ...]:
    """The names along the edge of the irreducible zone of the bare lattice."""
    return _PATHS[bravais_type(lattice)]


def named_points(lattice: Lattice) -> dict[str, Point]:
    """The points of high symmetry, as fractions of the lattice's own reciprocal vectors.

    >>> named_points(Lattice.square())["M"]
    (0.5, 0.5)
    """
    if lattice.is_line:
        return {"G": (0.0, 0.0), "X": (0.5, 0.0)}
    kind, u, v = _classified(lattice)

    def corner(one: Array, other: Array) -> Array:
        meeting = _corner(one @ lattice.reciprocal, other @ lattice.reciprocal)
        return np.asarray(meeting @ np.linalg.inv(lattice.reciprocal))

    if kind == "hexagonal":
        points = {"M": v / 2, "K": (u + 2 * v) / 3, "K'": (v - u) / 3}
    elif kind in ("square", "rectangular"):
        points = {"X": u / 2, "Y": v / 2, "M" if kind == "square" else "S": (u + v) / 2}
    elif kind == "centered-rectangular":
        points = {"X": corner(u, -v), "S": u / 2, "X1": corner(u, u + v), "Y": (u + v) / 2}
    else:
        points = {"X": u / 2, "Y": v / 2, "C": (u + v) / 2}
        points |= {"H": corner(v, u + v), "H1": corner(u, u + v), "H2": corner(u, -v)}
    return {"G": (0.0, 0.0)} | {n: (float(x) + 0.0, float(y) + 0.0) for n, (x, y) in points.items()}


def locate(name: str, points: Mapping[str, Point]) -> Point:
    """The point that `name` stands for, in any letter case. Γ and Gamma are G."""
    spelt = name.strip().translate(str.maketrans("′’₁₂", "''12", "$\\_"))
    if spelt.casefold() in ("γ", "г", "gamma"):  # The second is Cyrillic, and looks the same.
        return points["G"]
    return points[one_of(spelt, points, "point")]


def _corner(one: Array, other: Array) -> Array:
    """Where the bisectors of two reciprocal vectors meet."""
    return np.linalg.solve(np.array([one, other]), np.array([one @ one, other @ other]) / 2)


def _classified(lattice: Lattice) -> tuple[str, Array, Array]:
    """The Bravais type, and a shortest reciprocal basis at 90° or more as integer rows.

    The basis stays as near to the lattice's own as it can, in order and in sign.
    """
    metric = lattice.reciprocal @ lattice.reciprocal.T

    def dot(one: Array, other: Array) -> float:
        return float(one @ metric @ other)

    def equal(one: Array, other: Array) -> bool:
        # Against the shortest vector, so that a long thin cell gains no false symmetry.
        return abs(dot(one, one) - dot(other, other)) <= 2 * _TOLERANCE * shortest

    u, v = np.eye(2)
    while abs(dot(u, v)) > (0.5 + _TOLERANCE) * (shortest := min(dot(u, u), dot(v, v))):
        steps = round(dot(u, v) / shortest)
        u, v = (u, v - steps * u) if dot(u, u) <= dot(v, v) else (u - steps * v, v)
    if abs(dot(u, v)) <= _TOLERANCE * np.sqrt(dot(u, u) * dot(v, v)) and (
        abs(dot(u, v)) <= _MOST_SHEAR * shortest
    ):
        return "square" if equal(u, v) else "rectangular", u, v
    if dot(u, v) > 0:
        u = -u
    w = -u - v
    twins = [(one, other) for one, other in ((u, v), (v, w), (u, w)) if equal(one, other)]
    if len(twins) > 1:
        return "hexagonal", u, v
    return ("centered-rectangular", *twins[0]) if twins else ("oblique", u, v)
