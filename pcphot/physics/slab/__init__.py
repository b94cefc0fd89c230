"""Maxwell's equations in a patterned slab between two half-spaces."""
