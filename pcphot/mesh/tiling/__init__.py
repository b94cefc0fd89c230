"""Tiles: a convex cell round each inclusion, of which each kind is meshed once."""
