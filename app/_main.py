"""The ``corebench`` command.

Commands import their workflow inside the function, so that ``--help`` loads no science.
"""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from corebench.app.output import say
from corebench.config.errors import CorebenchError, StorageError, cause_of

_MODULES = "project", "bench", "console", "runs", "record", "nmr", "elastic", "logs", "thermal"


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"corebench {version('corebench')}")
        raise typer.Exit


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


def _program(asked: str = "") -> typer.Typer:
    """With only the command that is asked for, if there is one, since each takes time to build."""
    program = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    groups = {}
    for name in sorted(_MODULES, key=lambda name: name != asked):
        groups[name] = import_module(f"corebench.app.commands.{name}").commands
        for command in groups[name].registered_commands:
            if (command.name or command.callback.__name__) == asked:
                program.registered_commands.append(command)
                return program
    for name in _MODULES:
        program.add_typer(groups[name])
    return program


def __getattr__(name: str) -> typer.Typer:
    if name != "app":
        raise AttributeError(name)
    return _program()


def main(arguments: list[str] | None = None) -> None:
    """Run a command. An error with a known cause prints its message and no traceback."""
    if arguments is None:  # the process is ours
        _start_quickly()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page lacks some of our symbols
            stream.reconfigure(errors="replace")
    try:
        words = sys.argv[1:] if arguments is None else arguments
        _program(*words[:1])(arguments, prog_name="corebench")
    except CorebenchError as error:
        say("\n".join([f"error: {error}", *getattr(error, "__notes__", [])]))
        sys.exit(1 if isinstance(error, StorageError) else 2)
    except OSError as error:
        say(": ".join(map(str, filter(None, ("error", error.filename, cause_of(error))))))
        sys.exit(2)
