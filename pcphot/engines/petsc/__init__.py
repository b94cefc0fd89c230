"""The matrix-free engine: shell matrices, multigrid and ghost exchange."""
