"""A report on any sweeps: one page to publish, and tables and figures for a paper."""

from pctli._util.lazy import loader
from pctli.experiments.reports.reporting import report

__all__ = ["report"]
__getattr__ = loader(__name__, {})
