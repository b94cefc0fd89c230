"""The guided modes of slabs that are open along y."""
