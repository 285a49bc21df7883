"""The paper."""

from pctli._util.lazy import loader

__getattr__ = loader(__name__)
