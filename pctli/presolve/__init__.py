"""Reductions, which make a network smaller and keep its optimum. Plans map both ways."""

from pctli.presolve.shrinking import Shrunk, shrink

__all__ = ["Shrunk", "shrink"]
