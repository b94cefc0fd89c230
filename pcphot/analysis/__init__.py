"""What follows from computed bands and modes."""
