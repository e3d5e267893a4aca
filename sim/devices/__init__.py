"""Emulators: the wire protocol of each model, over the physics of a bench."""
