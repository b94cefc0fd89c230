"""Curves in the periodic plane, and the interfaces that shapes leave visible."""
