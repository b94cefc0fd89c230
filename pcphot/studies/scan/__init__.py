"""Any job over the values of some parameters, and the maps that this gives."""
