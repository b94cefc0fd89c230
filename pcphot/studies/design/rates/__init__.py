"""Derivatives of the frequencies by a crystal's parameters, from the modes in hand."""
