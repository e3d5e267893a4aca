"""Links, one role per kind of device, and one driver per model."""
