"""The chapters of a report, by subject."""
