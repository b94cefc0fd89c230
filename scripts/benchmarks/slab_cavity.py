"""The L3 cavity of Akahane et al. in a membrane, by pcphot and by legume.

scripts/run python scripts/benchmarks/slab_cavity.py [PEERS/bin/python] [--shift 0.15]
"""

from __future__ import annotations

import argparse
import json
import tempfile
from pathlib import Path

from measure import EXAMPLES, measure, verdict

# legume's usual setting for this cavity: 16 × 10 cells, gmax 2 and one guided mode. It finds the
# losses of the few modes around the cavity's, which lies just above as many as there are cells.
LEGUME = """
import json, sys, legume, numpy as np
shift, nx, ny, row = float(sys.argv[1]), 16, 10, 3**0.5 / 2
crystal = legume.PhotCryst(legume.Lattice([nx, 0], [0, ny * row]))
crystal.add_layer(d=0.6, eps_b=3.4**2)
for j in range(-ny // 2, ny // 2):
    for x in np.arange(-nx // 2, nx // 2) + j % 2 / 2:
        if j or abs(x) > 1:
            x += np.sign(x) * shift * (j == 0 and abs(x) == 2)
            crystal.add_shape(legume.Circle(eps=1, x_cent=x, y_cent=j * row, r=0.29))
solver = legume.GuidedModeExp(crystal, gmax=2)
solver.run(np.zeros((2, 1)), gmode_inds=[0], numeig=nx * ny + 1, compute_im=False, verbose=False)
decay = solver.compute_rad(0, [nx * ny])[0][0]
print(json.dumps([solver.freqs[0, -1], solver.freqs[0, -1] / (2 * decay)]))
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", nargs="?", help="one that has legume-gme")
    parser.add_argument("--shift", type=float, default=0.15)
    parser.add_argument("--tolerance", type=float, default=1e-3)
    words = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "l3.json")
        changes = "--set", f"shift={words.shift}", "--set", "shapes.0.radius=0.29"
        asked = "--tolerance", words.tolerance, "--output", output
        ours = measure(["pcphot", "mode", EXAMPLES / "l3-membrane.toml", *changes, *asked])
    print(ours.output, f"pcphot: {ours.seconds:.0f} s", sep="\n")
    verdict("pcphot's memory in GB", ours.peak_bytes / 1e9, 6)
    if words.python:
        theirs = measure([words.python, "-c", LEGUME, words.shift])
        f, quality = json.loads(theirs.output)
        print(f"legume: f = {f:.4f} and Q = {quality:.3g}, in {theirs.seconds:.0f} s")
        verdict("pcphot over legume", ours.seconds / theirs.seconds, 3)


if __name__ == "__main__":
    main()
