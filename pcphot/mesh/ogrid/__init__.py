"""O-grids: rings of blocks around round inclusions."""
