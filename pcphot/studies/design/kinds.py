"""Where an optimum is stored and drawn."""

from pcphot.files.results.kinds import Kind

KINDS = (Kind("optimum", "Optimum", "picture:optimum_figure", "design"),)
