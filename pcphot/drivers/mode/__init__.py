"""One mode, with the history of its iteration."""
