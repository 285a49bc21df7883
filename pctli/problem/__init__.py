"""The problem's nouns: an instance, a plan with its checker, and a result."""

from pctli._util.lazy import loader

__getattr__ = loader(__name__)
