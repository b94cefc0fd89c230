"""A crystal as a function of some numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.materials.models import Material
from pcphot.materials.profiles import Grid
from pcphot.spectra.sweep import Sweep
from pcphot.studies.design.rates.variation import Variation
from pcphot.studies.frequencies.request import on_lattice
from pcphot.studies.offer import offer_for
from pcphot.values.checks import BadValueError, expect, shown
from pcphot.values.units import INLINE_UNITS, SPEED_OF_LIGHT

STEP = 2e-7
"""Over which crystals are differenced: relative, or absolute for values under 1.

A one-sided difference then errs by 1e-5 for a radius of 0.01, and round-off adds 1e-9.
"""

Build = Callable[[Array], tuple[Crystal, Any]]


class Design:
    """A crystal and what is asked of it, as a function of a vector x of parameters.

    `read_design` makes one from a crystal file, and `of_samples` from a sampled material.

    Args:
        build: Takes x and returns the `Crystal` and its `Sweep`, or another request such as a
            `Stack`. It is also called at values very near x, and must then give the same shapes
            and materials in the same order.
        start: The x at which to begin. Choose units in which its numbers are not tiny, such as a.
        names: What results and expressions call the parameters: by default "x0", "x1" and so on.

    Example:
        >>> from pcphot import Circle, Lattice
        >>> def build(x):
        ...     rod = Circle((0, 0), x[0], Material("rod", x[1]))
        ...     return Crystal(Lattice.square(), [rod]), Sweep([(0.5, 0)], "TM", count=2)
        >>> Design(build, [0.2, 8.9], ["radius", "epsilon"])
        <Design of radius = 0.2, epsilon = 8.9>
    """

    def __init__(self, build: Build, start: ArrayLike, names: Sequence[str] | None = None) -> None:
        if not callable(build):
            raise BadValueError("build", f"must be a function, not {shown(build)}")
        self._build, self.start = build, _numbers(start, "start")
        self.start.flags.writeable = False
        self.names = tuple(names or (f"x{n}" for n in range(len(self.start))))
        if not len(self.start) == len(self.names) == len(set(self.names)):
            raise BadValueError("names", f"must be {len(self.start)} different names")
        self.sampled: int | None = None

    @classmethod
    def of_samples(cls, crystal: Crystal, sweep: Sweep, material: str | None = None) -> Design:
        """The design whose x is the samples of a grid, row after row.

        `material` names the grid's material, if the crystal has several.
        """
        materials = expect(crystal, Crystal, "crystal").materials
        grids: dict[int, Any] = {
            n: m.profile for n, m in enumerate(materials) if isinstance(m.profile, Grid)
        }
        grids = {n: grid for n, grid in grids.items() if material in (None, materials[n].name)}
        if len(grids) != 1:
            which = "" if material is None else f" called {material!r}"
            raise InputError(f"the crystal must have one sampled material{which}, not {len(grids)}")
        ((index, grid),) = grids.items()
        old = materials[index]

        def build(x: Array) -> tuple[Crystal, Sweep]:
            samples = Grid(x.reshape(grid.samples.shape), grid.origin).on(grid.basis)
            return _with_material(crystal, old, replace(old, epsilon=samples)), sweep

        names = [f"{old.name}[{i}, {j}]" for i, j in np.ndindex(grid.samples.shape)]
        design = cls(build, grid.samples.ravel(), names)
        design.sampled = index
        return design

    def at(self, x: ArrayLike | None = None) -> tuple[Crystal, Any]:
        """The crystal and the sweep at x, which is `start` by default."""
        built = self._build(self.point(x))
        if not (isinstance(built, tuple) and len(built) == 2):
            raise InputError(f"`build` must return a Crystal and a Sweep, not {shown(built)}")
        crystal = expect(built[0], Crystal, "crystal")
        if not isinstance(built[1], Sweep) and offer_for(built[1]):
            return crystal, on_lattice(built[1], crystal.lattice)
        return crystal, expect(built[1], Sweep, "sweep").on(crystal.lattice).for_crystal(crystal)

    @property
    def jobs(self) -> list[str]:
        """Those that `for_job` can give, such as "bands" or "stack"."""
        offer = offer_for(self.at()[1])
        return [offer.name if offer else "bands"]

    def for_job(self, job: str) -> Design:
        """The design with that job's request. One that is not of a file has a single job."""
        if job not in self.jobs:
            raise InputError(f"this needs a design of {job}, not of {self.jobs[0]}")
        return self

    def parameters_at(self, x: Array) -> dict[str, float]:
        """The names that an expression may use, with lengths in a and frequencies in c/a."""
        return unit_sizes(self.at(x)[0].lattice.constant) | dict(
            zip(self.names, x.tolist(), strict=True)
        )

    def point(self, x: ArrayLike | None) -> Array:
        """x as a new array, checked."""
        x = _numbers(self.start if x is None else x, "x")
        if len(x) != len(self.start):
            raise BadValueError("x", f"must hold {len(self.start)} numbers, not {len(x)}")
        return x

    def variations(
        self, x: ArrayLike | None, crystal: Crystal, sweep: Any, step: float | None = None
    ) -> list[Variation]:
        """One for each parameter, given what `at` returns for x. Samples need none.

        With a `step` in place of the tiny one, each reaches to both sides where it can.
        """
        count = len(self.names) if self.sampled is None else 0
        return [self._variation(self.point(x), n, crystal, sweep, step) for n in range(count)]

    def _variation(
        self, x: Array, index: int, crystal: Crystal, sweep: Any, given: float | None
    ) -> Variation:
        name, value = self.names[index], x[index]
        step, sides, faults = (
            (given or STEP) * max(abs(value), 1),
            [(value, crystal, sweep)] * 2,
            [],
        )
        for side, nearby in ((1, value + step), (0, value - step)):
            x[index] = nearby
            try:
                sides[side] = nearby, *self.at(x)
            except InputError as error:
                # A value may stand at a bound, such as a damping or a rounding of zero.
                faults.append(error)
            else:
                # Only near a pole does a material curve enough to need both sides.
                if not given and not any(
                    m.dispersive for m in set(sides[side][1].materials) - {*crystal.materials}
                ):
                    break
        if len(faults) == 2 and "whole number" in str(faults[0]):
            raise InputError(f"{name} takes only whole numbers, so it has no gradient; `scan` it")
        if len(faults) == 2:
            raise InputError(
                f"{name} cannot change by a little, so it has no gradient: {faults[0]}"
            )
        (low, lower, before), (high, upper, after) = sides
        if not _layout(lower, before) == _layout(crystal, sweep) == _layout(upper, after):
            raise InputError(
                f"{name} has no gradient here: a small change alters the number of shapes, "
                "materials or wave vectors (equal materials count as one unless their names differ)"
            )
        k_rates = {}
        if isinstance(sweep, Sweep) and after.k != before.k:
            moves = (np.array(after.k) - before.k) / (high - low)
            k_rates = {k: rate for k, rate in zip(sweep.k, moves, strict=True) if rate.any()}
        return Variation(name, lower, upper, (low - value, high - value), (before, after), k_rates)

    def __repr__(self) -> str:
        if len(self.names) > 8:
            return f"<Design of {len(self.names):,} parameters>"
        values = (f"{name} = {x:.6g}" for name, x in zip(self.names, self.start, strict=True))
        return f"<Design of {', '.join(values)}>"


