"""Simulated cells, chambers and instruments."""
