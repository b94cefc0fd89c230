"""The bands of slabs."""
