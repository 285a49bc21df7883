"""Settings for every test."""

import os
import signal

from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "agg")
# Whatever the cache holds, tests run machine code unless they ask for the interpreter.
os.environ["PCTLI_COMPILE"] = "1"

# A shell's background job ignores Ctrl-C, and would pass that on to the commands that we interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

# The first example may wait for the compiler, and a failure must come back on every run.
settings.register_profile("pctli", deadline=None, derandomize=True, database=None)
settings.load_profile("pctli")
