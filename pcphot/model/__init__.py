"""What a crystal is and what is asked of it: lattice, shapes, materials, units."""
