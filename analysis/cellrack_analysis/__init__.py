"""Readers, figures, conformity checks, exports and reports."""
