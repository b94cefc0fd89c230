"""What must hold for any crystal. Each property solves a case in two ways, and compares.

They need no reference, and catch a mode that is lost, invented or less accurate than it claims.
"""

from dataclasses import dataclass, replace

import numpy as np

import pcphot
from pcphot import Crystal, Lattice, Layer, Supercell, Sweep

FLOOR = 0.01
# The shortfalls that are by design. After the last two the modes cannot be compared.
STRIP, CORNER, POLE = "modes gather without end", "sharp metal corner", "crowd too closely"


class NotApplicableError(Exception):
    """The property says nothing about this case."""


@dataclass(frozen=True)
class Found:
    """Frequencies with absolute error estimates, and the strips that were left out."""

    f: np.ndarray
    errors: np.ndarray
    excluded: tuple


def solve(case, count=None, more_k=(), **options):
    """The modes at the case's wave vector, which `more_k` may precede in a sweep."""
    wanted = {"count": count} if count else {"window": case.window, "max_decay": case.max_decay}
    sweep = Sweep([*more_k, case.k], case.polarization, **wanted)
    try:
        result = pcphot.bands(case.crystal, sweep, tolerance=case.tolerance, gaps=False, **options)
    except pcphot.InputError as error:
        if "overdamped modes lie inside" in str(error):
            raise NotApplicableError from error
        raise
    if any(CORNER in text or POLE in text for text in result.shortfalls):
        raise NotApplicableError
    assert all(STRIP in text for text in result.shortfalls), result.shortfalls
    bands = result[case.polarization]
    f = bands.frequency[-1] + 1j * (0 if bands.imag is None else bands.imag[-1])
    assert (bands.error[-1] <= case.tolerance).all()
    return Found(f, bands.error[-1] * np.maximum(abs(f), FLOOR), bands.excluded)


def assert_same(one, other, case, change=0.0):
    """Each mode that is clearly in the case's window has its own partner within the estimates.

    `change` is the relative change that the property itself makes.
    """
    low, high = case.window
    ends = [low, high, *np.ravel([*one.excluded, *other.excluded])]

    def clearly_inside(f):
        blur = 4 * (case.tolerance + change) * max(abs(f), FLOOR)
        stripped = any(a < f.real < b for a, b in (*one.excluded, *other.excluded))
        clear = all(abs(f.real - end) > blur for end in ends if end > 0)
        return (
            clear and not stripped and low <= f.real < high and abs(f.imag) < case.max_decay - blur
        )

    for ours, theirs in ((one, other), (other, one)):
        free = list(range(len(theirs.f)))
        for f, error in zip(ours.f, ours.errors, strict=True):
            if clearly_inside(f):
                assert free, f"{f:.8g} has no partner: {ours.f} against {theirs.f}"
                n = free.pop(int(np.argmin(abs(theirs.f[free] - f))))
                allowed = 3 * (error + theirs.errors[n]) + change * abs(f) + 1e-13
                allowed = min(allowed, 2 * case.tolerance * max(abs(f), FLOOR) + change * abs(f))
                assert abs(theirs.f[n] - f) <= allowed, (
                    f"{f:.10g} is {abs(theirs.f[n] - f):.1e} from its partner, and may be "
                    f"{allowed:.1e}: {ours.f} against {theirs.f}"
                )


def narrow_window(case, rng, **options):
    """A narrow window around a mode equals the wide one, filtered."""
    wide, (low, high) = solve(case, **options), case.window
    middle = rng.choice([*wide.f.real[wide.f.real > 0], rng.uniform(low, high)])
    below, above = middle * 10 ** rng.uniform(-2.7, -0.5, 2)
    narrow = replace(case, window=(max(middle - below, low), min(middle + above, high)))
    assert_same(wide, solve(narrow, **options), narrow)


def count_and_window(case, rng, **options):
    """The lowest modes are those of a window from 0."""
    if not case.positive:
        raise NotApplicableError
    lowest = solve(case, count=int(rng.integers(1, 9)), **options)
    top = max(lowest.f.real.max(), case.window[1] / 4)
    case = replace(case, window=(0, top), max_decay=top)
    window = solve(case, **options)
    below_last = replace(case, window=(0, lowest.f.real.max()))
    assert_same(lowest, window, below_last)
    assert len(window.f) >= (lowest.f.real < top * (1 - 4 * case.tolerance)).sum()


