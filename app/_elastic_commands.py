"""Commands that analyse waveforms and velocities."""

import typer

commands = typer.Typer()
