"""How many modes lie in a box, found without any eigensolver."""
