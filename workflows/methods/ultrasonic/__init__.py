"""Picks, delays and velocity series."""
