"""The science, as pure functions: no files and no plots."""
