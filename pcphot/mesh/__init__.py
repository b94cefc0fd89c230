"""Periodic meshes of curved quadrilateral blocks with exact geometry."""
