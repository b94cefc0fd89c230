"""Permittivity and permeability: models, measured data and fits."""
