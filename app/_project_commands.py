"""Commands that make, process and report a project."""

import typer

commands = typer.Typer()
