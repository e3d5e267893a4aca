"""What the screens show and do, with no widget in it."""
