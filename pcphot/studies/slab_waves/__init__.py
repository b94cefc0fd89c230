"""`wavenumbers` on a slab: its guided and leaky waves at given frequencies."""
