"""The Lagrangian relaxation of (2.5): its two subproblems, and ways to raise its bound."""
