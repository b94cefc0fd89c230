"""Faster ways to an answer. Each states its error and its count, or declines."""
