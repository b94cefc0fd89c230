"""Where the result is stored and drawn."""

from pcphot.files.results.kinds import Kind

KINDS = (Kind("topology", "Topology", "picture:topology_figure", "topology"),)
