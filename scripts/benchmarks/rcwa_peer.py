"""The transmittance of examples/rods-stack.toml by grcwa, printed as JSON.

    rcwa_peer.py ORDERS SLICES '[frequencies]'

Each rod is a staircase of equal slices with its own area. This runs in the peers' environment.
"""

import json
import sys

import grcwa
import numpy as np

RADIUS, EPSILON, ROWS = 0.2, 8.9, 8
POINTS = 2048


def staircase(slices: int) -> list[np.ndarray]:
    """ε along x in each slice."""
    y = np.linspace(-1, 1, slices + 1)
    widths = RADIUS * np.diff(y * np.sqrt(1 - y**2) + np.arcsin(y)) / np.diff(y)
    x = abs((np.arange(POINTS) + 0.5) / POINTS - 0.5)
    return [1 + (EPSILON - 1) * ((w / 2 - x) * POINTS + 0.5).clip(0, 1) for w in widths]


def transmittances(f: float, orders: int, slices: list[np.ndarray]) -> list[float]:
    # So short a period along the rods leaves only the orders across them.
    model = grcwa.obj(orders + 1, [1, 0], [0, 1e-3], f, 0, 0, verbose=0)
    model.Add_LayerUniform(0, 1)
    for _ in range(ROWS):
        for _ in slices:
            model.Add_LayerGrid(2 * RADIUS / len(slices), POINTS, 1)
        model.Add_LayerUniform(1 - 2 * RADIUS, 1)
    model.Init_Setup()
    model.GridLayer_geteps(np.concatenate(slices * ROWS))
    shares = []
    for p, s in ((0, 1), (1, 0)):
        model.MakeExcitationPlanewave(p, 0, s, 0)
        shares.append(float(np.real(model.RT_Solve(normalize=1)[1])))
    return shares


if __name__ == "__main__":
    orders, slices = int(sys.argv[1]), staircase(int(sys.argv[2]))
    spectrum = [transmittances(f, orders, slices) for f in json.loads(sys.argv[3])]
    print(json.dumps(np.transpose(spectrum).tolist()))
