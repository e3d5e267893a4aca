"""Commands that drive the bench."""

import signal
import time
import tomllib
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from corebench.app.output import (
    JsonOption,
    OperatorOption,
    ProjectOption,
    print_flags,
    print_json,
    print_table,
    say,
)
from corebench.config.errors import InputError, InstrumentError

if TYPE_CHECKING:
    from corebench.config.calibration import Check

commands = typer.Typer()
_sim = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="The emulators.")
commands.add_typer(_sim, name="sim")

YesOption = Annotated[
    bool, typer.Option("--yes", "-y", help="Ask nothing: the plug is loaded already.")
]
DryRunOption = Annotated[
    bool, typer.Option("--dry-run", help="Show the steps and their duration. Moves nothing.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help='Change the recipe, as in "hold=2 min".'),
]


def _overrides(settings: list[str] | None) -> dict[str, Any]:
    """A value is TOML if it can be, and else text."""
    overrides: dict[str, Any] = {}
    for setting in settings or []:
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f'--set {setting}: write KEY=VALUE, as in --set "hold=2 min"')
        overrides[key] = value
        with suppress(tomllib.TOMLDecodeError):
            overrides[key] = tomllib.loads(f"value = {value}")["value"]
    return overrides


@commands.command()
def check(project: ProjectOption = Path(), as_json: JsonOption = False) -> None:
    """Try each instrument's link and identity. Moves nothing."""
    from corebench.app.commands._terminal import bench_at_terminal

    with bench_at_terminal(project) as bench:
        states, calibrations = bench.check(), bench.calibrations()
    flags = [
        f"The {'sleeve' if state.name == 'sleeve_pump' else 'cell'} still holds "
        f"{state.pressure_left}; use `corebench resume` or `corebench safe`."
        for state in states
        if state.pressure_left
    ]
    flags += [
        f"The {station} bench is in use by another corebench process, and is not checked."
        for station in dict.fromkeys(state.station for state in states if state.in_use)
    ]
    flags += [flag for calibration in calibrations for flag in calibration.flags]
    in_force = {c.kind: c.calibration.id for c in calibrations if c.calibration}
    if as_json:
        instruments = [
            asdict(s)
            | {"ok": not s.error, "pressure": None if s.pressure is None else f"{s.pressure:~}"}
            for s in states
        ]
        print_json({"instruments": instruments, "calibrations": in_force, "flags": flags})
    else:
        rows = [
            (
                s.name,
                s.address,
                "FAILED" if s.error else "in use" if s.in_use else "ok",
                s.identity,
                s.reading,
            )
            for s in states
        ]
        print_table(("instrument", "address", "link", "identity", "reading"), rows)
        for state in calibrations:
            if state.age is not None:
                typer.echo(
                    f"Calibration {in_force[state.kind]} is {state.age.magnitude:.1f} days old."
                )
        print_flags(flags)
    if errors := [state.error for state in states if state.error]:
        raise InstrumentError("\n".join(errors))


