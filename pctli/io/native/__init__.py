"""pctli's own instance and plan files, and the integer program as a file."""
