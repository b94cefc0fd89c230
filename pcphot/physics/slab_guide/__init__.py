"""Strips, ribs and nanobeams: slabs that are periodic along x and open along y."""
