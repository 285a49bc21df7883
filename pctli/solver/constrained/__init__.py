"""Bounds and proofs of infeasibility under side constraints."""
