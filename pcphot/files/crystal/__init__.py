"""Crystal files, and the Gmsh meshes that they name."""
