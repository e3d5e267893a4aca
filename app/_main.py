"""The ``corebench`` command.

Commands import their workflow inside the function, so that ``--help`` loads no science.
"""

import io
import sys
from typing import Annotated

import typer

from corebench.app.commands import (
    bench,
    console,
    elastic,
    logs,
    nmr,
    project,
    record,
    runs,
    thermal,
)
from corebench.app.output import say
from corebench.config.errors import CorebenchError, StorageError, cause_of

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for _module in (
    project,
    bench,
    console,
    runs,
    record,
    nmr,
    elastic,
    logs,
    thermal,
):
    app.add_typer(_module.commands)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"corebench {version('corebench')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Measure rock plugs, reprocess the runs, and compare them with well logs."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. An error with a known cause prints its message and no traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page lacks some of our symbols
            stream.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="corebench")
    except CorebenchError as error:
        say("\n".join([f"error: {error}", *getattr(error, "__notes__", [])]))
        sys.exit(1 if isinstance(error, StorageError) else 2)
    except OSError as error:
        say(": ".join(map(str, filter(None, ("error", error.filename, cause_of(error))))))
        sys.exit(2)
