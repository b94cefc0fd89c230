"""Seeded crystal files at which a shortcut is most likely to go wrong, and the check of each.

A sweep with shortcuts must agree with some of its points, each solved alone and without them.
"""

import json
import re
from dataclasses import dataclass, replace

import numpy as np
from properties import CORNER, FLOOR, POLE, STRIP, Found, assert_same

import pcphot

JOBS = ("bands", "bands", "stack", "bands", "wavenumbers")


@dataclass(frozen=True)
class FileCase:
    """`keys` are those of a crystal file, and `table` is the text of its measured material."""

    kind: str
    job: str
    keys: dict
    tolerance: float
    table: str | None = None

    @property
    def text(self):
        lines = (f"{key} = {json.dumps(value)}" for key, value in self.keys.items())
        return re.sub(r'"(\w+)": ', r"\1 = ", "\n".join(lines)) + "\n"

    def __str__(self):
        table = f"# line.csv holds:\n{self.table}" if self.table else ""
        return f"{self.kind}, {self.job} --tolerance {self.tolerance:g}\n{self.text}{table}"


def between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def circle(x, y, radius):
    return {"type": "circle", "center": [x, y], "radius": radius, "material": "m"}


def dielectric(rng, *shapes, **keys):
    loss = between(rng, 1e-3, 0.3) * (rng.random() < 0.2)
    epsilon = rng.uniform(2, 12)
    material = {"epsilon": [epsilon, loss] if loss else epsilon}
    return {"materials": {"m": material}, "shapes": list(shapes), **keys}


def plain(rng):
    lattice = {"type": str(rng.choice(["square", "hexagonal"]))}
    return dielectric(rng, circle(0, 0, rng.uniform(0.1, 0.42)), lattice=lattice)


def near_contact(rng):
    """A rod nearly meets its images or a neighbour, or just overlaps it."""
    gap = between(rng, 1e-3, 3e-2)
    if rng.random() < 0.5:
        return dielectric(rng, circle(0, 0, 0.5 - gap / 2))
    radius = rng.uniform(0.1, 0.2)
    apart = radius + rng.choice([1, 1, -1]) * gap / 2
    return dielectric(rng, circle(-apart, 0, radius), circle(apart, 0, radius))


def polygon(rng):
    """Many sides, and sometimes close to its images."""
    radius = rng.uniform(0.2, 0.4) if rng.random() < 0.6 else 0.5 - between(rng, 2e-3, 5e-2)
    shape = {"type": "regular-polygon", "sides": int(rng.integers(20, 41)), "radius": radius}
    return dielectric(rng, shape | {"angle": rng.uniform(0, 20), "material": "m"})


def almost_symmetric(rng):
    miss, radius = between(rng, 1e-12, 1e-2), rng.uniform(0.1, 0.2)
    if rng.random() < 0.5:
        stretched = {"type": "rectangular", "size": [1, 1 + miss]}
        return dielectric(rng, circle(0, 0, 2 * radius), lattice=stretched)
    return dielectric(rng, circle(0, 0, radius), circle(0.5 + miss, 0.5, radius / 2))


def graded(rng):
    """A symmetric profile, with or without a small bump that breaks its symmetry."""
    x, y = rng.uniform(-0.15, 0.15, 2)
    bump = f"{between(rng, 1e-4, 1) * rng.integers(2)} * exp(-100 * ((x - {x})^2 + (y - {y})^2))"
    epsilon = f"{rng.uniform(3, 10)} - 8 * (x^2 + y^2) + {bump}"
    return {"materials": {"m": {"epsilon": epsilon}}, "shapes": [circle(0, 0, 0.3)]}


def almost_equal_cells(rng):
    rows, radius = int(rng.integers(6, 9)), rng.uniform(0.15, 0.3)
    radii = radius + between(rng, 1e-12, 1e-2) * (np.arange(rows) == rng.integers(rows))
    lattice = {"type": "rectangular", "size": [1, rows]}
    rods = [circle(0, row, radii[row]) for row in range(rows - int(rng.integers(2)))]
    return dielectric(rng, *rods, lattice=lattice)


def narrow_line(rng):
    """The table is made with the frequencies, so that its line falls on one of them."""
    lattice = {"type": "square", "constant": "1 um"}
    shapes = [circle(0, 0, rng.uniform(0.15, 0.3))]
    return {"lattice": lattice, "materials": {"m": {"file": "line.csv"}}, "shapes": shapes}


def metal_in_te(rng):
    """Below the limit of its surface plasmons, which lies above f = 0.6."""
    damping = between(rng, 1e-3, 0.05) * rng.integers(2)
    metal = {"epsilon": 1, "poles": [{"strength": between(rng, 0.9, 12), "damping": damping}]}
    return {"materials": {"m": metal}, "shapes": [circle(0, 0, rng.uniform(0.1, 0.35))]}


KINDS = (plain, near_contact, polygon, almost_symmetric, graded, almost_equal_cells)
KINDS += (narrow_line, metal_in_te)


