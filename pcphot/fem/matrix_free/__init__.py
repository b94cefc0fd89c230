"""Compiled products, transfers and smoothers, which assemble no matrix."""
