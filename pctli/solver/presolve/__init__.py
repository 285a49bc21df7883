"""Reductions, which make a network smaller and keep its optimum. Plans map both ways."""

from pctli.solver.presolve.pipeline import Shrunk, shrink

__all__ = ["Shrunk", "shrink"]
