"""The summary, and the tables of plugs."""
