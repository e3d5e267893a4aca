"""Every run of a plug, with its status. One can be given to another plug, or set aside."""

from collections.abc import Awaitable, Callable
from functools import partial

from nicegui import ui

from corebench.app.console.models.desk import Desk
from corebench.app.console.models.plugs import RunSummary
from corebench.app.console.models.review import Findings, Reviewer
from corebench.app.console.screens._editors import Editor
from corebench.app.console.widgets import ask_why, box, button, choice

Decide = Callable[[Callable[[Findings], Findings]], Awaitable[None]]


class RunList(Editor):
    lacking = "This plug has no runs."

    def __init__(self, desk: Desk, reviewer: Reviewer, decide: Decide) -> None:
        self._desk, self._reviewer, self._decide = desk, reviewer, decide
        super().__init__()

    def _build(self) -> None:
        self._rows = box("runs grow")

    async def show(self, findings: Findings, plug: str, saved: Findings | None) -> None:
        runs = findings.runs.get(plug)
        self._reveal(runs or None)
        used = {run for value in findings.plugs[plug].values.values() for run in value.runs}
        others = [name for name in findings.project.samples if name != plug]
        self._rows.clear()
        for run in runs or ():
            standing, tone = _standing(run, findings, used=run.path.name in used)
            with self._rows, box("line run"):
                with box("grow"):
                    ui.label(run.path.stem).classes("strong")
                    when = f"{run.started[:16].replace('T', ' ')} UTC"
                    about = run.measurement, when, run.operator
                    ui.label(" · ".join(filter(None, about))).classes("muted")
                ui.label(standing).classes(f"state grow {tone}")
                give = button("Give to…", partial(self._assign, run, others))
                text = "Set aside…" if run.aside is None else "Use again"
                for action in (give, button(text, partial(self._toggle, run))):
                    action.props("dense").enabled = run.status != "running" and saved is None

    async def _assign(self, run: RunSummary, others: list[str]) -> None:
        question = f"Which plug did {run.path.stem} really measure? Its file does not change."
        plug = choice("Plug", others, with_input=True)
        why = await ask_why(question, "Give", plug)
        if why and (name := plug.value):
            by = self._desk.operator
            await self._decide(lambda found: self._reviewer.assign(found, run, name, by, why))
            self._desk.forget(run.path)

    async def _toggle(self, run: RunSummary) -> None:
        why, by = None, self._desk.operator
        if run.aside is None:
            question = f"Set {run.path.stem} aside? It stays on disk, and out of every result."
            if not (why := await ask_why(question, "Set aside")):
                return
        await self._decide(lambda found: self._reviewer.set_aside(found, run, by, why))
        self._desk.forget(run.path)


def _standing(run: RunSummary, findings: Findings, *, used: bool) -> tuple[str, str]:
    if run.aside is not None:
        return f"{run.status}; set aside: {run.aside or 'no reason is given'}", "plain"
    if run.path.name in findings.failures:
        return f"{run.status}; could not be analysed", "bad"
    words = [run.status, "used" if used else "gives no value"]
    words += [f"measured as {run.recorded_as}"] * bool(run.recorded_as)
    return "; ".join(words), "doubt" if run.status != "complete" else "good" if used else "plain"
