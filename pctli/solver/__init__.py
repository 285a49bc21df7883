"""Our own methods, and the one way into all of them: ``solve`` and its ``registry``."""

from pctli._util import loader

__getattr__ = loader(__name__)
