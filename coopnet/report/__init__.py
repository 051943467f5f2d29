"""Figures, exported tables and HTML pages."""