def random_file(seed):
    """Any 40 seeds in a row pair each kind with each job."""
    rng, kind, job = np.random.default_rng([seed, 2]), KINDS[seed % 8], JOBS[seed % 5]
    keys, table = {"lattice": {"type": "square"}, **kind(rng)}, None
    if kind is narrow_line and job == "bands":
        job = "stack"
    elif kind in (polygon, almost_equal_cells):
        job = "bands"
    polarization = "TE" if kind is metal_in_te else str(rng.choice(["TM", "TE"]))
    low = rng.uniform(0.1, 0.3)
    request = {"polarization": polarization}
    if job == "bands":
        # Mirror images and quarter turns of a few wave vectors, most of which lie on a line.
        x, y = rng.uniform(0.02, 0.5, 2)
        k = [[x * n / 4, 0] for n in range(5)] + [[0.5, y], [x, y], [-x, y], [y, x], [0, x]]
        width = 0.06 if kind is almost_equal_cells else 0.25
        request |= {"k": k, "window": [low, low + width], "max_decay": 0.03}
    else:
        f = np.linspace(low, low + rng.uniform(0.05, 0.25), int(rng.integers(17, 31)))
        request["frequencies"] = f.tolist()
        if job == "stack":
            request |= {
                "rows": int(rng.integers(1, 6)),
                "angle": rng.uniform(0, 40) * rng.integers(2),
            }
        else:
            request |= {"origin": [0, rng.uniform(0, 0.3) * rng.integers(2)], "max_decay": 0.3}
        if kind is narrow_line:
            table = _line_table(rng, 1000 / f[len(f) // 2])
    tolerance = 3e-3 if kind is polygon else float(rng.choice([1e-3, 1e-4, 1e-5]))
    return FileCase(kind.__name__, job, keys | {job: request}, tolerance, table)


def _line_table(rng, centre):
    index, width, height = (
        rng.uniform(1.5, 3),
        centre * between(rng, 1e-3, 0.03),
        between(rng, 1e-3, 0.3),
    )
    rows = [(500, index, 0), (centre - width, index, 0), (centre, index + height, height)]
    rows += [(centre + width, index, 0), (20_000, index, 0)]
    return "wavelength (nm),n,k\n" + "".join(f"{w},{n},{k}\n" for w, n, k in rows)


def compare(case, folder, seed, **options):
    """Raises AssertionError where the sweep and its points disagree. Returns the job's name."""
    (folder / "line.csv").write_text(case.table or "")
    (path := folder / "case.toml").write_text(case.text)
    rng, options = np.random.default_rng([seed, 3]), {"tolerance": case.tolerance, **options}
    read, check = {
        "bands": (pcphot.read_crystal, _bands),
        "stack": (pcphot.read_stack, _stack),
        "wavenumbers": (pcphot.read_wavenumbers, _wavenumbers),
    }[case.job]
    check(*read(path), rng, options)
    return case.job


def _bands(crystal, sweep, rng, options):
    def rows(k, **more):
        result = pcphot.bands(crystal, replace(sweep, k=k), gaps=False, **options, **more)
        assert all(any(by in s for by in (STRIP, CORNER, POLE)) for s in result.shortfalls), (
            result.shortfalls
        )
        bands = result[sweep.polarization]
        for n, error in enumerate(bands.error):
            f = bands.frequency[n] + 1j * (0 if bands.imag is None else bands.imag[n])
            yield Found(f, error * np.maximum(abs(f), FLOOR), bands.excluded)

    swept, asked = list(rows(sweep.k)), _Asked(sweep.window, sweep.max_decay, options["tolerance"])
    # The last ones are those that a symmetry may have skipped.
    for n in {int(rng.integers(len(sweep.k))), len(sweep.k) - int(rng.integers(1, 4))}:
        assert_same(swept[n], next(rows([sweep.k[n]], shortcuts=False)), asked)


@dataclass(frozen=True)
class _Asked:
    window: tuple
    max_decay: float
    tolerance: float


def _swept_and_single(solve, crystal, request, rng, options):
    """The sweep's part and a place in it, with the part of that frequency alone."""
    swept, f = solve(crystal, request, **options), request.frequencies
    assert not swept.shortfalls, swept.shortfalls
    for n in {len(f) // 2, int(rng.integers(len(f)))}:
        single = solve(crystal, replace(request, frequencies=[f[n]]), shortcuts=False, **options)
        assert not single.shortfalls, single.shortfalls
        yield swept[request.polarization], n, single[request.polarization]


def _stack(*problem):
    for swept, n, single in _swept_and_single(pcphot.stack, *problem):
        allowed = 3 * (swept.error[n] + single.error[0]) + 1e-11
        for name in ("reflectance", "transmittance"):
            miss = abs(getattr(swept, name)[n] - getattr(single, name)[0])
            assert miss <= allowed, f"{name} {n} is off by {miss:.1e}, and may be {allowed:.1e}"


def _wavenumbers(crystal, sweep, rng, options):
    for swept, n, single in _swept_and_single(pcphot.wavenumbers, crystal, sweep, rng, options):
        both = [(w.real[m] + 1j * w.imag[m], w.error[m]) for w, m in ((swept, n), (single, 0))]
        for (ours, errors), (theirs, their_errors) in (both, both[::-1]):
            free = list(range(len(theirs)))
            for t, error in zip(ours, errors, strict=True):
                if abs(t.imag) < sweep.max_decay - 4 * options["tolerance"]:
                    assert free, f"{t:.8g} has no partner at frequency {n}: {theirs}"
                    # Wavenumbers that differ by 1 are the same.
                    misses = abs(theirs[free] - t - np.rint((theirs[free] - t).real))
                    allowed = 3 * (error + their_errors[free.pop(int(misses.argmin()))]) + 1e-11
                    assert misses.min() <= allowed, f"{t:.8g} at frequency {n} misses {theirs}"
