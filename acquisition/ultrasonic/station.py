"""Working the ultrasonic pressure cell: the transducers, the source and the scope."""

from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np

from corebench.acquisition.confinement import Confinement
from corebench.acquisition.procedure import DisturbedError, Station
from corebench.acquisition.session import Load, Session
from corebench.acquisition.ultrasonic._pores import PorePressure
from corebench.config.settings.bench import CellSettings
from corebench.config.settings.recipes import ShotRecipe
from corebench.config.units import Q
from corebench.instruments.roles import (
    Burst,
    Capture,
    Instrument,
    Pump,
    Relays,
    Scope,
    Source,
    Trace,
)

_FULLEST, _EMPTIEST, _AIM = 0.95, 0.3, 0.65  # the peak's share of the screen
_RANGINGS = 8


class PressureCell(Station):
    settings: CellSettings

    def __init__(
        self, settings: Any, instruments: Mapping[str, Instrument], session: Session
    ) -> None:
        super().__init__(settings, instruments, session)
        self.confinement = Confinement(cast(Pump, instruments["pump"]), settings, session)
        self.pores: PorePressure | None = None
        if settings.pore:
            pump = cast(Pump, instruments["pore_pump"])
            self.pores = PorePressure(self.confinement, pump, settings.pore, session)
        self.source = cast(Source, instruments["source"])
        self._scope = cast(Scope, instruments["scope"])
        self._switch = cast(Relays | None, instruments.get("switch"))
        self._ranges: dict[str, float] = {}  # volts, as last suited each wave
        self._wave = ""
        self._in_use = False

    def mount(self, load: Load) -> None:
        confinement = self.confinement
        found = 0.0 if confinement.by_hand or self._in_use else confinement.found()
        if confinement.is_loaded(found):
            self.session.ask(
                f"The cell still holds {found:.0f} psi, which will now be released. To go on with "
                "a broken run instead, stop here and use `corebench resume`.",
                "release",
            )
        by_hand = {"source off": self.source.by_hand, "pressure released": confinement.by_hand}
        if self.pores and confinement.by_hand and not (self._in_use or self.pores.inner.by_hand):
            self.pores.release_pores()
        for aim, action in self.safe_actions().items():
            if self._in_use or not by_hand[aim]:
                action()
        super().mount(load)
        self._in_use = True
        if self.pores:
            self.pores.vented = True
            for pump in (confinement, self.pores.inner):
                pump.last = 0.0

    def safe_actions(self) -> dict[str, Callable[[], None]]:
        pumps = self.pores or self.confinement
        actions = {"source off": self.source.stop, "pressure released": pumps.release}
        urgent = (
            self.pores is not None and self.pores.inner.started and not self.pores.inner.by_hand
        )
        return dict(reversed(actions.items())) if self.source.by_hand or urgent else actions

    def settle_at(self, net: float, pore: float | None, recipe: ShotRecipe) -> None:
        if self.pores and pore is not None:
            self.pores.settle_at(net, pore, recipe)
        else:
            self.confinement.settle_at(net, recipe)

    def held(self, pore: float | None, recipe: ShotRecipe) -> tuple[float, float]:
        """The confining and pore pressures, which must still be where they settled."""
        if self.pores and pore is not None:
            return self.pores.held(recipe)
        return self.confinement.held(recipe), 0.0

    def shoot(self, wave: str, recipe: ShotRecipe) -> tuple[Trace, bool]:
        """A waveform that fills the screen, and whether it is clipped all the same."""
        self._select(wave)
        self.source.start(
            Burst(
                frequency=recipe.frequency,
                cycles=recipe.cycles,
                amplitude=recipe.amplitude,
                period=recipe.burst_period,
            )
        )
        trace, clipped = self._capture_in_range(wave, recipe)
        if self._switch and any(self._switch.is_on(r) != on for r, on in self._coils(wave).items()):
            self._wave = ""
            raise DisturbedError("switch: its relays moved by themselves")
        return trace, clipped

    def _capture_in_range(self, wave: str, recipe: ShotRecipe) -> tuple[Trace, bool]:
        volts, before = self._ranges.get(wave, 1.0), None
        for _ in range(_RANGINGS):
            trace = self._scope.capture(
                Capture(
                    start=-recipe.window / 10,
                    window=recipe.window,
                    points=recipe.points,
                    averages=recipe.averages,
                    full_scale=Q(volts, "V"),
                    trigger_period=recipe.burst_period,
                )
            )
            screen = self._ranges[wave] = trace.full_scale.m_as("V")
            share = float(np.abs(trace.waveform.m_as("V")).max() / screen)
            if _EMPTIEST <= share <= _FULLEST or screen == before:  # or the scope can go no further
                break
            volts, before = screen * (3 if share > _FULLEST else max(share, 0.02) / _AIM), screen
        return trace, share > _FULLEST

    def _select(self, wave: str) -> None:
        if wave == self._wave:
            return
        self._wave = ""
        if self._switch:
            for relay, on in sorted(self._coils(wave).items(), key=lambda item: item[1]):
                self._switch.set_relay(relay, on)  # break before make
            self.clock.sleep(0.05)
        else:
            self.session.ask(f"Connect the {wave.upper()} transducers.", "wave", wave=wave)
        self._wave = wave

    def _coils(self, wave: str) -> dict[int, bool]:
        return {relay: name == wave for name, relay in self.settings.relays.items()}
