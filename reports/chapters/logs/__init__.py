"""Plugs on the logs, and what the logs say."""
