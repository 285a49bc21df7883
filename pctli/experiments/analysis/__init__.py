"""Gaps and statistics of stored runs."""
