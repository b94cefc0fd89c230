"""Each kind of cell reduced once, for every wave vector and every copy of it."""