def unit_sizes(constant: float | None) -> dict[str, float]:
    """Each unit of an expression in a, c/a or degrees, where that is known."""
    sizes = {"number": 1.0, "angle": 1.0}
    sizes |= {"length": 1 / constant, "frequency": constant / SPEED_OF_LIGHT} if constant else {}
    return {name: x * sizes[kind] for name, (x, kind) in INLINE_UNITS.items() if kind in sizes}


def _numbers(given: ArrayLike, name: str) -> Array:
    try:
        x = np.array(given).astype(float, casting="same_kind").ravel()
    except (TypeError, ValueError):
        raise BadValueError(name, f"must be real numbers, not {shown(given)}") from None
    if not len(x) or not np.isfinite(x).all():
        raise BadValueError(name, "must be one or more finite numbers")
    return x


def _layout(crystal: Crystal, sweep: Sweep) -> tuple[int, int, int]:
    return len(crystal.shapes), len(crystal.materials), len(getattr(sweep, "k", ()))


def _with_material(crystal: Crystal, old: Material, new: Material) -> Crystal:
    if crystal.mesh is not None:
        regions = {name: new if m == old else m for name, m in crystal.mesh.regions.items()}
        crystal = replace(crystal, mesh=replace(crystal.mesh, regions=regions))
    drawn: Sequence[Any] = crystal.shapes
    shapes = [replace(s, material=new) if s.material == old else s for s in drawn]
    background = new if crystal.background == old else crystal.background
    return replace(crystal, shapes=shapes, background=background)
