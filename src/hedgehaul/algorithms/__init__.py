"""Decomposition algorithms and robust counterparts. Knows no problem."""
