"""The power that a dipole emits in an open device: the Purcell factor."""
