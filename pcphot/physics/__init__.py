"""The field equations. Each is a package that hands the core a model."""
