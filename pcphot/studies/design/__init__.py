"""Topology, gradients and optimisation: what a designer asks of a crystal."""
