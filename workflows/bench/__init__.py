"""Holding a bench, real or simulated, and making runs on it."""
