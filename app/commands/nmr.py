"""Commands that analyse NMR files."""

from pathlib import Path
from typing import Annotated, Any

import typer

from corebench.app.output import JsonOption, print_flags, print_json, say

commands = typer.Typer()


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


@commands.command()
def nmr(
    path: Annotated[Path, typer.Argument(help="A run, a vendor's file or folder, or a table.")],
    kind: Annotated[
        str | None, _option("KIND", "t2, ir, sr, ir-cpmg or sr-cpmg, if the file does not say.")
    ] = None,
    time_unit: Annotated[
        str | None, _option("UNIT", "s, ms or us, if the file does not say.")
    ] = None,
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
    out: Annotated[Path | None, _option("DIR", "Write the plots and the spectrum here.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Invert one NMR measurement: a T2 or T1 spectrum, or a T1-T2 map."""
    from corebench.workflows.nmr import analyse_nmr

    result = analyse_nmr(
        path,
        kind=kind,
        time_unit=time_unit,
        bulk_volume=bulk_volume,
        l_curve=out is not None,
        regularisation=_number_or_word(regularisation),
        cutoff=cutoff,
        clay_cutoff=clay_cutoff,
        skip_echoes=skip_echoes,
        shortest=shortest,
        longest=longest,
        bins=bins,
        inversion_factor=inversion_factor,
        background=background,
        hydrogen_index=hydrogen_index,
    )
    if out is not None:
        say(f"Wrote {result.write(out)[0]}, with the plots and the spectrum beside it.")
    if as_json:
        print_json(result.summary)
        return
    for label, text in result.facts.items():
        typer.echo(f"{label:<20}{text}")
    print_flags(result.summary["flags"])


def _number_or_word(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text and text.lower()
