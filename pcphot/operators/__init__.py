"""The eigenproblem as a sum of fixed operators times functions of frequency."""
