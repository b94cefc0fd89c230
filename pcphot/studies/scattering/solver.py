"""The scattering matrix of one polarization at each frequency, to the tolerance.

Each finer level has both higher degrees and more cladding, so the change between two levels covers
the mesh and the walls alike.
"""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Callable, Hashable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.core.accuracy import NoFinerPlanError
from pcphot.core.options import HIGHEST_DEGREE, Options
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.studies.frequencies.interpolation import Barycentric, Interpolant
from pcphot.studies.frequencies.sweep import Report, ticker
from pcphot.studies.scattering.cell import CellMeshes, MeshedCell
from pcphot.studies.scattering.circuit import Circuit, Lit
from pcphot.studies.scattering.cladding import least_decay
from pcphot.studies.scattering.device import Device
from pcphot.studies.scattering.network import CellGrid, Network
from pcphot.studies.scattering.request import Scattering
from pcphot.studies.waves.media import Media, is_lossless
from pcphot.studies.waves.meshes import Grading, check_memory
from pcphot.studies.waves.refinement import (
    LOWEST_DEGREE,
    STEP,
    ConvergedAnswer,
    Fineness,
    converged,
    first_level,
    runs_of,
)
from pcphot.values.checks import BadValueError

log = logging.getLogger(__name__)

# Whether a frequency lies in the gap is judged on this level.
GAP_LEVEL = Fineness(0, 8)
# The walls of the first level leave this share of the tolerance, and each next level's at most
# this share of that.
FIRST_WALL, WALL_PER_LEVEL = 1 / 3, 1 / 5
# Each degree of a mortar divides its error by at most the exponential of this. In a metal the decay
# per cell is infinite, and counts as the second number.
GAIN_PER_DEGREE, FASTEST_DECAY = 2.6, 20.0
# What the mortars need, where only even degrees gain. Fitted to a bend among round rods.
DEGREES_PER_DIGIT, SPARE_DIGITS = 1.2, 1.2
# Cells of cladding on either side of a guide. With the most, a frequency takes about a minute.
LEAST_CLADDING, MOST_CLADDING = 3, 48
# Frequencies share their cladding, and an interpolant, if their decays are within this factor.
SIMILAR_DECAY, LONGEST_RUN = 1.6, 5000
# The interpolant's share of the tolerance. Its error is at most the second number, so that it feels
# a resonance of any Q up to about 1e9, and round-off keeps it above the third.
INTERPOLATION, WORST_INTERPOLATION, BEST_INTERPOLATION = 1e-2, 1e-8, 1e-11
# The solves that two levels typically take together, for the report of progress alone.
USUAL_SOLVES = 50
# The relative step in f for the group delay. It suits a Q of up to 1e5, and round-off of 1e-13.
DELAY_STEP = 1e-7
# The peak of memory, for each entry of a matrix on all of the guides' faces together.
BYTES_PER_ENTRY = 400


class PortAnswer(NamedTuple):
    """One frequency on one level. Each pair is for the incoming and the outgoing channels.

    Attributes:
        matrix: S.
        counts: How many channels each port has.
        factors: What each channel gains from one row to the next outward.
        slope: Computes dS/df.
        errors: Those that the change between two levels may not show, by source.
        circuit: What it was solved on.
    """

    matrix: Array
    counts: Array
    factors: tuple[Array, Array]
    slope: Callable[[], Array]
    errors: dict[str, float]
    circuit: Circuit


