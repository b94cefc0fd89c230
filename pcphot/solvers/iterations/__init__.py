"""Iterations for one mode: those of Altmann and Froidevaux, and Davidson's."""
