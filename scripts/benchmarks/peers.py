"""The band diagram of one circle per cell by another solver, printed as JSON.

    peers.py blaze|ngsolve SIZE JOB.json

SIZE is the resolution or the order. This file runs in the peers' own environment.
"""

import json
import sys

import numpy as np


def blaze(job: dict, resolution: int) -> dict[str, list]:
    import blaze

    def solve(polarization: str) -> list:
        circle = {"name": "circle", "kind": "circle", "center": [0, 0], "radius": job["radius"]}
        config = {
            "schema": "blaze2d/1",
            "task": "bands",
            "polarization": polarization,
            "geometry": {
                "background_epsilon": job["background"],
                "lattice": {"type": "custom", "vectors": job["vectors"]},
                "objects": [{**circle, "epsilon": job["epsilon"]}],
            },
            "grid": {"resolution": [resolution, resolution]},
            "bands": {"count": job["count"], "tracking": False, "path": {"points": job["k"]}},
        }
        result = blaze.solve(blaze.Config.from_dict(config))
        return np.asarray(result["frequencies"]).tolist()

    return {polarization: solve(polarization) for polarization in ("TM", "TE")}


def ngsolve(job: dict, order: int) -> dict[str, list]:
    """Curved triangles, matrices assembled once, and ARPACK with shift and invert at each k."""
    import ngsolve as ng
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator, eigsh, splu

    mesh = _periodic_mesh(job, order)
    space = ng.Compress(ng.Periodic(ng.H1(mesh, order=order, complex=True)))
    u, v = space.TnT()
    epsilon = mesh.MaterialCF({"circle": job["epsilon"]}, default=job["background"])

    def matrix(integrand: object) -> csr_array:
        form = ng.BilinearForm(integrand * ng.dx(bonus_intorder=2)).Assemble()
        return csr_array(tuple(map(np.array, form.mat.CSR())))

    bands = {}
    for name, a, b in (("TM", 1, epsilon), ("TE", 1 / epsilon, 1)):
        K, N, M = matrix(a * ng.grad(u) * ng.grad(v)), matrix(a * u * v), matrix(b * u * v)
        X, Y = (matrix(1j * a * (u * ng.grad(v)[n] - v * ng.grad(u)[n])) for n in (0, 1))
        rows = []
        for x, y in np.array(job["k"]) @ (2 * np.pi * np.linalg.inv(job["vectors"]).T):
            A = K + x * X + y * Y + (x * x + y * y) * N
            factors = splu((A + M).tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
            inverse = LinearOperator(A.shape, factors.solve, dtype=complex)
            values = eigsh(A, job["count"], M, -1, OPinv=inverse, tol=1e-9)[0]
            rows.append((np.sqrt(np.sort(values).clip(0)) / (2 * np.pi)).tolist())
        bands[name] = rows
    return bands


def _periodic_mesh(job: dict, order: int) -> object:
    import ngsolve as ng
    from netgen import occ

    first, second = np.array(job["vectors"])
    if job["lattice"] == "square":
        corners = [(first + second) / 2, (second - first) / 2]
    else:
        corners = [(first + second) / 3, (2 * second - first) / 3, (second - 2 * first) / 3]
    corners += [-corner for corner in corners]
    outline = occ.WorkPlane().MoveTo(*corners[-1])
    for corner in corners:
        outline.LineTo(*corner)
    cell, circle = outline.Face(), occ.WorkPlane().Circle(0, 0, job["radius"]).Face()
    circle.name, sides = "circle", list(cell.edges)
    circle.edges.maxh = min(0.25, (0.5 - job["radius"]) ** 0.5)
    for side, opposite in zip(sides, sides[len(sides) // 2 :], strict=False):
        step = occ.gp_Trsf.Translation(opposite.center - side.center)
        side.Identify(opposite, f"to {opposite.center}", occ.IdentificationType.PERIODIC, step)
    geometry = occ.OCCGeometry(occ.Glue([cell - circle, circle]), dim=2)
    return ng.Mesh(geometry.GenerateMesh(maxh=0.25)).Curve(order)


if __name__ == "__main__":
    name, size, path = sys.argv[1:]
    with open(path) as file:
        print(json.dumps({"blaze": blaze, "ngsolve": ngsolve}[name](json.load(file), int(size))))
