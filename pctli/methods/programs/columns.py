"""The released address of :mod:`pctli.methods.columns`, which readers' notebooks import."""

from pctli.methods.columns import ROOT, columns_of, forest_with, pairs_of

__all__ = ["ROOT", "columns_of", "forest_with", "pairs_of"]
