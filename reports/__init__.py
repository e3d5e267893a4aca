"""Figures, HTML pages and spreadsheets."""
