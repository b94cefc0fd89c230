"""Electromagnetic fields and what is measured on them."""
