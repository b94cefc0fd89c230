"""The reflectance of a slab with round holes by a coupled-wave package, printed as JSON.

    coupled_waves.py nannos|grcwa|fmmax TERMS '[frequencies]'

The slab has ε = 12, a thickness of 0.5 and holes of radius 0.2 on a square lattice, and is lit at
10°. Each package gets its best formulation, and one solve serves s and p. The time that is printed
leaves out imports and compilation. This runs in the peers' own environment.
"""

import json
import sys
import time

import numpy as np

EPSILON, THICKNESS, RADIUS, ANGLE = 12.0, 0.5, 0.2, 10.0
# The holes are sampled on this grid, with each pixel's true share of air.
POINTS, SUBPIXELS = 256, 8


def permittivity() -> np.ndarray:
    x = (np.arange(POINTS * SUBPIXELS) + 0.5) / (POINTS * SUBPIXELS) - 0.5
    air = (np.hypot(x[:, None], x) < RADIUS).reshape(POINTS, SUBPIXELS, POINTS, SUBPIXELS)
    return EPSILON + (1 - EPSILON) * air.mean(axis=(1, 3))


def with_nannos(terms: int):
    import nannos

    lattice, grid = nannos.Lattice(((1, 0), (0, 1)), discretization=POINTS), permittivity() + 0j

    def solve(f: float) -> list[float]:
        layers = [lattice.Layer("above"), lattice.Layer("slab", THICKNESS), lattice.Layer("below")]
        layers[1].epsilon = grid
        s, p = (nannos.PlaneWave(1 / f, (ANGLE, 0, turn)) for turn in (90, 0))
        first, second = (nannos.Simulation(layers, wave, terms, "tangent") for wave in (s, p))
        reflectance = first.diffraction_efficiencies()[0]
        second.layers, second.S, second.is_solved = first.layers, first.S, True
        return [float(np.real(r)) for r in (reflectance, second.diffraction_efficiencies()[0])]

    return solve


def with_grcwa(terms: int):
    import grcwa

    grid = permittivity().ravel()

    def solve(f: float) -> list[float]:
        model = grcwa.obj(terms, [1, 0], [0, 1], f, np.radians(ANGLE), 0, verbose=0)
        model.Add_LayerUniform(0, 1)
        model.Add_LayerGrid(THICKNESS, POINTS, POINTS)
        model.Add_LayerUniform(0, 1)
        model.Init_Setup()
        model.GridLayer_geteps(grid)
        shares = []
        for p, s in ((0, 1), (1, 0)):
            model.MakeExcitationPlanewave(p, 0, s, 0)
            shares.append(float(np.real(model.RT_Solve(normalize=1)[0])))
        return shares

    return solve


def with_fmmax(terms: int):
    import fmmax
    import jax

    jax.config.update("jax_enable_x64", True)
    vectors = fmmax.LatticeVectors(u=fmmax.X, v=fmmax.Y)
    expansion, grid = fmmax.generate_expansion(vectors, terms), jax.numpy.asarray(permittivity())
    # The tangent field does not depend on the frequency, so it is made once.
    tangents = fmmax.vector.VECTOR_FIELD_SCHEMES[fmmax.vector.JONES_DIRECT](
        grid, expansion, vectors
    )

    @jax.jit
    def solve(f):
        k = 2 * np.pi * f * np.array([np.sin(np.radians(ANGLE)), 0])
        air, slab = (
            fmmax.eigensolve_isotropic_media(1 / f, k, vectors, one, expansion, lambda *_: tangents)
            for one in (jax.numpy.ones((1, 1)), grid)
        )
        matrix = fmmax.stack_s_matrix([air, slab, air], jax.numpy.array([0, THICKNESS, 0]))
        # The amplitudes are those of Hx and Hy.
        incident = np.eye(2 * expansion.num_terms)[:, [0, expansion.num_terms]] + 0j
        into, back = fmmax.amplitude_poynting_flux(incident, matrix.s21 @ incident, air)
        return -back.sum(axis=0) / into.sum(axis=0)

    compiled = solve.lower(1.0).compile()
    return lambda f: compiled(f).tolist()


if __name__ == "__main__":
    solver = globals()[f"with_{sys.argv[1]}"](int(sys.argv[2]))
    started = time.process_time()
    values = np.transpose([solver(f) for f in json.loads(sys.argv[3])]).tolist()
    print(json.dumps({"seconds": time.process_time() - started, "reflectance": values}))
