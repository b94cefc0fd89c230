"""The band diagram and its companions."""
