"""Benchmark instances: our generated families, and the paper's files, protocol and tables."""

from pctli.experiments.instances.families import FAMILIES, generate

__all__ = ["FAMILIES", "generate"]
