"""Commands that correct the record. Each is logged, and none changes a raw file."""

from pathlib import Path
from typing import Annotated

import typer

from corebench.app.output import JsonOption, OperatorOption, ProjectOption, print_json
from corebench.config.errors import InputError

commands = typer.Typer()

Run = Annotated[Path, typer.Argument(metavar="RUN", help="A run's file, or its name.")]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why; the report states it.")]
Holder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="By default, the project that holds the run.")
]


def _holder(run: Path, project: Path | None) -> Path:
    return project or (
        run.absolute().parent.parent if len(run.parts) > 1 or run.exists() else Path()
    )


@commands.command()
def assign(
    run: Run,
    sample: Annotated[str, typer.Option(metavar="ID", help="The plug that it measured.")],
    reason: Reason,
    project: Holder = None,
    operator: OperatorOption = None,
    as_json: JsonOption = False,
) -> None:
    """Give a run to the plug that it really measured."""
    from corebench.workflows.review import assign_run

    assign_run(_holder(run, project), run, sample, reason, by=operator)
    if as_json:
        print_json({"run": run, "sample": sample, "reason": reason, "flags": []})
    else:
        typer.echo(f"{run.name} now belongs to {sample}.")


@commands.command()
def aside(
    run: Run,
    reason: Reason = "",
    undo: Annotated[bool, typer.Option("--undo", help="Use the run again.")] = False,
    project: Holder = None,
    operator: OperatorOption = None,
    as_json: JsonOption = False,
) -> None:
    """Set a run aside: it stays on disk, and out of every result."""
    from corebench.workflows.review import set_aside

    if undo and reason:
        raise InputError("give either --reason or --undo")
    set_aside(_holder(run, project), run, None if undo else reason, by=operator)
    if as_json:
        print_json({"run": run, "set_aside": not undo, "reason": reason, "flags": []})
    else:
        typer.echo(f"{run.name} is {'used again' if undo else 'set aside'}.")


@commands.command()
def rename(
    sample: Annotated[str, typer.Argument(metavar="ID", help="The plug.")],
    name: Annotated[str, typer.Argument(help="Its new name.")],
    reason: Reason,
    project: ProjectOption = Path(),
    operator: OperatorOption = None,
    as_json: JsonOption = False,
) -> None:
    """Rename a plug. Its runs and the decisions about it go with it."""
    from corebench.workflows.review import rename_plug

    rename_plug(project, sample, name, reason, by=operator)
    if as_json:
        print_json({"was": sample, "sample": name, "reason": reason, "flags": []})
    else:
        typer.echo(f"{sample} is now {name}.")
