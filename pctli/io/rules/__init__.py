"""What every reader keeps to: maximum sizes, units, and an account of the whole file."""