def tiny_loss(case, rng, **options):
    """A tiny loss changes little, though it takes another solver and another count."""

    def lossy(material):
        plain = isinstance(material.epsilon, complex) and not material.conductor
        return (
            replace(material, epsilon=material.epsilon + 1e-9j * abs(material.epsilon))
            if plain
            else material
        )

    if not case.positive and case.window[0] < 0.05 * case.window[1]:
        # Loss moves a negative material's modes of imaginary frequency into Re f > 0.
        case = replace(case, window=(0.05 * case.window[1], case.window[1]))
    assert_same(solve(case, **options), solve(case.with_materials(lossy), **options), case, 1e-7)


def moved_turned_scaled(case, rng, **options):
    """Moving, turning and scaling the crystal, and another basis of its lattice, change nothing."""
    angle, shift = rng.uniform(0, 360), rng.uniform(-2, 2, 2)
    scale = 1.0 if case.kind == "graded" else float(rng.choice([0.5, 1, 3]))
    cos, sin = scale * np.cos(np.radians(angle)), scale * np.sin(np.radians(angle))
    turn, basis = np.array([[cos, sin], [-sin, cos]]), np.array([[1, 0], [rng.integers(-2, 3), 1]])

    def material(m):
        poles = [pole.scaled(1 / scale) for pole in m.poles]
        return replace(m, poles=poles, angle=m.angle + angle) if m.name == "m" else m

    def placed(shape):
        sizes = {key: getattr(shape, key, None) for key in ("radius", "radii", "size", "thickness")}
        changes = {key: scale * np.array(size) for key, size in sizes.items() if size is not None}
        changes = {key: size.tolist() for key, size in changes.items()}
        changes |= {"angle": shape.angle + angle} if hasattr(shape, "angle") else {}
        return replace(shape, center=tuple((shape.center + shift) @ turn), **changes)

    crystal = case.with_materials(material).crystal
    lattice = Lattice(basis @ crystal.lattice.basis @ turn)
    other = replace(
        case,
        crystal=Crystal(lattice, [placed(shape) for shape in crystal.shapes], crystal.background),
        k=tuple(basis @ case.k),
        window=tuple(np.divide(case.window, scale)),
        max_decay=case.max_decay / scale,
        # Below the floor of the errors, the tolerance is absolute.
        tolerance=case.tolerance / max(scale, 1),
    )
    found = solve(other, **options)
    found = Found(scale * found.f, scale * found.errors, tuple(scale * np.array(found.excluded)))
    assert_same(solve(case, **options), found, case)


def supercell(case, rng, **options):
    """A supercell holds the bands of all the wave vectors that fold onto its own."""
    if any(isinstance(shape, Layer) for shape in case.crystal.shapes):
        raise NotApplicableError
    # From six cells on, each kind of cell is reduced once.
    repeat = np.array((3, 2) if rng.random() < 0.25 else (2, 1))
    low, high = case.window
    case = replace(case, window=(low, low + (high - low) * 2 / repeat.prod()))
    larger = Supercell(case.crystal, tuple(repeat.tolist())).crystal
    images = [tuple(case.k + step / repeat) for step in np.ndindex(*repeat)]
    parts = [solve(replace(case, k=k), **options) for k in images]
    f, errors = (np.concatenate([getattr(p, name) for p in parts]) for name in ("f", "errors"))
    folded = solve(replace(case, crystal=larger, k=tuple(repeat * case.k)), **options)
    assert_same(Found(f, errors, parts[0].excluded), folded, case)


def tighter_tolerance(case, rng, **options):
    """The error estimates hold against a hundred times better solve."""
    better = solve(replace(case, tolerance=case.tolerance / 100), **options)
    found = solve(case, **options)
    assert_same(found, better, case)


def in_a_sweep(case, rng, **options):
    """A point of a sweep, where a reduction may answer, equals the same point alone."""
    along = np.array(case.k) + np.outer(np.linspace(-1, 1, 8), rng.uniform(-0.03, 0.03, 2))
    assert_same(solve(case, **options), solve(case, more_k=along.tolist(), **options), case)


PROPERTIES = (
    *(narrow_window, count_and_window, tiny_loss, moved_turned_scaled),
    *(supercell, tighter_tolerance, in_a_sweep),
)


def check(case, seed, **options):
    """Hold the case to the seed's property. Returns its name, or None if none applies."""
    rng = np.random.default_rng([seed, 1])
    # Naming a solver rules out the reduced cells, so that both ways are tried.
    options = {"solver": str(rng.choice(["auto", "auto", "davidson"])), **options}
    for holds in (PROPERTIES[seed % len(PROPERTIES)], narrow_window):
        try:
            holds(case, rng, **options)
        except NotApplicableError:
            continue
        return holds.__name__
    return None
