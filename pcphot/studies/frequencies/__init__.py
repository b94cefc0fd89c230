"""What the studies at given frequencies share: the sweep, its resonances and its picture."""
