"""Options and printing that the commands share."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from corebench.config.display import showing
from corebench.config.errors import InputError

if TYPE_CHECKING:
    from corebench.config.units import Quantity

JsonOption = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
ProjectOption = Annotated[
    Path, typer.Option("--project", metavar="DIR", help="The project folder.")
]
OperatorOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="For the record; else COREBENCH_OPERATOR, or the account."),
]


def _show_in(context: typer.Context, units: str | None) -> str | None:
    """They hold until the command ends."""
    if units is not None:
        context.with_resource(showing(units))
    return units


UnitsOption = Annotated[
    str | None,
    typer.Option(
        callback=_show_in, metavar="SYSTEM", help='Of pages and plots: field, or "field,depth=m".'
    ),
]

ChannelOption = Annotated[
    str | None,
    typer.Option(help="The receiver's channel in a scope file, such as CH1 or 2; or all."),
]
TimeUnitOption = Annotated[
    str | None, typer.Option(metavar="UNIT", help="Of the times, if the file does not say.")
]
IntervalOption = Annotated[
    str | None, typer.Option(metavar="Q", help="Between samples, for a file of amplitudes alone.")
]
WithPOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--with-p",
        metavar="FILE",
        help="For S: the P trace of each step, repeated in the same order.",
    ),
]
PDelayOption = Annotated[
    str | None, typer.Option(metavar="Q", help="The P traces' face-to-face time.")
]
AnchorOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="N=Q",
        help='Your pick on trace N (from 0), such as "4=21.3 us". The series follows it.',
    ),
]


def parse_anchors(texts: Sequence[str] | None) -> dict[int, "Quantity"]:
    from corebench.config.units import Q, magnitude

    anchors = {}
    for text in texts or ():
        number, _, time = (part.strip() for part in text.partition("="))
        if not (number.isdecimal() and time) or int(number) in anchors:
            raise InputError(
                f'--anchor {text!r}: give each trace once, by its number, as "4=21.3 us"'
            )
        anchors[int(number)] = Q(magnitude(time, "us", "--anchor"), "us")
    return anchors


def print_json(content: Any) -> None:
    """Print one line of strict JSON: a number that is not finite becomes null."""
    print(json.dumps(_plain(content), allow_nan=False), flush=True)


def _plain(content: Any) -> Any:
    if hasattr(content, "tolist"):
        content = content.tolist()
    if isinstance(content, dict):
        return {key: _plain(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [_plain(value) for value in content]
    if isinstance(content, float) and not math.isfinite(content):
        return None
    return str(content) if isinstance(content, Path) else content


def say(message: str) -> None:
    """Tell the user something, on standard error."""
    typer.echo(message, err=True)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, moved by a call with the count done and the total."""
    with ExitStack() as stack:

        @cache
        def bar() -> Any:  # loaded only if there is work to show
            from rich.console import Console
            from rich.progress import Progress

            console = Console(stderr=True)
            shown = Progress(console=console, transient=True, disable=not console.is_terminal)
            return partial(stack.enter_context(shown).update, shown.add_task(title))

        yield lambda done, total: bar()(completed=done, total=total)


def print_flags(flags: Iterable[str]) -> None:
    for flag in flags:
        typer.echo(f"! {flag}")


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print aligned columns, never cut to the terminal's width."""
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        typer.echo("  ".join(map(str.ljust, line, widths)).rstrip())
