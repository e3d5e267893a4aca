"""Commands that make, process and report a project."""

from pathlib import Path
from typing import Annotated

import typer

from corebench.app.output import (
    JsonOption,
    OperatorOption,
    UnitsOption,
    print_flags,
    print_json,
    progress_bar,
    say,
)

commands = typer.Typer()

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The project folder.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same virtual well and bench.")]
Jobs = Annotated[int | None, typer.Option(metavar="N", help="Processes; by default, one a core.")]


@commands.command()
def demo(
    folder: Folder,
    plugs: Annotated[int, typer.Option(help="How many plugs to measure.")] = 12,
    seed: Seed = 0,
    cracks: Annotated[
        float, typer.Option(help="Damage the plugs: the share of velocity lost, such as 0.06.")
    ] = 0.0,
    troubles: Annotated[
        list[str] | None,
        typer.Option("--trouble", metavar="NAME[=SIZE]", help="See `sim troubles`; repeatable."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Measure a virtual well's plugs on simulated instruments, and report."""
    from corebench.workflows import projects

    with progress_bar("Measuring") as progress:
        page = projects.demo(
            folder,
            plugs=plugs,
            seed=seed,
            cracks=cracks,
            troubles=troubles or (),
            progress=progress,
        )
    if as_json:
        print_json({"report": page})
    else:
        typer.echo(f"Open {page}")


@commands.command()
def init(
    folder: Folder,
    sim: Annotated[bool, typer.Option("--sim", help="With a simulated bench and plugs.")] = False,
    seed: Seed = 0,
    as_json: JsonOption = False,
) -> None:
    """Start a project: commented settings, a bench file and a sample table."""
    from corebench.workflows import projects

    projects.init(folder, sim=sim, seed=seed)
    if as_json:
        print_json({"project": folder})
    elif sim:
        say(f"Ready. Try: corebench acquire cpmg --project {folder} --sample P01")
    else:
        say(f"Started {folder}. List the plugs in samples.csv and the instruments in bench.toml.")


@commands.command()
def process(
    folder: Folder,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Analyse every run that is new or whose settings changed. Exits 1 if any failed."""
    from corebench.workflows.process import process as process_runs

    with progress_bar("Analysing") as progress:
        done = process_runs(folder, jobs=jobs, scheduler=scheduler, progress=progress)
    for run, cause in done.failures.items():
        say(f"{run} failed: {cause}")
    counts = {"processed": done.processed, "skipped": done.skipped, "failed": done.failed}
    if as_json:
        print_json(counts | {"failures": done.failures})
    else:
        typer.echo(", ".join(f"{count} {what}" for what, count in counts.items()))
    if done.failed:
        raise typer.Exit(1)


@commands.command()
def report(
    folder: Folder,
    pdf: Annotated[bool, typer.Option("--pdf", help="Also write report.pdf.")] = False,
    no_appendix: Annotated[
        bool, typer.Option("--no-appendix", help="Leave waveforms and run tables out of the PDF.")
    ] = False,
    issue: Annotated[
        bool, typer.Option("--issue", help="Issue it as the next revision, and keep a copy.")
    ] = False,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why it is issued.")] = "",
    operator: OperatorOption = None,
    units: UnitsOption = None,
    jobs: Jobs = None,
    as_json: JsonOption = False,
) -> None:
    """Process what is new, and write the page, plugs.csv, a workbook and a LAS."""
    from corebench.workflows.report import report as write_report

    with progress_bar("Analysing") as progress:
        written = write_report(
            folder,
            jobs=jobs,
            progress=progress,
            pdf=pdf,
            appendix=False if no_appendix else None,
            issue=issue,
            by=operator,
            why=reason,
        )
    if as_json:
        found = {"report": written.page, "verdict": written.verdict, "flags": written.flags}
        issued = {"revision": written.revision, "checksum": written.checksum}
        print_json(found | {"pdf": written.pdf} | issued)
    else:
        print_flags(written.flags)
        if written.revision:
            typer.echo(f"Revision {written.revision} is issued. Checksum: {written.checksum}")
        typer.echo(f"Open {written.page}" + (f" or {written.pdf}" if written.pdf else ""))
