"""Whole jobs. The command line and the console call these, and so can your scripts."""
