"""What a new field equation supplies, and the model and the counts that follow from it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.core.model import Model
from pcphot.core.operators import Operator
from pcphot.core.split import Split
from pcphot.engines.direct.elements import DirectOperators
from pcphot.engines.direct.engine import DirectEngine
from pcphot.engines.elements import ElementOperators
from pcphot.errors import InputError
from pcphot.fem.elements import Elements
from pcphot.geometry.lattice import Lattice
from pcphot.solvers.counts.counting import Count, Counter
from pcphot.solvers.projected.ritz import Box
from pcphot.solvers.search.modes import Modes
from pcphot.solvers.search.targets import Lowest, Region, Target
from pcphot.spectra.sweep import Sweep

# A search reaches this share of the window's top beyond it, so that its count finds a gap.
MARGIN = 0.06
# The |Im f|, as a share of the window's top, up to which a mode counts as real.
REAL_WITHIN = 1e-7
# What a projection leaves of the gradients moves a frequency by its square.
PROJECTION_RTOL = 1e-8


class Equation(ABC):
    """A field equation T(f, k) u = 0 on a lattice, at any degree of its elements.

    Only `elements` has to be written. The defaults suit A u = λ M u.

    Attributes:
        split: The coefficients of the elements' terms.
        first_degree: The degree of the first solve. Its error is the change from a lower one.
        highest_degree: Refinement ends there.
        excluded: The strips that are left out of a window, because modes gather there.
        shortfalls: A sentence on each strip.
    """

    split = Split()
    first_degree, highest_degree = 6, 20
    excluded: tuple[tuple[float, float], ...] = ()
    shortfalls: tuple[str, ...] = ()

    def __init__(self, lattice: Lattice, sweep: Sweep) -> None:
        self.lattice, self.sweep = lattice, sweep

    @abstractmethod
    def elements(self, degree: int) -> Elements:
        """The discretisation. Each degree must shrink every part of the error, a corner's too."""

    def model(self, operators: ElementOperators, k: Array) -> ElementModel:
        return ElementModel(operators, self.split, k)

    def counter(self, operators: ElementOperators, coarse: bool) -> Counter:
        """Counts on these elements, and before that on lower degrees if `coarse` ones may."""
        elements = operators.elements
        degrees = range(elements.resolving_degree, elements.degree - 1, 2)[: 2 * coarse]
        levels = [*map(elements.up_to, degrees), elements]
        return Counter(
            [
                Count(ElementDeterminants(level, self.split), level.numbering.size, operators.ranks)
                for level in levels
            ]
        )

    def static_modes(self, k: Array) -> int:
        """How many modes have f = 0 exactly, apart from the gradients of edge elements."""
        return 0

    def top(self, piece: int = 0) -> float:
        """About the highest frequency that is wanted. For a count, that only steers the search."""
        count, window = self.sweep.count or 1, self.sweep.window
        return window[1] if window else float(np.sqrt((count + 1) / (np.pi * self.lattice.area)))

    def target(self, k: Array, piece: int = 0) -> Target:
        """What to search at the Cartesian k, in one piece of the window."""
        sweep, split, high = self.sweep, self.split, self.top(piece)
        if sweep.window is None:
            if not split.definite:
                raise InputError("bands.count: this equation has no lowest modes; give a window")
            return Lowest(sweep.count or 1, high, self.static_modes(k))
        low, margin = sweep.window[0], MARGIN * high
        left = max(low - margin, low / 2)
        if split.definite:
            searched = Box(left or -np.inf, high + margin, -margin, margin)
            return Region(Box(low, high), searched, True, static=self.static_modes(k) * (not left))
        if not low:
            raise InputError("bands.window: for this equation it must start above 0")
        decay = REAL_WITHIN * high if split.lossless else sweep.decay_limit or 0.0
        searched = Box(left, high + margin, -decay - margin, margin)
        return Region(Box(low, high, -decay, REAL_WITHIN * high), searched, False)

    def mesh_errors(self, model: ElementModel, modes: Modes) -> Array | None:
        """Each mode's relative error, if that is known without a solve at a lower degree."""
        return None


class ElementModel(Model):
    """The model of any element, on either engine."""

    discretisation: ElementOperators

    def whole(self, vectors: Array) -> Array:
        """The vectors on every rank, in the elements' own numbering."""
        return self.discretisation.layout.whole(vectors)

    def random(self, count: int) -> Array:
        """Without gradients, which inverse iteration would amplify above all else."""
        noise = super().random(count)
        return self.without_gradients(noise) if self.without_gradients else noise

    @cached_property
    def without_gradients(self) -> Operator | None:
        """u − G (GᴴMG)⁻¹ GᴴM u. Only in a definite problem is every mode orthogonal to G."""
        operators = self.discretisation
        if not (operators.elements.gradients and self.split.definite):
            return None
        G, GH = operators.gradient(self.k)
        form = replace(self.split.term_forms(self.k)[1], is_definite=True)
        poisson, M = operators.potentials.inverse(form), self.terms[1]
        return lambda u: u - G(poisson.solve(GH(M(u)), PROJECTION_RTOL))


class ElementDeterminants:
    """The inertia and log det of T(f), on one rank, without the gradients' modes at f = 0.

    Each of those is a negative eigenvalue at every f > 0, and a double zero of the determinant.
    """

    def __init__(self, elements: Elements, split: Split) -> None:
        self._elements, self._split = elements, split
        self._gradients = elements.gradients.potentials.size if elements.gradients else 0

    @cached_property
    def _operators(self) -> DirectOperators:
        return DirectEngine().on_elements(self._elements)

    def negative_eigenvalues(self, k: Array, f: complex) -> int:
        operators = self._operators
        form = self._split.form(self._split.coefficients(f).real, k)
        total: int = operators.negative_eigenvalues(form)
        return total - self._gradients * bool(f.real > 0)

    def log_determinant(self, k: Array, f: complex) -> complex:
        operators, form = self._operators, self._split.form(self._split.coefficients(f), k)
        total: complex = operators.log_determinant(form)
        return total - 2 * self._gradients * np.log(complex(f))
