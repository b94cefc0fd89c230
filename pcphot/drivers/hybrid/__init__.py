"""Hybrid modes at a given kz: what is searched, on which mesh, and what is measured of them."""
