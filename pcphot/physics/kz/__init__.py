"""Light that also travels along the rods, as exp(i kz z), so that TM and TE are coupled."""
