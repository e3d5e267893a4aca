"""The command that serves the operator's console."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from corebench.app.output import ProjectOption
from corebench.config.errors import InputError

commands = typer.Typer()


@commands.command()
def console(
    project: ProjectOption = Path(),
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
) -> None:
    """Serve the operator's page on this computer. Ctrl-C ends a run safely, and then the page."""
    if find_spec("nicegui") is None:
        raise InputError(
            "the console needs NiceGUI; install corebench's console extra, as in "
            'pip install ".[console]" in its folder'
        )
    from corebench.app.console.serving import serve

    serve(project, port, browser=not no_browser)
