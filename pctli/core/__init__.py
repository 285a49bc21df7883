"""What every method stands on: a run, arcs and forests, graph algorithms and HiGHS."""

from pctli._util import loader

__getattr__ = loader(__name__)
