"""Band structures: many wave vectors, shared among ranks."""
