"""Bottom-hole temperatures and temperature logs."""
