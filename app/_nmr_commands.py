"""Commands that analyse NMR files."""

import typer

commands = typer.Typer()
