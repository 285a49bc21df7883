"""What every method stands on: a run, arcs and forests, graph algorithms and HiGHS."""

from pctli._util.lazy import loader

__getattr__ = loader(__name__)
