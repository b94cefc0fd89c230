"""At given frequencies: complex wavenumbers, and the spectra of stacks."""
