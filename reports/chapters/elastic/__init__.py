"""Velocities, and core against the sonic log."""
