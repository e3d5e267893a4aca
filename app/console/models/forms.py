"""A recipe as the fields of a form, and a filled form as checked jobs."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from corebench.config.errors import InputError
from corebench.config.units import Q, Quantity
from corebench.workflows.kinds import KINDS
from corebench.workflows.measure import Bench, Job, Plan

# What is most often changed comes first.
_FIRST = ("pressures", "unloading", "waves", "hold", "holder", "weigh", "state", "target_snr")
_LABELS = {"target_snr": "Target signal-to-noise", "ramp": "Ramp (empty: the bench's limit)"}


@dataclass(frozen=True)
class Field:
    """``shown`` is a switch, or text: a quantity with its unit, and a list with commas."""

    key: str
    label: str
    shown: str | bool
    choices: Sequence[str]
    is_list: bool

    def read(self, entry: str | bool) -> Any:
        """As recipes.toml would hold it. What is wrong is left for the recipe's own checks."""
        if isinstance(entry, bool):
            return entry
        if self.is_list:
            return [_value(part) for part in entry.split(",") if part.strip()]
        return _value(entry) if entry.strip() else None


@dataclass(frozen=True)
class Order:
    jobs: list[Job]
    duration: Quantity
    flags: list[str]


def recipe_fields(bench: Bench, name: str) -> list[Field]:
    """Every setting but the lists of standards, which stay in recipes.toml."""
    values, model = bench.recipe(name), KINDS[bench.recipes()[name]].recipe
    fields = []
    for key in dict.fromkeys([*(key for key in _FIRST if key in values), *values]):
        value, kind = values[key], model.model_fields[key].annotation
        if key in ("standards", "cup", "hassler"):
            continue
        choices = [str(choice) for choice in get_args(kind)] if get_origin(kind) is Literal else []
        label = _LABELS.get(key, key.replace("_", " ").capitalize())
        shown = value if isinstance(value, bool) else _text(value)
        fields.append(Field(key, label, shown, choices, isinstance(value, list)))
    return fields


def check_order(
    bench: Bench, plugs: Sequence[str], entries: Mapping[str, Mapping[str, str | bool]]
) -> Order:
    """Each recipe of ``entries`` on each plug in turn, after any calibrations. Moves nothing."""
    kinds = bench.recipes()
    changes = {
        name: {
            field.key: field.read(typed[field.key])
            for field in recipe_fields(bench, name)
            if typed.get(field.key, field.shown) != field.shown
        }
        for name, typed in entries.items()
    }
    calibrations = [name for name in entries if not KINDS[kinds[name]].method]
    measurements = [name for name in entries if name not in calibrations]
    if not entries or (measurements and not plugs):
        raise InputError("choose a plug and a recipe")
    jobs = [Job(name, "", changes[name]) for name in calibrations]
    jobs += [Job(name, plug, changes[name]) for plug in plugs for name in measurements]
    plans = bench.plan_queue(jobs)
    flags = list(dict.fromkeys(flag for plan in plans for flag in plan.flags))
    flags += [
        f"Changed from the recipe {name}: {', '.join(keys).replace('_', ' ')}."
        for name, keys in changes.items()
        if keys
    ]
    return Order(jobs, _duration(plans), flags)


def _duration(plans: Sequence[Plan]) -> Quantity:
    """The benches work side by side, and a plug goes through them in turn."""
    free: dict[tuple[str, str], float] = {}  # when each bench and each plug is
    for plan in plans:
        needs = [("bench", KINDS[plan.kind].bench.name)] + [("plug", plan.sample)] * bool(
            plan.sample
        )
        end = max(free.get(need, 0.0) for need in needs) + plan.duration.m_as("s")
        free |= dict.fromkeys(needs, end)
    return Q(max(free.values()), "s")


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    return "" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _value(text: str) -> int | float | str:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return text.strip()
