"""Settings for every test."""

import os

from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "agg")

# The first example may wait for the compiler, and a failure must come back on every run.
settings.register_profile("pctli", deadline=None, derandomize=True, database=None)
settings.load_profile("pctli")
