"""Maps of a slab's resonances over k: their Q, and the polarization of the light that leaves."""
