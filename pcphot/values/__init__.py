"""Numbers as users give them: checks, limits, units and expressions."""
