"""Volumes, densities and porosity."""
