"""The inverse of a slab's T at a real frequency, and that of its adjoint, on either engine."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Operator
from pcphot.drivers.choices import Engines
from pcphot.physics.slab.form import SlabForm
from pcphot.physics.slab.model import SlabModel
from pcphot.physics.slab.shift import INNER_RESIDUAL


def inverses(
    model: SlabModel, f: float, admittance: Array, engines: Engines
) -> tuple[Operator, Operator | None]:
    """(T₀ + U D Uᴴ)⁻¹ for columns, and its adjoint unless that is the same.

    Args:
        model: The slab at the incident wave vector.
        f: The frequency.
        admittance: D, which must be 0 on the direct engine.
        engines: Those of this group of ranks.
    """
    operators, k = model.operators, model.k
    form = operators.closed(f)
    if operators.engine == "petsc":
        return _iterated(model, form, admittance, engines)
    inverter = operators.inverter(form)

    def adjoint(sources: Array) -> Array:
        if form.is_symmetric:  # By reciprocity the same factors serve.
            return inverter(-k).solve(sources.conj(), INNER_RESIDUAL).conj()
        return operators.inverter(form.adjoint)(k).solve(sources, INNER_RESIDUAL)

    return lambda b: inverter(k).solve(b, INNER_RESIDUAL), None if form.is_hermitian else adjoint


def _iterated(
    model: SlabModel, form: SlabForm, admittance: Array, engines: Engines
) -> tuple[Operator, Operator]:
    """FGMRES with the half-spaces in its operator, and the closed problem's preconditioner."""
    from pcphot.physics.slab_iterative.inverse import IterativeSolver

    engine, channels, k = engines._petsc, model.channels, model.k
    forward = IterativeSolver(engine, form)

    def solve(solver: IterativeSolver, D: Array, sources: Array) -> Array:
        slab = solver.slab
        closed = slab.operator(solver.form, k)

        def operator(x: Array) -> Array:
            currents = D[:, None] * channels.amplitudes(slab.whole(x)[:, None])
            return np.asarray(closed(x) + slab.own(channels.sources(currents)[:, 0]))

        preconditioner = solver.preconditioner(closed, k)
        inverse = engine.krylov(operator, preconditioner, slab.size, "strata, diagonalised along z")
        columns = (slab.own(np.ascontiguousarray(column)) for column in sources.T)
        return np.column_stack([slab.whole(inverse.solve(b, INNER_RESIDUAL)) for b in columns])

    def adjoint(sources: Array) -> Array:
        solver = forward if form.is_hermitian else IterativeSolver(engine, form.adjoint)
        return solve(solver, admittance.conj(), sources)

    return lambda sources: solve(forward, admittance, sources), adjoint
