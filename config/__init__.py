"""Units, errors, and the validated project, bench and recipe files."""
