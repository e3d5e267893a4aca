"""The physics inside each bench."""