class PortSolver:
    """One polarization of a device. Creating it refuses frequencies outside the cladding's gap."""

    def __init__(
        self, crystal: Crystal, request: Scattering, polarization: str, options: Options
    ) -> None:
        self.device = device = Device(crystal, request.ports)
        self._ports, self.polarization, self._options = request.ports, polarization, options
        f = np.unique(request.frequencies)
        self._meshes = cache(lambda n: CellMeshes(device.kinds[n], device.lattice, polarization, f))
        self._decay = cache(self._least_decay)
        self._claddings = [device.kind(*site) for site in device.claddings()]
        # A plane wave's admittance over its frequency, roughly, in the cladding.
        self._index = math.sqrt(self._meshes(self._claddings[0]).media.typical_stiffness)
        self._refuse_outside_gap(f)
        self._fastest = max((x for x in map(self._decay, f.tolist()) if x < math.inf), default=1.0)
        # Frequencies that are added later use the same circuits, and their interpolants.
        self._solved: dict[Hashable, tuple[Circuit, list[Media], list[Barycentric]]] = {}

    def at(
        self, f: Array, report: Report = lambda _: None
    ) -> Iterator[tuple[int, ConvergedAnswer[PortAnswer] | str]]:
        """Each place among the ascending frequencies with its answer, or with why it has none."""
        device, decays = self.device, [self._decay(x) for x in f.tolist()]
        low, high = device.low - device.reach, device.high + device.reach + 1
        kinds = sorted({device.kind(*site) for site in itertools.product(*map(range, low, high))})
        gradings = zip(*(self._meshes(n).gradings(f) for n in kinds), strict=True)
        fastest = self._fastest
        bands = [
            int(math.log(fastest / min(x, fastest), SIMILAR_DECAY)) if x else -1 for x in decays
        ]
        for (band, own), run in runs_of(list(zip(bands, gradings, strict=True)), LONGEST_RUN):
            reasons = [one for one in own if isinstance(one, str)]
            reasons += ["it is not in the cladding's gap"] * (band < 0)
            self._tick = ticker(report, len(run), min(3 * len(run), USUAL_SOLVES))
            found = (
                reasons[0]
                if reasons
                else self._run(f[run], dict(zip(kinds, own, strict=True)), band)
            )
            answers = [found] * len(run) if isinstance(found, str) else found
            yield from zip(run.tolist(), answers, strict=True)

    def network(self, f: float) -> Network:
        return Network(f, 2 * np.pi * f * self._index)

    def light(self, circuit: Circuit, network: Network) -> Lit:
        lit = circuit.at(network)
        for guide, end in zip(circuit.guides, lit.ends, strict=True):
            carries = len(end.incoming.turns) + len(end.outgoing.turns)
            if carries and guide.arm.name not in self._ports:
                where = f"{self.polarization} light at f = {network.f:.6g}"
                problem = f"a guide carries {where} out by {guide.arm.name}, so list that too"
                raise BadValueError("scattering.ports", problem)
        return lit

    def _run(
        self, f: Array, gradings: dict[int, Grading], band: int
    ) -> list[ConvergedAnswer[PortAnswer]] | str:
        options, decay, steps = self._options, min(map(self._decay, f.tolist())), itertools.count()
        worst = min(gradings.values(), key=lambda one: min(one.exponents, default=math.inf))
        digits = -math.log10(options.tolerance)
        first = max(
            first_level(self._meshes(n), g, f, options, digits) for n, g in gradings.items()
        )
        if not (options.fixed or worst.critical or first.degree < LOWEST_DEGREE):
            degree = STEP * math.ceil(DEGREES_PER_DIGIT * (digits + SPARE_DIGITS) / STEP)
            first = max(first, first._replace(degree=min(degree, HIGHEST_DEGREE - 2 * STEP)))
        widths = [0]

        def solve(level: Fineness, places: list[int]) -> list[PortAnswer]:
            wall = options.tolerance * FIRST_WALL * WALL_PER_LEVEL ** (step := next(steps))
            # Slowly decaying light meets the walls along more of its way.
            wall *= min(decay, 1) ** 2
            width = max(
                math.ceil(-math.log(wall) / (2 * decay)), LEAST_CLADDING + self.device.reach
            )
            if step > 1 and -math.log(options.tolerance) / (2 * decay) > MOST_CLADDING:
                raise NoFinerPlanError(
                    f"so near the edge of the gap, light reaches past {MOST_CLADDING} cells"
                )
            # The first level must have less cladding than the second, to show its effect.
            widths.append(min(max(width, widths[-1] + 1), MOST_CLADDING * (3 + bool(step)) // 4))
            if (key := (band, *gradings.values(), level, step)) not in self._solved:
                grid = self._grid(level, f[0], decay, widths[-1])
                circuit = Circuit(self.device, grid, widths[-1])
                sizes = [guide.size for guide in circuit.guides]
                check_memory(BYTES_PER_ENTRY * sum(sizes) ** 2, level.degree)
                log.info("%d cells of cladding, and %s unknowns on the guides", widths[-1], sizes)
                media = [self._meshes(n).media for n in range(len(self.device.kinds))]
                self._solved[key] = circuit, media, []
            widths[-1] = self._solved[key][0].width
            return self._answers(*self._solved[key], f[places], step)

        return converged(first, len(f), worst, options, solve, _errors)

    def _grid(self, level: Fineness, f: float, decay: float, width: int) -> CellGrid:
        @cache
        def cell(kind: int) -> MeshedCell:
            (grading,) = self._meshes(kind).gradings(np.array([f]))
            if isinstance(grading, str):
                raise InputError(f"{self.polarization} at f = {f:.9g}: {grading}")
            return self._meshes(kind).cell_at(grading, level)

        def mortar_degree(i: int, j: int) -> int:
            """An error deep in the cladding is damped on the way there and back."""
            if (depth := self.device.depth(i, j)) > width:
                return 0
            # Near the walls it stays the same, so that the guides' rows are all alike.
            depth = min(depth, width - self.device.reach - 1)
            spared = min(2 * min(decay, FASTEST_DECAY) * depth / GAIN_PER_DEGREE, level.degree)
            return max(level.degree - int(spared), min(level.degree, level.degree // 2 + 1))

        return CellGrid(lambda i, j: cell(self.device.kind(i, j)), level.degree, mortar_degree)

    def _answers(
        self, circuit: Circuit, media: list[Media], pieces: list[Barycentric], f: Array, step: int
    ) -> list[PortAnswer]:
        """All that varies with f is packed into one vector, which is interpolated."""
        ports, options = len(self._ports), self._options

        @cache
        def packed(x: float) -> Array:
            self._tick()
            lit = self.light(circuit, self.network(x))
            ends = lit.ends[:ports]
            ways = [end.incoming.turns for end in ends], [end.outgoing.turns for end in ends]
            counts = [len(turns) for way in ways for turns in way]
            factors = np.exp(2j * np.pi * np.concatenate(ways[0] + ways[1]))
            return np.concatenate([counts, factors, lit.matrix.ravel()])

        def slope(n: int, shape: tuple[int, ...]) -> Array:
            ahead = f[n] * (1 + DELAY_STEP)
            try:
                for one in media:
                    one.at(np.array([ahead]))
            except InputError:  # Measured data end here.
                ahead = f[n] * (1 - DELAY_STEP)
            near = interpolant.near(n, ahead)
            ends = [packed(f[n]), packed(ahead)] if near is None else list(near)
            if ends[0].shape != ends[1].shape:
                return np.full(shape, np.nan)
            change = (ends[1] - ends[0])[len(ends[0]) - math.prod(shape) :]
            return change.reshape(shape) / (ahead - f[n])

        materials = np.hstack([one.numbers(f) for one in media])
        lossless = np.all([is_lossless(*one.at(f)).all(axis=1) for one in media], axis=0)
        detuning = np.max([one.detuning_error(f) for one in media], axis=0)
        accuracy = min(options.tolerance * INTERPOLATION, WORST_INTERPOLATION)
        accuracy = max(accuracy * WALL_PER_LEVEL**step, BEST_INTERPOLATION)
        accuracy *= options.shortcuts and 10 * accuracy < options.tolerance
        interpolant = Interpolant(f, lambda n: packed(f[n]), materials, accuracy, pieces, step)
        found = []
        for n, values in enumerate(interpolant.at(np.arange(len(f)))):
            counts = np.rint(values[: 2 * ports].real).astype(int).reshape(2, ports)
            incoming, outgoing = counts.sum(axis=1)
            *factors, entries = np.split(values[2 * ports :], [incoming, incoming + outgoing])
            matrix = entries.reshape(outgoing, incoming)
            lost = lossless[n] * abs(1 - (abs(matrix) ** 2).sum(axis=0)).max(initial=0)
            wall = max(math.exp(-2 * self._decay(f[n]) * circuit.width), lost)
            errors = {"boundary": wall, "reduction": accuracy, "round_off": detuning[n]}
            by_f = partial(slope, n, matrix.shape)
            found.append(
                PortAnswer(matrix, counts, (factors[0], factors[1]), by_f, errors, circuit)
            )
        return found

    def _least_decay(self, f: float) -> float:
        """Over all claddings. At a material's pole it is infinite, and nothing is solved."""
        decays, network = [math.inf], self.network(f)
        for meshes in map(self._meshes, self._claddings):
            if not isinstance(grading := meshes.gradings(np.array([f]))[0], str):
                cell = meshes.cell_at(grading, GAP_LEVEL)
                fitted = CellGrid(partial(_always, cell), GAP_LEVEL.degree).fitted(0, 0)
                decays.append(least_decay(network.cell_matrix(fitted), fitted.mortars))
        return min(decays)

    def _refuse_outside_gap(self, f: Array) -> None:
        in_gap = np.array([self._decay(x) > 0 for x in f.tolist()])
        if in_gap.all():
            return
        runs = [f[run[[0, -1]]] for inside, run in runs_of(in_gap.tolist(), len(f)) if inside]
        spans = [f"{low:.6g}" + f" to {high:.6g}" * bool(high > low) for low, high in runs]
        usable = (
            f"of those given, {' and '.join(spans)} would do" if spans else "none of those given is"
        )
        raise BadValueError(
            "scattering.frequencies",
            f"f = {f[~in_gap][0]:.6g} is not in a {self.polarization} gap of the cladding, so "
            f"light would leave through the crystal; {usable}. `pcphot bands` on the unit cell "
            "shows its gaps",
        )


def _always(cell: MeshedCell, i: int, j: int) -> MeshedCell:
    return cell


def _errors(coarse: PortAnswer, fine: PortAnswer, factor: float) -> dict[str, float]:
    """|S|² moves by twice as much as S at most. Unlike channels leave nothing to compare."""
    if (coarse.counts != fine.counts).any():
        return fine.errors | {"mesh": 1.0}
    return fine.errors | {"mesh": 2 * factor * abs(fine.matrix - coarse.matrix).max(initial=0)}
