"""Bands followed from one wave vector, or one parameter, to the next."""
