"""The bound for large networks and cheap cable: a dual ascent in near-linear memory."""

from pctli.methods.bounds.ascent import DualAscent, prove_cheaply

__all__ = ["DualAscent", "prove_cheaply"]
