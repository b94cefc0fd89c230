"""Smooth stand-ins for outlines of many short sides, and the error that they cause."""
