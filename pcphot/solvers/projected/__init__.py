"""Subspaces, and the small dense problems that they give."""
