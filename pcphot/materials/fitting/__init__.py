"""Pole models fitted to measured data."""
