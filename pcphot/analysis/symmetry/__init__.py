"""What symmetry says about computed modes."""
