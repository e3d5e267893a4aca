"""Devices with no port, which the operator works and reads."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, cast

from corebench.config.errors import InputError
from corebench.config.toml_files import AS_TEXT, in_units_of
from corebench.config.units import Q, Quantity, datum, gauge_pa, magnitude
from corebench.instruments.prompts import Operator, Prompt
from corebench.instruments.roles import (
    Balance,
    Burst,
    DriverOptions,
    Gauge,
    Instrument,
    Move,
    Pump,
    PumpState,
    Relays,
    Setup,
    Source,
)


class _ByHand(Instrument):
    by_hand = True

    class Options(DriverOptions):
        description: str = ""  # model and dial settings, which each run keeps

    def identify(self) -> str:
        return f"worked by hand: {self.options.description or 'not described'}"

    @property
    def _operator(self) -> Operator:
        if self.setup.operator is None:
            raise InputError(f"the {self.setup.name} is worked by hand, and needs an operator")
        return self.setup.operator

    def _confirm(self, text: str, topic: str, **details: Any) -> None:
        self._operator.confirm(
            Prompt(text=text, topic=topic, details=details | {"instrument": self.setup.name})
        )


class ManualPump(_ByHand, Pump):
    @property
    def _what(self) -> str:
        return "pore pressure" if self.setup.name == "pore_pump" else "confining pressure"

    def start(self, pressure: Quantity, limit: Quantity) -> None:
        valve = "pore line's " * (self.setup.name == "pore_pump") + "relief valve"
        text = f"Check that the {valve} opens at about {limit:.0f~}, and never pump beyond."
        self._confirm(text, "limit", limit=limit)

    def set_pressure(self, pressure: Quantity) -> None:
        text = f"Slowly bring the {self._what} to {pressure:.4g~}."
        self._confirm(text, "pressure", pressure=pressure)

    def state(self) -> PumpState:
        prompt = Prompt(
            text=f"Read the {self._what}.",
            topic="pressure",
            details={"instrument": self.setup.name},
            unit="psi",
        )
        pascals = float(gauge_pa(self._operator.enter(prompt), f"the {self._what}"))
        return PumpState(Q(pascals, "Pa").to("psi"), running=True)

    def stop(self) -> None:
        text = f"Slowly release the {self._what}, and leave the valve open."
        self._confirm(text, "pressure", pressure=Q(0, "psi"))


class ManualPulser(_ByHand, Source):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._on = False

    def start(self, burst: Burst) -> None:
        if not self._on:
            rate = 1 / burst.period.m_as("s")
            text = f"Switch the pulser on, at {rate:.0f} pulses a second or more."
            self._confirm(f"{text} {self.options.description}".strip(), "pulser", burst=burst)
            self._on = True

    def stop(self) -> None:
        self._on = False
        self._confirm("Switch the pulser off.", "pulser", burst=None)


class ManualBalance(_ByHand, Balance):
    def zero(self) -> None:
        self._confirm("Zero the balance.", "zero")

    def weigh(self) -> Quantity:
        mass = self._operator.enter(Prompt(text="Read the balance.", topic="mass", unit="g"))
        return Q(magnitude(mass, "g", "the mass"), "g")


class ManualGauge(_ByHand, Gauge):
    class Options(_ByHand.Options):
        reads: Literal["absolute", "gauge"]
        unit: Literal["psi", "bar", "kPa", "MPa"] = "psi"
        resolution: Annotated[Quantity, in_units_of("Pa"), AS_TEXT] = Q("0.01 psi")

    @property
    def resolution(self) -> Quantity:
        return cast(Quantity, self.options.resolution)

    def pressure(self) -> Quantity:
        unit = self.options.unit + self.options.reads[0]
        text, details = "Once the gauge is steady, read it.", {"resolution": self.resolution}
        prompt = Prompt(text=text, topic="gas_pressure", details=details, unit=unit, bare=True)
        reading = self._operator.enter(prompt)
        if datum(reading.units):
            return reading
        return Q(magnitude(reading, self.options.unit, "the reading"), unit)  # it says no datum


class ManualValves(_ByHand, Relays):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._on: dict[int, bool] = {}

    def move_valves(self, moves: Sequence[Move]) -> None:
        def named(opens: bool) -> str:
            valves = [move.valve for move in moves if move.opens == opens]
            verb = "open" if opens else "shut"
            return f"{verb} the {' and '.join(valves)} valve{'s' * (len(valves) > 1)}" * bool(
                valves
            )

        if text := ", then ".join(filter(None, (named(False), named(True)))):
            self._set(f"{text.capitalize()}.", {move.relay: move.on for move in moves})

    def set_relay(self, number: int, on: bool) -> None:
        self._set(f"Turn number {number} {'on' if on else 'off'}.", {number: on})

    def is_on(self, number: int) -> bool:
        return self._on.get(number, False)

    def _set(self, text: str, relays: dict[int, bool]) -> None:
        self._confirm(text, "valves", relays=relays)
        self._on |= relays
