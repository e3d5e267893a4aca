"""Commands for bottom-hole temperatures and temperature logs."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from corebench.app.commands.logs import (
    ColumnOption,
    CurveOption,
    DepthUnitOption,
    SheetOption,
    SurveyOption,
    pairs,
    print_records,
    print_sources,
)
from corebench.app.output import JsonOption, UnitsOption, print_flags, print_json

commands = typer.Typer()


def _quantity(text: str) -> Any:
    return typer.Option(metavar="Q", help=text)


OutOption = Annotated[Path | None, typer.Option(metavar="DIR", help="A folder for a report.")]
SurfaceOption = Annotated[str | None, _quantity('The mean surface temperature: "10 degC".')]
MudOption = Annotated[str | None, _quantity('The circulating mud\'s temperature: "45 degC".')]


@commands.command()
def bht(
    table: Annotated[Path, typer.Argument(help="A row for each reading, or each series.")],
    out: OutOption = None,
    column: ColumnOption = None,
    sheet: SheetOption = None,
    circulation: Annotated[
        str | None, _quantity('For missing circulation times: most-common, hermanrud or "3 h".')
    ] = None,
    diffusivity: Annotated[str | None, _quantity('Thermal diffusivity: "5e-7 m2/s".')] = None,
    surface_temperature: SurfaceOption = None,
    by_hole_size: Annotated[
        bool, typer.Option("--by-hole-size", help="Fit a time-depth scheme to each hole size.")
    ] = False,
    harrison: Annotated[
        bool, typer.Option("--harrison", help="Use Harrison's correction where no other applies.")
    ] = False,
    survey: SurveyOption = None,
    well: Annotated[str | None, typer.Option(metavar="NAME", help="The survey's well.")] = None,
    units: UnitsOption = None,
    json: JsonOption = False,
) -> None:
    """Correct bottom-hole temperatures to static ones, and fit the gradient.

    Column roles: well, depth, diameter or radius, circulation, shut_in, temperature; and
    stopped and logged, for clock times.
    """
    from corebench.workflows.thermal import correct_temperatures

    result = correct_temperatures(
        table,
        out=out,
        columns=pairs(column),
        sheet=sheet,
        circulation=circulation,
        diffusivity=diffusivity,
        surface_temperature=surface_temperature,
        by_hole_size=by_hole_size,
        harrison=harrison,
        survey=survey,
        well=well,
    )
    if json:
        print_json(result)
        return
    numbers = ("depth_m", "highest_c", "horner_c", "line_source_c", "static_c", "static_sd_c")
    print_records(result["series"], well="", **dict.fromkeys(numbers, ".1f"), method="")
    if result["gradient_c_km"] is not None:
        sd = result["gradient_sd_c_km"]
        typer.echo(
            f"Gradient {result['gradient_c_km']:.1f}{f' ± {sd:.1f}' * math.isfinite(sd)} °C/km; "
            f"{result['gradient_before_c_km']:.1f} before correction"
        )
    elif result["gradient_before_c_km"] is not None:
        typer.echo(f"Gradient {result['gradient_before_c_km']:.1f} °C/km before correction")
    print_sources(result)
    for series in result["series"]:
        print_flags(f"{series['well']} {series['depth_m']:.0f} m: {f}" for f in series["flags"])
    print_flags(result["flags"])


@commands.command()
def templog(
    file: Annotated[Path, typer.Argument(help="A log with a temperature curve.")],
    out: OutOption = None,
    curve: CurveOption = None,
    depth_unit: DepthUnitOption = None,
    since_circulation: Annotated[str | None, _quantity('When it was run: "6 h".')] = None,
    mud_temperature: MudOption = None,
    bit_size: Annotated[str | None, _quantity('The hole\'s gauge: "8.5 in".')] = None,
    second_run: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A run with other mud, for the blind zone.")
    ] = None,
    second_mud_temperature: MudOption = None,
    neighbour: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Another well's log, to correlate.")
    ] = None,
    units: UnitsOption = None,
    json: JsonOption = False,
) -> None:
    """Find caved beds in a temperature log run soon after circulation."""
    from corebench.workflows.thermal import analyse_temperature_log

    result = analyse_temperature_log(
        file,
        out=out,
        curves=pairs(curve),
        depth_unit=depth_unit,
        since_circulation=since_circulation,
        mud_temperature=mud_temperature,
        bit_size=bit_size,
        second_run=second_run,
        second_mud_temperature=second_mud_temperature,
        neighbours=neighbour or (),
    )
    if json:
        print_json(result)
        return
    print_records([result], pivot_m=".0f", noise_c=".3f", caliper_r=".2f", warm_bottom_c=".1f")
    print_records(
        result["beds"], top_m=".1f", bottom_m=".1f", anomaly_c="+.2f", caliper_in=".1f", abnormal=""
    )
    paired = ({**other, "beds": len(other["beds"])} for other in result["neighbours"])
    print_records(paired, well="", beds="d", offset_m="+.0f", stretch=".3f", r=".2f")
    print_sources(result)
    print_flags(result["flags"])


@commands.command()
def logtime(
    diameter: Annotated[str, _quantity('The hole in gauge: "10 in".')],
    caved: Annotated[str, _quantity('The cave to be seen: "15 in".')],
    mud_temperature: MudOption = None,
    surface_temperature: SurfaceOption = None,
    gradient: Annotated[str | None, _quantity('The geothermal gradient: "30 degC/km".')] = None,
    json: JsonOption = False,
) -> None:
    """The best time to run a temperature log, and where it will be blind."""
    from corebench.workflows.thermal import plan_temperature_log

    plan = plan_temperature_log(
        diameter,
        caved,
        mud_temperature=mud_temperature,
        surface_temperature=surface_temperature,
        gradient=gradient,
    )
    if json:
        print_json(plan)
    else:
        print_records([plan], **dict.fromkeys(plan, ".4g"))
