"""Resonances of a closed problem that is coupled to a few channels: T = T₀(f) + U D(f) Uᴴ."""
