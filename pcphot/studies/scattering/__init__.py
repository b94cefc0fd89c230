"""The scattering matrix between the waveguide ports of a device: `scattering`."""
