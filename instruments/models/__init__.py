"""One driver for each model."""
