"""Files of measured optical constants."""
