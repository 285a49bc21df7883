"""Coordinate systems, lengths on the ground, and the points that edges pass."""
