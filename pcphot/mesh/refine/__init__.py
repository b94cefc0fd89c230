"""Refinement that keeps the exact geometry."""
