"""The ``corebench`` command.

Commands import their workflow inside the function, so that ``--help`` loads no science.
"""

import atexit
import copy
import gc
import io
import os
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
_MODULES = (
    project,
    bench,
    console,
    runs,
    record,
    nmr,
    elastic,
    logs,
    thermal,
)
for _module in _MODULES:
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


def _start_quickly() -> None:
    """Most of a short command's time goes in importing, and in collecting no garbage."""
    gc.set_threshold(400_000)  # objects: more than importing makes
    gc.callbacks.append(lambda *_: gc.set_threshold(50_000, 20, 20))
    atexit.register(gc.freeze)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # or it searches every library for one
    os.environ["COREBENCH_COMMAND"] = "1"
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are too small to share out


def _narrowed(arguments: list[str]) -> typer.Typer:
    """The program with only the command that is asked for, since each takes time to build."""
    narrow = copy.copy(app)
    narrow.registered_groups = []
    narrow.registered_commands = [
        command
        for module in _MODULES
        for command in module.commands.registered_commands
        if [command.name or getattr(command.callback, "__name__", "")] == arguments[:1]
    ]
    return narrow if narrow.registered_commands else app


def main(arguments: list[str] | None = None) -> None:
    """Run a command. An error with a known cause prints its message and no traceback."""
    if arguments is None:  # the process is ours
        _start_quickly()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page lacks some of our symbols
            stream.reconfigure(errors="replace")
    try:
        _narrowed(sys.argv[1:] if arguments is None else arguments)(
            arguments, prog_name="corebench"
        )
    except CorebenchError as error:
        say("\n".join([f"error: {error}", *getattr(error, "__notes__", [])]))
        sys.exit(1 if isinstance(error, StorageError) else 2)
    except OSError as error:
        say(": ".join(map(str, filter(None, ("error", error.filename, cause_of(error))))))
        sys.exit(2)
