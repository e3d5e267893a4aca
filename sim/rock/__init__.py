"""The virtual plug, its well and the logs of that well."""
