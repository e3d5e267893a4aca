"""The relaxometer and its runs."""
