"""The integer program in a solver's hands: reduced, started from a plan, and extended."""

from pctli._util import loader

__getattr__ = loader(__name__)
