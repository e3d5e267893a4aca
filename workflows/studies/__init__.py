"""What the plugs say together, and with their well."""
