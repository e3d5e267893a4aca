"""A virtual rock and well, and emulators that answer the drivers with physics."""
