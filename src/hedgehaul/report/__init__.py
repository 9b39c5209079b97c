"""Figures, tables and the HTML page of a study. Reads the database only."""
