"""The three experiments of Altmann and Froidevaux: their figures, and their run times.

scripts/run python scripts/paper_experiments.py docs/figures
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import pcphot
from pcphot.files.examples import example_path
from pcphot.plots.style import new_figure, save_figure

K, DEGREE, REFERENCE_LEVEL, REPEATS = (0.25, 0.5), 2, 6, 3


@dataclass(frozen=True)
class Experiment:
    """`stop` is the residual at which the runs are timed, and `drawn_to` where the figure ends."""

    example: str
    solver: str
    level: int
    shift: float | None
    steps_per_mesh: tuple[int | str, ...]
    stop: float
    drawn_to: float

    def run(self, steps: int | str | None, residual: float) -> pcphot.Mode:
        iteration = pcphot.Iteration(steps, self.shift, residual)
        return self.solve(self.level, solver=self.solver, iteration=iteration)

    def reference(self) -> float:
        return self.solve(REFERENCE_LEVEL, tolerance=1e-8).eigenvalue

    def solve(self, level: int, **options: object) -> pcphot.Mode:
        crystal = pcphot.read_crystal(example_path(self.example))[0]
        found = pcphot.mode(crystal, K, degree=DEGREE, refine=level, engine="petsc", **options)
        if found.shortfalls:
            raise pcphot.ConvergenceError(found.shortfalls[0])
        return found


EXPERIMENTS = (
    Experiment("disk-constant", "power", 5, 1.0, (3, 5, 7, "auto"), 1e-7, 1e-8),
    Experiment("disk-lorentz", "power", 5, 8.8957, (3, 5, 7, "auto"), 1e-3, 1e-5),
    Experiment("disk-silicon", "newton", 4, None, (2,), 1e-10, 1e-10),
)


def label(steps: int | str | None) -> str:
    return "finest mesh alone" if steps is None else f"{steps} steps per mesh"


def draw_convergence(experiment: Experiment, path: Path) -> None:
    shift, reference = experiment.shift or 0, experiment.reference()
    figure = new_figure(8.4, 3.3)
    left, right = figure.subplots(1, 2)
    for steps in (None, *(n for n in experiment.steps_per_mesh if n != "auto")):
        history = experiment.run(steps, experiment.drawn_to).history
        values, residuals = np.array([(step.eigenvalue, step.residual) for step in history]).T
        errors, numbers = abs(values - reference) / (reference + shift), 1 + np.arange(len(values))
        for axes, curve in ((left, errors), (right, residuals)):
            axes.semilogy(
                numbers, curve, "o-" if steps else "k--", markersize=3, label=label(steps)
            )
    print(f"  the error levels off at {errors[-1]:.2e}")
    left.set(xlabel="step", ylabel="relative error in λ + β" if shift else "relative error in λ")
    right.set(xlabel="step", ylabel="residual, in the dual norm")
    left.legend()
    save_figure(figure, path)


def print_times(experiment: Experiment) -> None:
    choices = (None, *experiment.steps_per_mesh)
    rounds = [[experiment.run(steps, experiment.stop) for steps in choices] for _ in range(REPEATS)]
    seconds = np.min([[found.run.seconds for found in runs] for runs in rounds], axis=0)
    for steps, found, time in zip(choices, rounds[0], seconds, strict=True):
        finest = sum(step.level == experiment.level for step in found.history)
        speed_up = f"{seconds[0] / time:.2f} times faster"
        print(f"  {label(steps):20} {time:5.2f} s, {speed_up}, {finest} steps on the finest mesh")


def print_level_errors(experiment: Experiment) -> None:
    reference = experiment.reference()
    values = np.array([experiment.solve(level).eigenvalue for level in range(REFERENCE_LEVEL)])
    print("  error by level:", *(f"{e:.2e}" for e in (values - reference) / (reference + 1)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the figures go")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    for number, experiment in enumerate(EXPERIMENTS, 1):
        print(f"Experiment {number}, to a residual of {experiment.stop:g}")
        draw_convergence(experiment, folder / f"experiment-{number}.png")
        print_times(experiment)
        if number == 1:
            print_level_errors(experiment)
    field = EXPERIMENTS[1].run("auto", 1e-5).field
    pcphot.plot(field.on_grid(resolution=200), folder / "experiment-2-mode.png")


if __name__ == "__main__":
    main()
