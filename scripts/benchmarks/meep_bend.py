"""The transmission of examples/bend.toml by Meep, printed as JSON in a line that begins with "T ".

python3 meep_bend.py RESOLUTION LOW HIGH COUNT

A straight guide gives the incident power. The guides end in graded absorbers, since a perfectly
matched layer does not match a crystal.
"""

import json
import sys

import meep as mp

CLADDING, GUIDE, ABSORBER = 5, 8, 8
# The source and the monitors, in cells from the corner.
SOURCE, MONITOR = 7, 5
# A run ends when |Ez|² at the monitor has fallen to this share of its peak.
DECAYED = 1e-6


def power(resolution, low, high, count, bent):
    far, near = GUIDE + ABSORBER + 0.5, CLADDING + 0.5
    right, top = (near, far) if bent else (far, near)
    centre = mp.Vector3((right - far) / 2, (top - near) / 2)

    def is_guide(i, j):
        corner = (j == 0 and i < 0) or (i, j) == (-1, 1) or (i == 0 and j > 0)
        return corner if bent else j == 0

    rods = [
        mp.Cylinder(0.18, center=mp.Vector3(i, j) - centre, material=mp.Medium(epsilon=11.56))
        for i in range(-int(far), int(right) + 1)
        for j in range(-CLADDING, int(top) + 1)
        if not is_guide(i, j)
    ]
    pulse = mp.GaussianSource((low + high) / 2, fwidth=high - low)
    simulation = mp.Simulation(
        cell_size=mp.Vector3(far + right, near + top),
        geometry=rods,
        resolution=resolution,
        sources=[mp.Source(pulse, mp.Ez, mp.Vector3(-SOURCE) - centre, size=mp.Vector3(0, 1))],
        boundary_layers=[
            mp.Absorber(ABSORBER, direction=mp.X, side=mp.Low),
            mp.Absorber(ABSORBER, direction=mp.Y if bent else mp.X, side=mp.High),
            mp.Absorber(1, direction=mp.Y, side=mp.Low),
            mp.Absorber(1, direction=mp.X if bent else mp.Y, side=mp.High),
        ],
    )
    place = (mp.Vector3(0, MONITOR) if bent else mp.Vector3(MONITOR)) - centre
    across = mp.Vector3(8, 0) if bent else mp.Vector3(0, 8)
    flux = simulation.add_flux((low + high) / 2, high - low, count, mp.FluxRegion(place, across))
    simulation.run(until_after_sources=mp.stop_when_fields_decayed(50, mp.Ez, place, DECAYED))
    return mp.get_fluxes(flux)


if __name__ == "__main__":
    mp.verbosity(0)
    settings = int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]), int(sys.argv[4])
    through, incident = power(*settings, bent=True), power(*settings, bent=False)
    print("T", json.dumps([a / b for a, b in zip(through, incident, strict=True)]))
