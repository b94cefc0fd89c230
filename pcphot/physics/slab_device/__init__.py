"""A slab that is open at its sides: a finite device, or a guide that stands alone."""
