"""Commands that read logs and compare them with core."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from corebench.app.output import JsonOption, UnitsOption, print_flags, print_json, print_table, say
from corebench.config.display import shown_units
from corebench.config.errors import InputError

commands = typer.Typer()

CurveOption = Annotated[
    list[str] | None,
    typer.Option("--curve", metavar="ROLE=MNEMONIC", help="The curve for a role: density=ZDEN."),
]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="ROLE=HEADER", help="The table's column for a role."),
]
SheetOption = Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")]
DepthUnitOption = Annotated[
    str | None, typer.Option(metavar="UNIT", help="The log's depth unit, if its file lacks it.")
]
LogsOption = Annotated[
    list[Path], typer.Option(metavar="FILE", help="LAS, DLIS or a table. Repeat it to merge files.")
]
WellOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The well to take from a table of several.")
]
SurveyOption = Annotated[Path | None, typer.Option(metavar="FILE", help="A deviation survey.")]
TopsOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Formation tops.")]
FaciesOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Facies intervals.")]
OutOption = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
ShiftOption = Annotated[
    list[str] | None,
    typer.Option("--shift", metavar="CORE=Q", help='Your own shift for a core: "2=0.4 m".'),
]
SettingsOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="TOML with the keys of a project's [well].")
]


def pairs(items: list[str] | None) -> dict[str, str]:
    """Options written NAME=VALUE."""
    for item in items or ():
        if "=" not in item:
            raise InputError(f"{item!r} must be written NAME=VALUE")
    return {name.strip(): v.strip() for name, _, v in (i.partition("=") for i in items or ())}


def print_records(records: Iterable[Mapping[str, Any]], **formats: str) -> None:
    """Print the named keys of each record in columns, with a dash for a missing value."""

    depth = shown_units().scale("m")

    def show(key: str, value: Any) -> str:
        missing = value is None or (isinstance(value, float) and math.isnan(value))
        return (
            "-" if missing else format(depth(value) if key.endswith("_m") else value, formats[key])
        )

    if rows := [[show(key, record[key]) for key in formats] for record in records]:
        print_table([f"{k[:-1]}{depth.unit}" if k.endswith("_m") else k for k in formats], rows)


def print_sources(result: Mapping[str, Any]) -> None:
    """Print which curve and column had each role, and what was left."""
    for kind in ("curves", "columns"):
        if used := "; ".join(f"{role} = {name}" for role, name in result.get(kind, {}).items()):
            typer.echo(f"{kind.capitalize()}: {used}")
    for note in result["notes"]:
        typer.echo(note)


def _print_averages(result: Mapping[str, Any]) -> None:
    depths = dict.fromkeys(("top_m", "base_m"), ".1f")
    means = {"porosity": ".3f", "geometric_permeability_md": ".3g"}
    print_records(result["averages"], kind="", name="", **depths, plugs="d", **means)


@commands.command()
def logs(
    files: Annotated[list[Path], typer.Argument(help="LAS, DLIS or a table. Several are merged.")],
    curve: CurveOption = None,
    depth_unit: DepthUnitOption = None,
    frame: Annotated[
        str | None, typer.Option(metavar="NAME", help="A DLIS frame or LAS set.")
    ] = None,
    well: WellOption = None,
    json: JsonOption = False,
) -> None:
    """Describe a log file: its depths, and each curve's role, unit and median."""
    from corebench.workflows.logs import describe_log

    log = describe_log(files, curves=pairs(curve), depth_unit=depth_unit, frame=frame, well=well)
    if json:
        print_json(log)
        return
    typer.echo(
        f"{log['well'] or files[0].name}: {log['rows']} rows, "
        f"{log['top_m']:.2f} to {log['bottom_m']:.2f} m"
    )
    curves = ({"curve": name, **facts} for name, facts in log["curves"].items())
    print_records(curves, curve="", role="", unit="", count="d", median=".6g")
    if log["neutron_matrix"] != "unknown":
        typer.echo(f"The neutron is on the {log['neutron_matrix']} scale.")
    print_sources({"notes": log["notes"]})
    print_flags(log["flags"])


@commands.command()
def corelog(
    logs: LogsOption,
    core: Annotated[Path, typer.Option(metavar="FILE", help="The core analysis table.")],
    out: OutOption,
    column: ColumnOption = None,
    curve: CurveOption = None,
    shift: ShiftOption = None,
    sheet: SheetOption = None,
    depth_unit: DepthUnitOption = None,
    settings: SettingsOption = None,
    well: WellOption = None,
    survey: SurveyOption = None,
    tops: TopsOption = None,
    facies: FaciesOption = None,
    units: UnitsOption = None,
    json: JsonOption = False,
) -> None:
    """Match a core table to a log, core by core, and report.

    Column roles: depth, core, sample, porosity, grain_density, permeability, facies, nmr_porosity,
    t2_log_mean, free_fluid, stress, orientation, well.
    """
    from corebench.workflows.corelog import compare_core_with_logs

    result = compare_core_with_logs(
        logs,
        core,
        out,
        columns=pairs(column),
        curves=pairs(curve),
        shifts=pairs(shift),
        sheet=sheet,
        depth_unit=depth_unit,
        settings=settings,
        well=well,
        survey=survey,
        tops=tops,
        facies=facies,
    )
    if json:
        print_json(result)
        return
    typer.echo(f"{result['plugs']} plugs")
    print_sources(result)
    numbers = dict.fromkeys(("top_m", "bottom_m", "shift_m", "r_before", "r_after"), ".2f")
    print_records(result["shifts"], core="", **numbers, method="")
    _print_averages(result)
    print_flags(result["flags"])
    say(f"Report: {result['report']}")


@commands.command()
def interpret(
    logs: LogsOption,
    out: OutOption,
    core: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Core analysis, with facies if known.")
    ] = None,
    neighbour: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="An uncored well's log, to zone.")
    ] = None,
    column: ColumnOption = None,
    curve: CurveOption = None,
    shift: ShiftOption = None,
    sheet: SheetOption = None,
    depth_unit: DepthUnitOption = None,
    settings: SettingsOption = None,
    well: WellOption = None,
    survey: SurveyOption = None,
    tops: TopsOption = None,
    facies: FaciesOption = None,
    units: UnitsOption = None,
    json: JsonOption = False,
) -> None:
    """Porosity, saturation and facies from logs, with the matrix from core."""
    from corebench.workflows.corelog import compare_core_with_logs

    result = compare_core_with_logs(
        logs,
        core,
        out,
        columns=pairs(column),
        curves=pairs(curve),
        shifts=pairs(shift),
        sheet=sheet,
        depth_unit=depth_unit,
        neighbours=neighbour or (),
        settings=settings,
        well=well,
        survey=survey,
        tops=tops,
        facies=facies,
    )
    if json:
        print_json(result)
        return
    print_sources(result)
    print_records(result["porosity"], method="", plugs="d", bias="+.4f", rms=".4f")
    matrix = dict.fromkeys(("grain_density_g_cm3", "neutron", "neutron_sd"), ".4f")
    print_records(result["matrices"], facies="", plugs="d", **matrix)
    print_records(result["zones"], well="", facies="", share=".0%")
    _print_averages(result)
    print_flags(result["flags"])
    say(f"Report: {result['report']}")
