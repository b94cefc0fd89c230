"""Stored results, checkpoints and fields."""