@commands.command()
def acquire(
    kind: Annotated[
        str,
        typer.Argument(
            help="boyle, permeability, cpmg, ir, ir-cpmg, ultrasonic, or a recipe's name."
        ),
    ],
    sample: Annotated[str, typer.Option(metavar="ID", help="The plug.")],
    project: ProjectOption = Path(),
    settings: SetOption = None,
    dry_run: DryRunOption = False,
    yes: YesOption = False,
    operator: OperatorOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure a plug. Ctrl-C stops, and makes the bench safe."""
    from corebench.app.commands._terminal import bench_at_terminal, print_plans

    with bench_at_terminal(project, yes=yes, as_json=as_json, by=operator) as bench:
        if dry_run:
            print_plans([bench.plan(kind, sample, overrides=_overrides(settings))], as_json=as_json)
        else:
            bench.acquire(kind, sample, overrides=_overrides(settings))


@commands.command()
def calibrate(
    kind: Annotated[str, typer.Argument(help="boyle, nmr or ultrasonic.")],
    project: ProjectOption = Path(),
    check: Annotated[
        bool, typer.Option("--check", help="Only test the one in force. Exits 1 if it fails.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Put it in force even if it is far from the last.")
    ] = False,
    accept: Annotated[
        bool, typer.Option("--accept", help="Measure nothing: put the refused one in force.")
    ] = False,
    settings: SetOption = None,
    dry_run: DryRunOption = False,
    yes: YesOption = False,
    operator: OperatorOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure the standards, and put the new calibration in force."""
    from corebench.app.commands._terminal import bench_at_terminal, print_plans

    with bench_at_terminal(project, yes=yes, as_json=as_json, by=operator) as bench:
        overrides = _overrides(settings) | {"check": check}
        if dry_run:
            plan = bench.plan(bench.calibration_recipe(kind), overrides=overrides)
            return print_plans([plan], as_json=as_json)
        if check:
            return _print_check(bench.check_standard(kind, overrides=overrides), as_json)
        if accept:
            calibration = bench.accept_calibration(kind)
        else:
            calibration = bench.calibrate(kind, overrides=overrides, force=force)
    if as_json:
        return print_json({"event": "calibration"} | calibration.model_dump(mode="json"))
    rows = [(n, f"{c.value:.7g}", f"{c.sd:.2g}", c.unit) for n, c in calibration.constants.items()]
    print_table((calibration.id, "value", "sd", "unit"), rows)
    return print_flags(calibration.flags)


def _print_check(check: "Check", as_json: bool) -> None:
    flags = [] if check.passed else [f"The check failed: {check.failures}. Calibrate again."]
    if as_json:
        found = check.model_dump(mode="json")
        print_json({"event": "check"} | found | {"passed": check.passed, "flags": flags})
    else:
        rows = [(r.name, f"{r.error:+.3g}", f"{r.limit:.2g}", r.unit) for r in check.results]
        print_table((check.id, "error", "limit", "unit"), rows)
        print_flags(flags)
    if flags:
        raise typer.Exit(1)


@commands.command()
def queue(
    table: Annotated[
        Path | None, typer.Argument(help="A table with the columns sample and recipe.")
    ] = None,
    project: ProjectOption = Path(),
    samples: Annotated[
        list[str] | None, typer.Option("--sample", metavar="ID", help="A plug; may be repeated.")
    ] = None,
    recipes: Annotated[
        list[str] | None,
        typer.Option("--recipe", metavar="NAME", help="For every --sample; may be repeated."),
    ] = None,
    dry_run: DryRunOption = False,
    yes: YesOption = False,
    operator: OperatorOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make several runs in a row. With no list, go on with a broken queue."""
    from corebench.app.commands._terminal import bench_at_terminal, print_plans
    from corebench.workflows.measure import Job, read_jobs

    if bool(samples) != bool(recipes) or (table and samples):
        raise InputError("give either a table, or both --sample and --recipe")
    listed = [Job(recipe, sample) for sample in samples or [] for recipe in recipes or []]
    jobs = read_jobs(table) if table else listed or None
    with bench_at_terminal(project, yes=yes, as_json=as_json, by=operator) as bench:
        if dry_run:
            plans = bench.plan_queue(jobs or bench.unfinished_queue())
            return print_plans(plans, as_json=as_json, many=True)
        try:
            bench.queue(jobs)
        finally:
            if left := len(bench.unfinished_queue()):
                say(f'{left} queued runs are left. To go on: corebench queue --project "{project}"')


@commands.command()
def resume(
    run: Annotated[Path, typer.Argument(help="The broken run.")],
    project: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default, the project that holds the run.")
    ] = None,
    yes: YesOption = False,
    operator: OperatorOption = None,
    as_json: JsonOption = False,
) -> None:
    """Go on with a broken run from its last record."""
    from corebench.app.commands._terminal import bench_at_terminal

    with bench_at_terminal(
        project or _project_of(run), yes=yes, as_json=as_json, by=operator
    ) as bench:
        bench.resume(run)


def _project_of(run: Path) -> Path:
    folder = run.absolute().parent
    return folder.parent.parent if folder.name == "checks" else folder.parent


@commands.command()
def safe(
    project: ProjectOption = Path(),
    yes: YesOption = False,
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", help="For another process to let go of a bench.")
    ] = 0.0,
    as_json: JsonOption = False,
) -> None:
    """Ramp the pressure down, vent the gas, and switch the source and RF off."""
    from corebench.app.commands._terminal import bench_at_terminal

    with bench_at_terminal(project, yes=yes) as bench:
        say("Making the bench safe. A cell under pressure takes some minutes.")
        deadline = time.monotonic() + wait
        while time.monotonic() < deadline and bench.in_use():
            time.sleep(0.2)
        done = bench.safe()
    if as_json:
        print_json({"safe": True, "done": done})
    else:
        typer.echo(f"The bench is safe: {', '.join(done)}.")


@_sim.command()
def troubles(as_json: JsonOption = False) -> None:
    """List what the virtual lab can be made to suffer, with `demo --trouble`."""
    from corebench.sim.troubles import TROUBLES

    rows = [(t.name, t.bench, t.size, t.about) for t in TROUBLES.values()]
    headings = "name", "bench", "size", "about"
    if as_json:
        print_json([dict(zip(headings, row, strict=True)) for row in rows])
    else:
        print_table(headings, [(n, bench, f"{size:g}", about) for n, bench, size, about in rows])


@_sim.command()
def load(
    place: Annotated[str, typer.Argument(help="balance, cup, hassler, probe or cell.")],
    what: Annotated[
        str, typer.Argument(help='A plug, or a standard, as "20 cm3" or "25 mm". None empties it.')
    ] = "",
    desaturated: Annotated[
        bool, typer.Option("--desaturated", help="The plug in the probe has been drained.")
    ] = False,
    project: Annotated[
        Path | None, typer.Option(metavar="DIR", help="As it was given to `sim serve`.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Say what is loaded in the lab that `sim serve` keeps up."""
    from corebench.workflows.bench import serving

    serving.load(project, place, what, desaturated=desaturated)
    if as_json:
        print_json({"place": place, "holds": what, "flags": []})
    else:
        typer.echo(f"The {place} holds {what or 'nothing'}.")


@_sim.command()
def serve(
    project: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Emulate the models in its bench.toml.")
    ] = None,
    sample: Annotated[str, typer.Option(metavar="ID", help="The virtual plug.")] = "P01",
    port: Annotated[
        int, typer.Option(min=0, max=65000, help="The first of eight ports; 0 takes free ones.")
    ] = 0,
    as_json: JsonOption = False,
) -> None:
    """Keep the emulators up on loopback, in real time, until Ctrl-C."""
    from corebench.workflows.bench.serving import serving

    signal.signal(signal.SIGINT, signal.default_int_handler)
    with serving(project, sample, port) as served, suppress(KeyboardInterrupt):
        if as_json:
            print_json(served)
        else:
            rows = [(name, found["driver"], found["address"]) for name, found in served.items()]
            print_table(("instrument", "driver", "address"), rows)
        say(f"{sample} is in every instrument, until `corebench sim load`. Ctrl-C ends this.")
        while True:
            time.sleep(0.2)
