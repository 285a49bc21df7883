"""The two methods that follow the paper's proposals for future work."""

from pctli._util import loader

__getattr__ = loader(__name__)
