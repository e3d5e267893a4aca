"""Commands that analyse NMR files."""

from glob import glob
from pathlib import Path
from typing import Annotated, Any

import typer

from corebench.app.output import (
    JsonOption,
    UnitsOption,
    print_flags,
    print_json,
    print_table,
    progress_bar,
    say,
)
from corebench.config.errors import InputError

commands = typer.Typer()


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


@commands.command()
def nmr(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH...", help="Runs, vendors' files, tables, workbooks or folders."
        ),
    ],
    kind: Annotated[
        str | None, _option("KIND", "t2, ir, sr, ir-cpmg or sr-cpmg, if the file does not say.")
    ] = None,
    time_unit: Annotated[
        str | None, _option("UNIT", "s, ms or us, if the file does not say.")
    ] = None,
    sheet: Annotated[str | None, _option("NAME", "Of a workbook; by default, all.")] = None,
    echo_time: Annotated[str | None, _option("TIME", "The spacing, for a Tecmag file.")] = None,
    regularisation: Annotated[
        str | None, _option("LAMBDA", "auto (the default), l-curve, or a number.", "--lambda")
    ] = None,
    cutoff: Annotated[
        str | None, _option("TIME", 'Bound from free fluid; "33 ms" by default.')
    ] = None,
    clay_cutoff: Annotated[
        str | None, _option("TIME", 'For clay-bound water; "3 ms" by default.')
    ] = None,
    skip_echoes: Annotated[
        int | None, _option("N", "First echoes to leave out; by default, those found bad.")
    ] = None,
    shortest: Annotated[str | None, _option("TIME", "The grid's first bin.")] = None,
    longest: Annotated[str | None, _option("TIME", "The grid's last bin.")] = None,
    bins: Annotated[int | None, _option("N", "128 by default.")] = None,
    inversion_factor: Annotated[
        float | None, _option("B", "2 for a perfect inversion; by default it is fitted.")
    ] = None,
    background: Annotated[
        str | None, _option("PATH", "The empty probe's CPMG, to subtract.")
    ] = None,
    hydrogen_index: Annotated[float | None, _option("X", "Of the fluid; 1 by default.")] = None,
    bulk_volume: Annotated[
        str | None, _option("VOLUME", 'For the porosity, as in "57 cm3".')
    ] = None,
    region: Annotated[
        list[str] | None, _option("REGION", 'Of a map: shale, or like "oil: t2 > 1 ms, ratio > 4".')
    ] = None,
    pressure: Annotated[
        list[str] | None, _option("Q", "Drainage: each measurement's capillary pressure, in order.")
    ] = None,
    drainage: Annotated[
        str | None, _option("HOW", "porous-plate (the default) or centrifuge.")
    ] = None,
    drainage_fluids: Annotated[
        str | None, _option("PAIR", "air-brine (the default), oil-brine or air-oil.")
    ] = None,
    mercury: Annotated[
        Path | None, _option("TABLE", "Drainage: the plug's mercury curve, to plot beside it.")
    ] = None,
    out: Annotated[Path | None, _option("DIR", "Write the plots and the spectrum here.")] = None,
    units: UnitsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Invert NMR measurements: T2 or T1 spectra, or T1-T2 maps. Several give one table."""
    from corebench.formats.nmr import Measurement, list_nmr

    options: dict[str, Any] = {
        "kind": kind,
        "time_unit": time_unit,
        "echo_time": echo_time,
        "bulk_volume": bulk_volume,
        "regularisation": _number_or_word(regularisation),
        "cutoff": cutoff,
        "clay_cutoff": clay_cutoff,
        "skip_echoes": skip_echoes,
        "shortest": shortest,
        "longest": longest,
        "bins": bins,
        "inversion_factor": inversion_factor,
        "background": background,
        "hydrogen_index": hydrogen_index,
        "regions": region,
        "drainage": drainage,
        "drainage_fluids": drainage_fluids,
    }
    places = [
        place
        for path in _matching(paths)
        for place in (list_nmr(path) if sheet is None else [Measurement(path, sheet)])
    ]
    if len(places) == 1 and not (pressure or mercury):
        _one(places[0].path, options | {"sheet": places[0].sheet}, out, as_json)
    else:
        _many(places, options | {"pressures": pressure or (), "mercury": mercury}, out, as_json)


def _matching(paths: list[Path]) -> list[Path]:
    """Windows leaves wildcards for the program to expand."""
    return [
        found
        for path in paths
        for found in (not path.exists() and sorted(map(Path, glob(str(path))))) or [path]  # noqa: PTH207
    ]


def _many(places: list[Any], options: dict[str, Any], out: Path | None, as_json: bool) -> None:
    from corebench.workflows.nmr_series import analyse_nmr_files

    with progress_bar("Inverting") as progress:
        series = analyse_nmr_files(places, progress=progress, **options)
    failures = [summary["error"] for summary in series.summaries if "error" in summary]
    if len(failures) == len(series.summaries):
        raise InputError("\n".join(["no measurement could be analysed:", *failures]))
    if out is not None:
        say(f"Wrote {series.write(out)[0]}, with the table and the spectra beside it.")
    if as_json:
        print_json(series.summaries)
    else:
        print_table(*series.table)
        print_flags(series.flags)
    if failures:
        say(f"{len(failures)} of {len(series.summaries)} could not be analysed.")
        for failure in failures if as_json else ():
            say(failure)


def _one(path: Path, options: dict[str, Any], out: Path | None, as_json: bool) -> None:
    from corebench.workflows.nmr import analyse_nmr

    result = analyse_nmr(path, l_curve=out is not None, **options)
    if out is not None:
        say(f"Wrote {result.write(out)[0]}, with the plots and the spectrum beside it.")
    if as_json:
        print_json(result.summary)
        return
    for label, text in result.facts.items():
        typer.echo(f"{label:<19} {text}")
    print_flags(result.summary["flags"])


def _number_or_word(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text and text.lower()
