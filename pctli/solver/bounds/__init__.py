"""Lower bounds: a dual ascent in near-linear memory, and the LP by an augmented Lagrangian."""
