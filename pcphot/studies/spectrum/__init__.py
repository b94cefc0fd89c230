"""What a slab reflects, transmits and absorbs of a plane wave."""
