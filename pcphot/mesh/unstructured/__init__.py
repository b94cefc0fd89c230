"""Meshes of any drawing, by triangulation."""
