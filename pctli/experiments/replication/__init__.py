"""The paper's experiment: its runs, its claims, and our verdict on each."""

from pctli._util import loader

__getattr__ = loader(__name__)
