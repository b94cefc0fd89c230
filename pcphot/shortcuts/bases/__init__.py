"""Bases that serve many wave vectors."""
