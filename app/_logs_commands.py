"""Commands that read logs and compare them with core."""

import typer

commands = typer.Typer()
