"""The settings files: bench.toml, recipes.toml and project.toml."""
