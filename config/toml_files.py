"""Validated TOML files: the base model, fields with units, and messages a user can act on."""

import difflib
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator, ValidationError

from corebench.config.errors import InputError
from corebench.config.units import Q, Quantity, absolute_pa, gauge_pa, magnitude


class Settings(BaseModel):
    """A table of a TOML file. Unknown keys are refused, so that a misspelling cannot hide."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, validate_default=True, allow_inf_nan=False, defer_build=True
    )


SettingsT = TypeVar("SettingsT", bound=Settings)

AS_TEXT = PlainSerializer(lambda q: f"{q.magnitude:.12g} {q.units:~C}", return_type=str)


def in_units_of(unit: str, *, zero: bool = False, negative: bool = False) -> PlainValidator:
    """Validate a quantity convertible to ``unit``: positive, unless told otherwise."""

    def validate(value: Any) -> Quantity:
        number = magnitude(value, unit, "the value")
        if not negative and (number < 0 or (number == 0 and not zero)):
            raise InputError(f"{value} must be {'zero or more' if zero else 'more than zero'}")
        return Q(value) if isinstance(value, str) else value

    return PlainValidator(validate)


def _stress(value: Any) -> Quantity:
    if not 0 <= gauge_pa(value, "the value") < float("inf"):
        raise InputError(f"{value} must be finite, and not below the atmosphere")
    return Q(value) if isinstance(value, str) else value


def _gas_pressure(value: Any) -> Quantity:
    if not 0 <= absolute_pa(value, "the value") < float("inf"):
        raise InputError(f"{value} must be finite, and not below vacuum")
    return Q(value) if isinstance(value, str) else value


Length = Annotated[Quantity, in_units_of("m"), AS_TEXT]
Depth = Annotated[Quantity, in_units_of("m", zero=True), AS_TEXT]
Shift = Annotated[Quantity, in_units_of("m", negative=True), AS_TEXT]
Volume = Annotated[Quantity, in_units_of("m3"), AS_TEXT]
Mass = Annotated[Quantity, in_units_of("kg"), AS_TEXT]
Density = Annotated[Quantity, in_units_of("kg/m3"), AS_TEXT]
Duration = Annotated[Quantity, in_units_of("s"), AS_TEXT]
Delay = Annotated[Quantity, in_units_of("s", zero=True), AS_TEXT]
Frequency = Annotated[Quantity, in_units_of("Hz"), AS_TEXT]
Temperature = Annotated[Quantity, in_units_of("K"), AS_TEXT]
Salinity = Annotated[Quantity, in_units_of("ppm", zero=True), AS_TEXT]
Modulus = Annotated[Quantity, in_units_of("Pa"), AS_TEXT]
Stress = Annotated[Quantity, PlainValidator(_stress), AS_TEXT]  # read with gauge_pa
GasPressure = Annotated[Quantity, PlainValidator(_gas_pressure), AS_TEXT]  # read with absolute_pa


def read_toml_text(path: Path) -> str:
    """The text of a TOML file, also as Notepad saves it."""
    try:
        raw = path.read_bytes()
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8; save the file as UTF-8") from error


def load_toml(path: Path, model: type[SettingsT]) -> SettingsT:
    """Read and validate a TOML file."""
    return parse_toml(read_toml_text(path), model, path)


def parse_toml(text: str, model: type[SettingsT], path: Path) -> SettingsT:
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = 'text and quantities need quotes, as in "5000 psi"'
        raise InputError(f"{path}: {error}; {hint}") from error
    return validate(content, model, str(path))


def validate(content: Any, model: type[SettingsT], source: str) -> SettingsT:
    """Validate plain data, naming ``source`` and the key of each mistake."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        problems = "; ".join(_explain(problem, model) for problem in error.errors())
        raise InputError(f"{source}: {problems}") from error


def _explain(problem: Any, model: type[Settings]) -> str:
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "missing":
        return f"{key} is missing; add it"
    if problem["type"] == "extra_forbidden":
        near = difflib.get_close_matches(str(problem["loc"][-1]), set(_keys(model)), n=1)
        return f"{key} is not a known key; " + (f"did you mean {near[0]}?" if near else "remove it")
    message = str(problem["msg"]).removeprefix("Value error, ").removeprefix("the value: ")
    return f"{key}: {message}" if key else message


def _keys(annotation: Any) -> Iterator[str]:
    """Every key of a model and of the models inside it."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield field.alias or name
            yield from _keys(field.annotation)
    for argument in get_args(annotation):
        yield from _keys(argument)
