"""One mode with its convergence history, by one solver or by each that fits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pcphot.analysis.fields.scalar_field import ScalarField
from pcphot.analysis.perturbation import first_order_imag, group_velocities
from pcphot.arrays import Array, Point
from pcphot.core.options import SLEPC_SOLVERS, Iteration, Options
from pcphot.core.pencil import Iterate
from pcphot.core.split import LAMBDA_PER_F2, frequency
from pcphot.drivers.adaptivity.budget import ITERATION_SHARE
from pcphot.drivers.advice import warn_of_hidden_materials
from pcphot.drivers.choices import Engines, choose_solver, fitting_solvers
from pcphot.drivers.mode.history import History
from pcphot.drivers.mode.locate import locate
from pcphot.drivers.mode.methods import Method
from pcphot.drivers.mode.result import Mode
from pcphot.drivers.setting import Setting, fit_errors
from pcphot.engines.petsc import runtime
from pcphot.errors import ConvergenceError, InputError
from pcphot.fem.transfer import Transfer
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.mesh.build import build_mesh
from pcphot.physics.scalar.acoustic import acoustic_mode
from pcphot.physics.scalar.problem import Problem
from pcphot.solvers.search.modes import relative_error
from pcphot.spectra.results import Run
from pcphot.spectra.sweep import Sweep
from pcphot.values.limits import WAVELENGTHS_ACROSS_CELL

VECTORS_KEPT = {"arnoldi": 40, "newton": 80, "krylovschur": 30, "nleigs": 100}


class ModeSearch:
    """Locates the mode at the sweep's first wave vector and polarization."""

    def __init__(
        self, crystal: Crystal, sweep: Sweep, near: float | None, band: int | None, options: Options
    ) -> None:
        if near is not None and band is not None:
            raise InputError("give either near or band, and not both")
        if near is not None and near * crystal.lattice.area**0.5 > WAVELENGTHS_ACROSS_CELL:
            raise InputError(f'near: f = {near:g} is too high; a wavelength is written "1550 nm"')
        self._engines, self._options = Engines(options), options
        self.clock = self._engines.clock
        self.started = self.clock()
        self._crystal, self._k = crystal, sweep.k[0]
        self._folded = crystal.lattice.fold(self._k)
        setting = Setting(crystal, build_mesh(crystal), sweep.polarizations[0])
        warn_of_hidden_materials(setting)
        self._setting, self._split = setting, setting.split
        # A solver that cannot fit is refused before any work.
        choose_solver(options, self._split, 0.0 if near is None and band in (None, 1) else None)
        self._located = locate(setting, self._folded, sweep, near, band, options, self._engines)
        self._top = self._located.f.real if self._located.lowest else None

    @property
    def fitting(self) -> list[str]:
        names = fitting_solvers(self._split, self._top)
        return [name for name in names if self._engines.needs_petsc or name not in SLEPC_SOLVERS]

    def iterate(self, solver: str, iteration: Iteration, started: float) -> Mode:
        located = self._located
        name = choose_solver(replace(self._options, solver=solver), self._split, self._top)
        positive = (np.real(self._setting.weights(located.f)) > 0).all()
        from_below = located.lowest and (name != "newton" or positive)
        accuracy = 0.1 * (iteration.residual or self._options.tolerance)
        # An iteration that went astray runs again, aimed at the mode and on the finest mesh.
        attempts = [(not from_below, iteration), (True, replace(iteration, steps_per_mesh=None))]
        for aimed, settings in dict.fromkeys(attempts):
            problem, history = self._run(Method(name, located, settings, aimed, accuracy))
            if history.last and history.converged and self._is_the_mode(history):
                break
        if history.last is None or not np.isfinite(history.last.eigenvalue):
            raise ConvergenceError(f"{name} found no mode near f = {located.f.real:.6g}")
        return self._result(name, problem, history, history.last, self.clock() - started)

    def _is_the_mode(self, history: History) -> bool:
        f, located = frequency(history.last.eigenvalue if history.last else np.nan), self._located
        return abs(f - located.f) <= 0.5 * located.gap + min(history.error, 0.1) * abs(f)

    def _run(self, method: Method) -> tuple[Problem, History]:
        located, options, plan = self._located, self._options, self._located.plan
        try:
            engine = self._engines.choose(plan, VECTORS_KEPT.get(method.name, 15))
        except MemoryError as error:
            raise InputError(f"the problem is too large: {error}") from None
        tolerance = options.tolerance * (1 if options.fixed else ITERATION_SHARE)
        history, coarser, ends = History(method, tolerance), None, np.empty(0)
        nested = method.iteration.steps_per_mesh and not located.acoustic
        for level in range(0 if nested else plan.level, plan.level + 1):
            discretisation = engine.discretise(plan.mesh, plan.degree, level)
            problem, start = Problem(discretisation, self._split, self._folded), history.last
            if coarser and start:
                ends = Transfer(coarser, problem.space)(
                    np.stack([start.vector, *ends[:1]], axis=1)
                ).T
                start = Iterate(start.eigenvalue, _extrapolated(problem, *ends))
            history.begin(problem, final=level == plan.level)
            if located.acoustic:
                f, u, _, change = acoustic_mode(problem, located.gap, located.f)
                f, change = (f, change) if located.f else (0j, 0.0)
                history.observe(LAMBDA_PER_F2 * f**2, u[:, 0])
                history.error = float(relative_error(np.array(change), np.array(f)))
                history.converged = history.error <= tolerance
            else:
                on_this_mesh = method if level == plan.level else replace(method, accuracy=np.inf)
                on_this_mesh.run(problem, start, history.observe)
            coarser = problem.space
        return problem, history

    def _result(
        self, name: str, problem: Problem, history: History, last: Iterate, seconds: float
    ) -> Mode:
        split, located, options, space = self._split, self._located, self._options, problem.space
        eigenvalue = last.eigenvalue.real if split.lossless else last.eigenvalue
        f, u = frequency(eigenvalue), last.vector[:, None]
        shortfalls = list(located.shortfalls)
        if not history.converged:
            residual = history.steps[-1].residual
            shortfalls.append(f"{name} stopped at a residual of {residual:.1e}, short of its goal")
        elif not self._is_the_mode(history):
            shortfalls.append(f"{name} found another mode than that at f = {located.f.real:.6g}")
        velocity: Point | None = None
        if split.lossless and f and not located.multiple:
            x, y = group_velocities(problem, np.array([f]), u, u, 0.0, np.array([1.0, 0.0]))[0]
            velocity = float(x), float(y)
        real_parts = split.has_real_parts
        sizes = space.ranks.size, space.unknowns, seconds, options.tolerance, space.degree
        return Mode(
            self._k,
            split.polarization,
            f.real,
            0.0 if split.lossless else f.imag,
            float(eigenvalue.real),
            float(history.error + located.error),
            history.steps,
            history.applications,
            Run(problem.engine.name, name, *sizes, not options.fixed),
            velocity,
            float(first_order_imag(problem, np.array([f]), u)[0]) if real_parts else None,
            tuple(shortfalls),
            describe(self._crystal),
            fit_errors(self._crystal),
            field=ScalarField(space, split, f, self._k, last.vector, self._folded),
        )


def _extrapolated(problem: Problem, last: Array, before: Array | None = None) -> Array:
    """Richardson's guess at the next mesh's field, from the results of the two before it."""
    if before is None:
        return last
    overlap = problem.dot(before, last)
    return last + (last - before * overlap / abs(overlap)) / 4**problem.space.degree


def one_mode(
    crystal: Crystal,
    sweep: Sweep,
    near: float | None,
    band: int | None,
    options: Options,
    iteration: Iteration,
) -> Mode:
    search = ModeSearch(crystal, sweep, near, band, options)
    return search.iterate(options.solver, iteration, search.started)


def compare_solvers(
    crystal: Crystal,
    sweep: Sweep,
    near: float | None,
    band: int | None,
    options: Options,
    iteration: Iteration,
) -> dict[str, Mode]:
    """All on one engine, each timed without the locating that they share."""
    if options.engine == "auto" and runtime.usable():
        options = replace(options, engine="petsc")
    search = ModeSearch(crystal, sweep, near, band, options)
    names = search.fitting if options.solver == "auto" else [options.solver]
    return {name: search.iterate(name, iteration, search.clock()) for name in names}
