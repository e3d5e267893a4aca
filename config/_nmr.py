"""The ``[nmr]`` table of project.toml."""

from corebench.config._toml import Settings


class NmrSettings(Settings):
    """How relaxation runs are analysed."""
