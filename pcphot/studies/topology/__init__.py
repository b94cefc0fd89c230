"""Berry phases of the bands: curvature, Chern numbers, Wilson loops and Zak phases."""
