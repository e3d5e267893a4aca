"""The operator's console: one local page over the workflows."""
