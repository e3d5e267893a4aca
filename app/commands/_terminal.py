"""The operator and the progress bar of a terminal."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from corebench.app.output import print_flags, print_json, print_table, say
from corebench.config.errors import InputError
from corebench.config.units import Q, Quantity
from corebench.workflows import measure


def hours_and_minutes(duration: Quantity) -> str:
    minutes, seconds = divmod(round(duration.m_as("s")), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"


def print_plans(plans: list[measure.Plan], *, as_json: bool, many: bool = False) -> None:
    if as_json:
        described = [
            {
                "kind": plan.kind,
                "sample": plan.sample,
                "recipe": plan.recipe,
                "steps": [{"text": s.text, "duration_s": s.duration.m_as("s")} for s in plan.steps],
                "duration_s": plan.duration.m_as("s"),
                "flags": plan.flags,
            }
            for plan in plans
        ]
        return print_json(described if many else described[0])
    for plan in plans:
        rows = [(str(i), s.text, hours_and_minutes(s.duration)) for i, s in enumerate(plan.steps)]
        rows.append(("", "Make the bench safe", hours_and_minutes(plan.closing)))
        print_table(("record", f"{plan.kind} {plan.sample}", "takes"), rows)
        print_flags(plan.flags)
    total = Q(sum(plan.duration.m_as("s") for plan in plans), "s")
    return typer.echo(f"Duration: about {hours_and_minutes(total)} (h:mm:ss). Nothing was moved.")


class Terminal:
    """A listener and an operator. Where standard error is not a terminal, it prints plain lines."""

    def __init__(self, *, as_json: bool) -> None:
        self._as_json = as_json
        self._console = Console(stderr=True, markup=False, highlight=False)
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TextColumn("{task.fields[left]} {task.fields[reading]}", markup=False),
            console=self._console,
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
        )
        self._task = self._bar.add_task("", total=1.0, left="", reading="")
        self._drawing = False

    def __call__(self, event: measure.Event) -> None:
        match event:
            case measure.RunStarted(run, plan, records):
                resumed = f", from record {records}" if records else ""
                say(f"{run}: about {hours_and_minutes(plan.duration)} in all{resumed}")
                self._draw(self._console.is_terminal)
            case measure.StepStarted(_, text, progress, remaining):
                left = f"{hours_and_minutes(remaining)} left"
                self._bar.update(self._task, description=text, completed=progress, left=left)
                if not self._drawing:
                    say(f"{progress:4.0%} {text}")
            case measure.RecordStored(run, index) if self._as_json:
                print_json({"event": "record", "run": run, "index": index})
            case measure.Reading(_, values) if self._drawing:
                shown = values.get("pressure")
                reading = f"{values.get('scans', '')} scans" if shown is None else f"{shown:.5g~}"
                self._bar.update(self._task, reading=reading.replace(" dimensionless", ""))
            case measure.Notice(text, flag):
                self._console.print(f"warning: {text}" if flag else text, soft_wrap=True)
            case measure.RunStopped():
                self._draw(False)
                self._conclude(event)

    def confirm(self, prompt: measure.Prompt) -> None:
        self._ask(f"{prompt.text} Then press Enter. ")

    def enter(self, prompt: measure.Prompt) -> Quantity:
        while True:
            how = (
                f"In {prompt.unit}"
                if prompt.bare
                else f"Type it with its unit, such as {prompt.unit}"
            )
            answer = self._ask(f"{prompt.text} {how}: ")
            if prompt.optional and not answer:
                raise InputError("there is no reading")
            try:
                return prompt.reading(answer)
            except InputError as error:
                say(str(error))

    def _ask(self, text: str) -> str:
        drawing = self._drawing
        self._draw(False)
        typer.echo(text, nl=False, err=True)
        line = sys.stdin.readline()
        if not line:
            say("")
            raise InputError(
                "there is no operator to answer; in a script, load first and add --yes"
            )
        self._draw(drawing)
        return line.strip()

    def _draw(self, drawing: bool) -> None:
        if drawing != self._drawing:
            self._bar.start() if drawing else self._bar.stop()
        self._drawing = drawing

    def _conclude(self, event: measure.RunStopped) -> None:
        if event.status != "complete":
            safety = "The bench is safe. " if event.safe else ""
            say(f'The run is {event.status}. {safety}To go on: corebench resume "{event.run}"')
        elif not self._as_json:
            typer.echo(event.run)


@contextmanager
def bench_at_terminal(
    folder: Path, *, yes: bool = False, as_json: bool = False, by: str | None = None
) -> Iterator[measure.Bench]:
    terminal = Terminal(as_json=as_json)
    operator = None if yes else terminal
    with measure.open_bench(folder, operator=operator, listeners=[terminal], by=by) as bench:
        yield bench
