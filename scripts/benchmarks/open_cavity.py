"""The Q of the starter open-cavity, by pcphot and by Meep's FDTD at resolution 32.

Meep runs in the Python that --python names, as for ports.py. It gets the cavity's two mirrors,
which spare it three quarters of its grid.
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from pathlib import Path

# By multiple scattering of cylindrical waves.
EXACT = 0.395245165322 - 0.0016829175131j
RESOLUTION, TOLERANCE = 32, 1e-6
# In units of a, and of a/c: the air around the rods, the absorber, and the time after the pulse.
AIR, ABSORBER, RINGING = 1.0, 2.0, 200


def by_meep() -> None:
    """Prints the real and the imaginary part of f."""
    import meep

    rod, centre, side = meep.Medium(epsilon=8.9), meep.Vector3(), 5 + 2 * (AIR + ABSORBER)
    sites = [(i, j) for i in range(-2, 3) for j in range(-2, 3) if i or j]
    meep.verbosity(0)
    simulation = meep.Simulation(
        cell_size=meep.Vector3(side, side),
        geometry=[meep.Cylinder(0.2, center=meep.Vector3(*site), material=rod) for site in sites],
        sources=[meep.Source(meep.GaussianSource(0.39, fwidth=0.08), meep.Ez, centre)],
        boundary_layers=[meep.PML(ABSORBER)],
        symmetries=[meep.Mirror(meep.X), meep.Mirror(meep.Y)],
        resolution=RESOLUTION,
    )
    harminv = meep.Harminv(meep.Ez, centre, 0.39, 0.08)
    simulation.run(meep.after_sources(harminv), until_after_sources=RINGING)
    mode = max(harminv.modes, key=lambda mode: abs(mode.amp))
    print("found", mode.freq, mode.decay)


def report(name: str, seconds: float, f: complex) -> None:
    quality, exact = (value.real / (-2 * value.imag) for value in (f, EXACT))
    errors = f"f off by {abs(f / EXACT - 1):.0e}, Q off by {abs(quality / exact - 1):.0e}"
    print(f"{name:28} {seconds:6.2f} s   Q = {quality:.4f}   {errors}")


def main() -> None:
    from measure import EXAMPLES, measure, verdict

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default="/usr/bin/python3", help="one that can import meep")
    peer = measure([parser.parse_args().python, __file__, "meep"])
    words = next(line for line in peer.output.splitlines() if line.startswith("found")).split()
    report(f"Meep, resolution {RESOLUTION}", peer.seconds, complex(*map(float, words[1:])))
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "result.json")
        command = ["pcphot", "bands", EXAMPLES / "open-cavity.toml", "--output", output]
        seconds = measure([*command, "--tolerance", TOLERANCE], 3).seconds
        bands = json.loads(output.read_text())["bands"]["TM"]
    f = complex(bands["frequency"][0][0], bands["imag"][0][0])
    report(f"pcphot, tolerance {TOLERANCE:g}", seconds, f)
    verdict("open-cavity's Q, over the time of Meep", seconds / peer.seconds, 0.1)


if __name__ == "__main__":
    by_meep() if sys.argv[1:] == ["meep"] else main()
