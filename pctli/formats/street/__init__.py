"""Geodata as a network: layers, joined lines, and drops to clients. It needs ``geo``."""
