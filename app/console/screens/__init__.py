"""The console's screens, and their parts."""
