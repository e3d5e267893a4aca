"""Commands that import, describe and check run files."""

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from corebench.app.output import (
    AnchorOption,
    ChannelOption,
    IntervalOption,
    JsonOption,
    PDelayOption,
    ProjectOption,
    TimeUnitOption,
    WithPOption,
    parse_anchors,
    print_flags,
    print_json,
    say,
)
from corebench.config.errors import InputError, StorageError

if TYPE_CHECKING:
    from corebench.workflows.importing import Notebook, ScopeStep

commands = typer.Typer()

RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A run file.")]


@commands.command("import")
def import_files(
    files: Annotated[
        list[Path], typer.Argument(help="NMR files or folders, scope files, or notebooks.")
    ],
    project: ProjectOption,
    sample: Annotated[
        str | None,
        typer.Option(metavar="ID", help="The plug; for NMR, the file's name by default."),
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(help="boyle or flow, for a notebook. NMR: the experiment, if unsaid."),
    ] = None,
    state: Annotated[
        str | None,
        typer.Option(help="NMR: saturated, desaturated or background. Scope: dry or saturated."),
    ] = None,
    capillary_pressure: Annotated[
        str | None, typer.Option(metavar="Q", help="NMR: of a step of drainage.")
    ] = None,
    echo_time: Annotated[
        str | None, typer.Option(metavar="Q", help="NMR: the spacing, for a Tecmag file.")
    ] = None,
    wave: Annotated[str | None, typer.Option(help="Scope: p, s or s2.")] = None,
    pressure: Annotated[
        list[str] | None, typer.Option(metavar="Q", help="Scope: one for each file, in order.")
    ] = None,
    steps: Annotated[
        bool, typer.Option("--steps", help="Scope: the file is a table of file, wave and pressure.")
    ] = False,
    delay: Annotated[
        list[str] | None, typer.Option(metavar="[WAVE=]Q", help='Scope: such as "p=4.8 us".')
    ] = None,
    reference: Annotated[
        list[str] | None,
        typer.Option(metavar="[WAVE=]FILE", help="Scope: the same transducers face to face."),
    ] = None,
    with_p: WithPOption = None,
    p_delay: PDelayOption = None,
    anchor: AnchorOption = None,
    channel: ChannelOption = None,
    time_unit: TimeUnitOption = None,
    interval: IntervalOption = None,
    fluid: Annotated[
        str | None,
        typer.Option(help="Notebook: the gas or liquid. Scope: dry, water, brine or oil."),
    ] = None,
    resolution: Annotated[
        str | None, typer.Option(metavar="Q", help="Notebook: the gauge's step.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Turn other programs' files into runs. A plug's scope files become one run."""
    from corebench.config.units import Q
    from corebench.workflows import importing, notebooks

    if kind in (notebooks.EXPANSIONS, *notebooks.FLOWS):
        read = partial(notebooks.import_notebook, kind=kind, fluid=fluid, resolution=resolution)
        _print_notebooks([read(project, file) for file in files], as_json)
        return
    if not (wave or pressure or steps or delay):
        try:
            runs = importing.import_nmr_files(
                project,
                files,
                sample=sample,
                kind=kind,
                time_unit=time_unit,
                state=state or "saturated",
                echo_time=echo_time,
                capillary_pressure=capillary_pressure,
            )
        except InputError as error:
            error.add_note("(Scope traces need --wave, --pressure and --delay.)")
            raise
    else:
        listed = _scope_steps(files, steps, wave, pressure or [], with_p or [], channel)
        if sample is None:
            raise InputError("scope files need --sample, to say which plug they belong to")
        delays = {
            name.strip() or wave or "p": Q(time)
            for name, _, time in (text.rpartition("=") for text in delay or [])
        }
        runs = [
            importing.import_scope_files(
                project,
                listed,
                sample=sample,
                delays=delays | ({"p": Q(p_delay)} if p_delay else {}),
                channel=channel,
                time_unit=time_unit,
                interval=None if interval is None else Q(interval),
                references=dict(_reference(text, wave) for text in reference or []),
                anchors=parse_anchors(anchor),
                fluid=fluid or state,
            )
        ]
    if as_json:
        print_json({"runs": runs})
    else:
        typer.echo("\n".join(map(str, runs)))


def _print_notebooks(notebooks: list["Notebook"], as_json: bool) -> None:
    runs = [run for notebook in notebooks for run in notebook.runs]
    flags = [flag for notebook in notebooks for flag in notebook.flags]
    calibration = notebooks[-1].calibration
    if as_json:
        return print_json(
            {"runs": runs, "calibration": calibration and calibration.id, "flags": flags}
        )
    if calibration:
        say(f"The volumes rest on the calibration {calibration.id}.")
    typer.echo("\n".join(map(str, runs)))
    return print_flags(flags)


def _scope_steps(
    files: list[Path],
    steps: bool,
    wave: str | None,
    pressures: list[str],
    with_p: list[Path],
    channel: str | None,
) -> list["ScopeStep"]:
    """The P traces come last, so that an anchor's number is that of its file."""
    from corebench.config.units import Q
    from corebench.workflows.importing import ScopeStep, read_scope_steps

    if channel == "all" and len(files) == 1 and len(with_p) <= 1:  # a trace for each pressure
        files, with_p = files * (1 if steps else len(pressures)), with_p * len(pressures)
    if steps:
        listed = [step for file in files for step in read_scope_steps(file)]
    elif wave and len(pressures) == len(files):
        listed = [ScopeStep(f, wave, Q(p)) for f, p in zip(files, pressures, strict=True)]
    else:
        raise InputError("scope files need --wave and a --pressure each, or a --steps table")
    if with_p and (len(with_p) != len(listed) or any(s.wave.lower() == "p" for s in listed)):
        raise InputError("--with-p goes with S traces alone; give one for each, in the same order")
    return listed + [replace(s, file=f, wave="p") for s, f in zip(listed, with_p, strict=False)]


def _reference(text: str, wave: str | None) -> tuple[str, Path]:
    name, equals, file = text.partition("=")
    if equals and not Path(text).exists():
        return name.strip(), Path(file)
    return wave or "s", Path(text)


@commands.command()
def show(path: RunArgument, as_json: JsonOption = False) -> None:
    """Describe a run. One that a crash cut short is recovered first."""
    from corebench.formats.runs import read_outline

    run = read_outline(path)
    header = run.header
    facts = {
        "kind": header.kind,
        "sample": header.sample,
        "operator": header.operator or None,
        "status": run.status,
        "records": len(run.records),
        "started": header.started,
        "finished": run.finished,
        "calibration": (header.calibration or {}).get("id"),
        "software": header.software,
        "checksum": run.checksum,
        "error": run.error.strip().rpartition("\n")[2] or None,
    }
    if as_json:
        details = {"recipe": header.recipe, "instruments": header.instruments}
        flags = [note.text for note in run.notes if note.flag]
        print_json(facts | details | {"notes": list(map(asdict, run.notes)), "flags": flags})
        return
    for name, value in facts.items():
        if value is not None:
            typer.echo(f"{name:<12} {value}")
    for name, value in header.recipe.items():
        typer.echo(f"{'recipe':<12} {name} = {value}")
    for note in run.notes:
        typer.echo(f"{'flag' if note.flag else 'note':<12} {note.text.splitlines()[0]}")


@commands.command()
def verify(path: RunArgument, as_json: JsonOption = False) -> None:
    """Check a run's checksums. Exits 1 if it is damaged."""
    from corebench.formats.runs import read_outline

    try:
        run = read_outline(path)
    except StorageError as error:
        say(f"error: {error}")
        if as_json:
            print_json({"intact": False, "status": None, "records": None, "flags": [str(error)]})
        raise typer.Exit(1) from error
    if as_json:
        print_json({"intact": True, "status": run.status, "records": len(run.records), "flags": []})
    else:
        typer.echo(f"{path} is intact: {run.status}, {len(run.records)} records.")
