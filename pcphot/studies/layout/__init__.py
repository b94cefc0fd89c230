"""A crystal as a mask, in a GDS file."""
