"""The even modes of a membrane with round holes by legume, printed as JSON.

    legume_peer.py GMAX GUIDED_MODES JOB.json

This file runs in the peers' own environment, which needs legume-gme.
"""

import json
import sys
from pathlib import Path

import legume
import numpy as np

job = json.loads(Path(sys.argv[3]).read_text())
crystal = legume.PhotCryst(legume.Lattice(*job["vectors"]))
crystal.add_layer(d=job["thickness"], eps_b=job["epsilon"])
crystal.add_shape(legume.Circle(eps=1.0, r=job["radius"]))
expansion = legume.GuidedModeExp(crystal, gmax=float(sys.argv[1]))
# legume numbers a slab's guided modes TE0, TM0, TE1, TM1 and so on. These are the even ones.
even = [0, 3, 4, 7][: int(sys.argv[2])]
expansion.run(np.transpose(job["k"]), gmode_inds=even, numeig=job["count"], verbose=False)
print(json.dumps(expansion.freqs.tolist()))
