"""Iterated local search: its forest, its neighbourhood and its perturbations."""
