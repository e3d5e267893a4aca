"""Commands that analyse waveforms and velocities."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from corebench.app.commands.logs import (
    CurveOption,
    DepthUnitOption,
    LogsOption,
    OutOption,
    pairs,
    print_sources,
)
from corebench.app.output import (
    AnchorOption,
    ChannelOption,
    IntervalOption,
    JsonOption,
    PDelayOption,
    TimeUnitOption,
    UnitsOption,
    WithPOption,
    parse_anchors,
    print_flags,
    print_json,
    print_table,
)
from corebench.config.display import shown_units

commands = typer.Typer()


class Wave(StrEnum):
    P = "p"
    S = "s"


@commands.command()
def velocity(
    files: Annotated[list[Path], typer.Argument(help="One plug's scope files, in order.")],
    wave: Annotated[Wave, typer.Option(case_sensitive=False)],
    length: Annotated[str, typer.Option(metavar="Q", help='The plug\'s length, such as "2 in".')],
    delay: Annotated[str, typer.Option(metavar="Q", help="The face-to-face time for this wave.")],
    length_sd: Annotated[str, typer.Option(metavar="Q", help="Its uncertainty.")] = "0.02 mm",
    delay_sd: Annotated[str, typer.Option(metavar="Q", help="Its uncertainty.")] = "0.05 us",
    reference: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The same transducers face to face; --delay is its first break."
        ),
    ] = None,
    with_p: WithPOption = None,
    p_delay: PDelayOption = None,
    anchor: AnchorOption = None,
    channel: ChannelOption = None,
    time_unit: TimeUnitOption = None,
    interval: IntervalOption = None,
    plot: Annotated[Path | None, typer.Option(metavar="PNG", help="Draw traces and picks.")] = None,
    units: UnitsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Pick first breaks in scope files, and give the velocities."""
    from corebench.config.units import Estimate, Q, magnitude
    from corebench.workflows.velocity import pick_files, plot_picks

    def given(value: str, sd: str, unit: str, option: str) -> Estimate:
        return Estimate.of(
            magnitude(value, unit, option), magnitude(sd, unit, f"{option}-sd"), unit
        )

    results = pick_files(
        files,
        wave="p" if wave is Wave.P else "s",
        length=given(length, length_sd, "m", "--length"),
        delay=given(delay, delay_sd, "s", "--delay"),
        channel=channel,
        time_unit=time_unit,
        interval=None if interval is None else Q(interval),
        reference=reference,
        with_p=with_p,
        p_delay=None if p_delay is None else Q(magnitude(p_delay, "s", "--p-delay"), "s"),
        anchors=parse_anchors(anchor),
    )
    if plot:
        plot_picks(results, plot)
    rows: list[dict[str, Any]] = []
    for result in results:
        arrival, arrival_sd = result.arrival.m_as("us") if result.arrival else (None, None)
        speed, speed_sd = result.velocity.m_as("m/s") if result.velocity else (None, None)
        rival, rival_speed = result.rival_arrival, result.rival_velocity
        rows.append(
            {
                "file": result.file,
                "channel": result.channel or None,
                "arrival_us": arrival,
                "arrival_sd_us": arrival_sd,
                "velocity_m_s": speed,
                "velocity_sd_m_s": speed_sd,
                "rival_arrival_us": None if rival is None else rival.m_as("us"),
                "rival_velocity_m_s": None if rival_speed is None else rival_speed.m_as("m/s"),
                "flags": result.flags,
            }
        )
    if as_json:
        print_json(rows)
        return
    scale = shown_units().scale("m/s")
    digits = scale.decimals(0)
    lines = [
        [
            f"{row['file']} {row['channel'] or ''}",
            "{arrival_us:.2f} ± {arrival_sd_us:.2f}".format(**row) if row["arrival_us"] else "-",
            " ± ".join(
                f"{scale(row[key]):.{digits}f}" for key in ("velocity_m_s", "velocity_sd_m_s")
            )
            if row["arrival_us"]
            else "-",
            " ".join(row["flags"]),
        ]
        for row in rows
    ]
    print_table(["file", "arrival (us)", f"velocity ({scale.unit})", "flags"], lines)


@commands.command()
def sonic(
    velocities: Annotated[Path, typer.Option(metavar="TABLE", help="Velocities by pressure.")],
    logs: Annotated[Path, typer.Option(metavar="FILE", help="The well's logs.")],
    settings: Annotated[Path, typer.Option(metavar="TOML", help="With a [reservoir] table.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the report.")],
    units: UnitsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compare velocities measured elsewhere with the sonic log, with no project."""
    from corebench.workflows.report import sonic_report

    written = sonic_report(velocities, logs=logs, settings=settings, out=out)
    if as_json:
        print_json({"report": written.page, "verdict": written.verdict, "flags": written.flags})
    else:
        print_flags(written.flags)
        typer.echo(f"Verdict: {written.verdict or 'none'}. Open {written.page}")


@commands.command()
def substitute(
    logs: LogsOption,
    settings: Annotated[
        Path, typer.Option(metavar="TOML", help="With [reservoir] and [substitution] tables.")
    ],
    out: OutOption,
    curve: CurveOption = None,
    depth_unit: DepthUnitOption = None,
    units: UnitsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Change the pore fluid along a log by Gassmann's equation, to brine by default."""
    from corebench.workflows.substitution import substitute_log

    done = substitute_log(
        logs, settings=settings, out=out, curves=pairs(curve), depth_unit=depth_unit
    )
    if as_json:
        print_json(done)
        return
    print_sources(done)
    print_flags(done["flags"])
    typer.echo(
        "Of {depths} depths, {substituted} are substituted, {left} are left as logged, {missing} "
        "lack a curve and {impossible} are impossible.\nWrote {las}. Open {report}".format(**done)
    )
