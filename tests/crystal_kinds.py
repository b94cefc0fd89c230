"""Seeded random crystals of every kind of material, each with a wave vector and a window."""

from dataclasses import dataclass, replace

import numpy as np

from pcphot import AIR, Circle, Crystal, Ellipse, Lattice, Layer, Lorentz, Material, Rectangle
from pcphot.materials.models import PEC
from pcphot.materials.tensor import Tensor

KINDS = (
    *("lossless", "lossy", "negative", "dispersive", "contrast", "metal"),
    *("tensor", "magnetic", "conductor", "graded"),
)


@dataclass(frozen=True)
class Case:
    """The materials of a `positive` case are passive with Re ε > 0, so it has lowest modes."""

    kind: str
    crystal: Crystal
    polarization: str
    k: tuple
    window: tuple
    max_decay: float
    tolerance: float
    positive: bool

    def __str__(self):
        crystal = self.crystal
        wanted = f"k = {self.k}, window {self.window}, max_decay {self.max_decay:.3g}"
        parts = crystal.lattice.vectors, *crystal.shapes, crystal.background
        return f"{self.polarization}, {wanted}, tolerance {self.tolerance:g}: {parts}"

    def with_materials(self, change):
        shapes = [replace(s, material=change(s.material)) for s in self.crystal.shapes]
        crystal = Crystal(self.crystal.lattice, shapes, change(self.crystal.background))
        return replace(self, crystal=crystal)


def random_case(seed, kind=None):
    rng = np.random.default_rng(seed)
    kind = kind or KINDS[seed % len(KINDS)]
    polarization = str(rng.choice(["TM", "TE"]))
    material, index, positive = _material(rng, kind, polarization)
    # A sharp corner of a metal may have no finite field, which is a shortfall by design.
    corners = positive or polarization == "TM" or kind == "conductor"
    lattice, shapes = _geometry(rng, material, corners, layers=kind != "graded")
    background = AIR
    if rng.random() < 0.25 and kind != "graded":
        background, shapes = material, [replace(shape, material=AIR) for shape in shapes]
    elif rng.random() < 0.15:
        shapes.append(Circle(shapes[0].center, rng.uniform(0.04, 0.08), Material("core", 2.1)))
    # The window holds a handful of modes.
    filled = 0.7 if background is material else 0.25
    top = rng.uniform(0.5, 1.3) / np.sqrt(1 - filled + filled * index**2)
    low = rng.choice([0, 0, top * 10 ** rng.uniform(-5, -1), top * rng.uniform(0.1, 0.8)])
    decay = top * rng.choice([0.1, 0.1, 0.02, 0.3])
    if kind == "metal":
        low = max(low, top * rng.uniform(0.05, 0.3))
        decay = low * rng.uniform(0.1, 0.5)
    tolerance = rng.choice([1e-3, 1e-4, 1e-4, 1e-5])
    window = float(low), float(top)
    crystal = Crystal(lattice, shapes, background)
    k = _wave_vector(rng)
    return Case(kind, crystal, polarization, k, window, float(decay), float(tolerance), positive)


def _material(rng, kind, polarization):
    """A material, about the index of the waves in it, and whether it is positive."""

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    epsilon, loss = between(1.5, 14), between(1e-5, 0.4) * rng.choice([0, 1])
    if kind == "lossless":
        return Material("m", epsilon), epsilon**0.5, True
    if kind == "lossy":
        angle = between(1e-6, 1.2) * rng.choice([1, 1, 1, -0.1])
        return Material("m", epsilon * np.exp(1j * angle)), epsilon**0.5, bool(angle > 0)
    if kind == "negative":
        size = between(1.5, 100) if rng.random() < 0.8 else between(0.1, 0.7)
        return Material("m", complex(-size, size * loss)), 1, False
    if kind == "dispersive":
        resonance, damping = rng.choice([0, between(0.5, 2)]), loss * 0.2
        pole = Lorentz(between(0.3, 6) * (resonance**2 / 4 or 1), resonance, damping)
        return Material("m", epsilon**0.5, [pole]), epsilon**0.5 if resonance else 1.3, False
    if kind == "contrast":
        size = between(30, 1e6) if rng.random() < 0.8 else between(1e-6, 0.1)
        return Material("m", complex(size, 0.1 * size * loss)), max(size, 1) ** 0.5, True
    if kind == "metal":
        size = between(1e3, 1e12)
        return Material("m", size * rng.choice([-1, -0.05 + 1j, -1 + 0.2j])), 1, False
    if kind == "conductor":
        return PEC, 0.8, True
    if kind == "graded":
        width, depth = between(0.1, 0.5), rng.uniform(0.2, 0.9)
        profile = f"{epsilon} * (1 - {depth} * exp(-(x**2 + y**2) / {width**2}))"
        return Material("m", profile), epsilon**0.5, True
    xx, yy = (between(1, 8) * complex(1, loss) for _ in range(2))
    twist = 1j * rng.choice([0, rng.uniform(0.1, 0.85)]) * (xx.real * yy.real) ** 0.5
    tensor, angle = Tensor(xx, yy, epsilon, twist, -twist), rng.uniform(0, 180)
    if kind == "tensor":
        return Material("m", tensor, angle=angle), max(epsilon, abs(xx), abs(yy)) ** 0.5, True
    index = (2 * max(epsilon, abs(xx), abs(yy))) ** 0.5
    return Material("m", 2, mu=tensor if rng.random() < 0.5 else xx, angle=angle), index, True


def _geometry(rng, material, corners, layers):
    oblique = Lattice(((1, 0), (rng.uniform(-0.5, 0.5), rng.uniform(0.8, 1.2))))
    lattice = [Lattice.square(), Lattice.hexagonal(), oblique][rng.integers(3)]
    centre = tuple(rng.uniform(-0.5, 0.5, 2) * rng.choice([0, 1]))
    size, other, angle = *rng.uniform(0.12, 0.36, 2), rng.uniform(0, 180) * rng.choice([0, 1])
    shapes = [Circle(centre, size, material)] * 4 + [Layer(centre, 2 * size, material)] * 2 * layers
    shapes += [Ellipse(centre, (size, (size + other) / 2), material, angle)] * 2
    shapes += [Rectangle(centre, (1.5 * size, 1.5 * other), material, angle)] * corners
    return lattice, [shapes[rng.integers(len(shapes))]]


def _wave_vector(rng):
    """Half of them lie at or close to G."""
    turn = rng.uniform(0, 2 * np.pi) * rng.choice([0, 1, 1])
    close = 10 ** rng.choice([rng.uniform(-2.5, -1.5), rng.uniform(-10, -2)])
    choices = [(0, 0), (0.5, 0), *[rng.uniform(-0.5, 0.5, 2)] * 2]
    choices += [close * np.array([np.cos(turn), np.sin(turn)])] * 2
    return tuple(float(x) for x in choices[rng.integers(len(choices))])
