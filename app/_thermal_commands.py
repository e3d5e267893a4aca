"""Commands that analyse borehole temperatures."""

import typer

commands = typer.Typer()
