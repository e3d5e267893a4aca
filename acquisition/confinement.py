"""Moves a pump's pressure in supervised ramps. Pressures are gauge, in psi."""

import math
from collections.abc import Callable, Sequence

from corebench.acquisition.procedure import DisturbedError
from corebench.acquisition.session import Load, Session
from corebench.config.errors import InputError, InstrumentError
from corebench.config.settings.bench import PumpLimits
from corebench.config.settings.recipes import HoldRecipe
from corebench.config.units import Q, Quantity, gauge_pa
from corebench.instruments.roles import Pump, PumpState

_PASCALS = Q(1.0, "psi").m_as("Pa")
_POLL = 5.0  # seconds
_LARGEST_STEP = 100.0
_FOLLOW_WITHIN = 300.0  # seconds that a pump may lag behind a ramp
_AT_REST = 20.0  # above the rest pressure
_HEADROOM, _LEAST_HEADROOM = 0.05, 100.0  # of the pump's own limit above the peak: a share, psi
_BY_HAND = 0.05  # how near its target a hand pump must come


def psi(pressure: Quantity) -> float:
    return float(gauge_pa(pressure, "the pressure") / _PASCALS)


def is_loaded(pressure: float, rest: float) -> bool:
    return pressure > rest + _AT_REST


class Confinement:
    def __init__(
        self, pump: Pump, settings: PumpLimits, session: Session, shown_as: str = "confining"
    ) -> None:
        self._pump, self._settings, self._session = pump, settings, session
        self._clock, self._name = session.clock, pump.setup.name
        self.rest = psi(settings.rest_pressure)
        self.limit = psi(settings.max_pressure)  # a run lowers it to suit its recipe
        self.by_hand = pump.by_hand
        self.delivered: Quantity | None = None  # at the last reading, if the pump tells
        self.last = 0.0  # the pressure at the last reading
        self.poll = _POLL
        self.watch: Callable[[], None] = lambda: None  # called after each supervised reading
        self._shown_as, self._state = shown_as, PumpState(Q(0, "psi"), running=False)
        self._moved_to: float | None = None  # by hand, and not yet held
        self._set_point: float | None = None  # None until we have started the pump
        self._settled: tuple[float, float] | None = None  # a target, and the reading there

    def require(self, pressures: Sequence[float], recipe: HoldRecipe) -> None:
        """Refuse what passes the bench's limits, and lower the pump's own limit to suit."""
        bench, peak, tolerance = self._settings, max(pressures), recipe.tolerance.m_as("psi")
        if peak + tolerance > (highest := psi(bench.max_pressure)):
            raise InputError(
                f"{peak:g} psi, with a tolerance of {recipe.tolerance:~}, is above the bench's "
                f"max_pressure of {bench.max_pressure:~}; lower the pressures"
            )
        if min(pressures) < self.rest:
            raise InputError(
                f"pressures start at the bench's rest_pressure, {bench.rest_pressure:~}"
            )
        if recipe.ramp is not None and recipe.ramp > bench.max_ramp:
            raise InputError(
                f"ramp {recipe.ramp:~} is above the bench's max_ramp of {bench.max_ramp:~}"
            )
        self.limit = min(highest, peak + max(_HEADROOM * peak, _LEAST_HEADROOM, 2 * tolerance))

    def path_is_unbroken(
        self,
        load: Load,
        between: tuple[float, float],
        recipe: HoldRecipe,
        done: int,
        more: str = "",
    ) -> bool:
        """On resuming: whether the pump has held a pressure ``between`` the last step and the next.

        If not, the run is flagged, with ``more`` added. Either way the plug is then the right one,
        or still to be mounted.
        """
        last, found = between[0], self.found()
        if self.is_loaded(found):
            text = f"Check that the plug under {found:.0f} psi is still {load.sample}."
            self._session.ask_for(load, text)
        slack = max(2 * recipe.tolerance.m_as("psi"), _BY_HAND * last * self.by_hand)
        if min(between) - slack <= found <= max(between) + slack:
            self._session.note(f"It was found at {found:.0f} psi, so the stress path is unbroken.")
            return True
        self._session.note(
            f"The plug's loading history changed before record {done}: it had reached {last:.0f} "
            f"psi, and was found at {found:.0f} psi when the run resumed.{more}",
            "flag",
        )
        if found > self.limit:
            self._session.loaded = None
        return False

    def rate(self, recipe: HoldRecipe | None = None) -> float:
        chosen = self._settings.max_ramp if recipe is None or recipe.ramp is None else recipe.ramp
        return float(chosen.m_as("psi/s"))

    def found(self) -> float:
        self._state = self._pump.state()
        self.last, self.delivered = psi(self._state.pressure), self._state.delivered
        return self.last

    @property
    def started(self) -> bool:
        return self._set_point is not None

    @property
    def problem(self) -> str:
        """What the pump said was wrong, at the last reading."""
        return self._state.problem

    def move_to(self, target: float, rate: float) -> None:
        """Ramp there, and wait for the pump to arrive."""
        self._settled = None
        if self.by_hand:
            self._by_hand(target)
            self._moved_to = target
            self.found()
            self.watch()
        else:
            self._ramp_to(target, rate)
            self._await(target, _AT_REST / 2)

    def drop(self, within: float) -> None:
        """Go to rest with no ramp, and give the pump ``within`` seconds to get there."""
        self._settled, self.limit = None, max(self.limit, self.last + _LEAST_HEADROOM)
        self._set_point = self._start(self.rest)
        self._await(self.rest, _AT_REST / 2, within)

    def unsettle(self) -> None:
        self._settled = None

    def stop(self) -> None:
        self._set_point = self._settled = self._moved_to = None
        self._pump.stop()

    def is_loaded(self, pressure: float) -> bool:
        return is_loaded(pressure, self.rest)

    def settle_at(self, target: float, recipe: HoldRecipe) -> None:
        """Ramp to the target, and wait until it has been held within tolerance."""
        if self._settled and self._settled[0] == target:
            return
        self._settled = None
        if self.by_hand:
            self._settled = target, self._settle_by_hand(target, recipe)
            return
        self._ramp_to(target, self.rate(recipe))
        hold, tolerance = recipe.hold.m_as("s"), recipe.tolerance.m_as("psi")
        since = self._clock.now()
        deadline = since + hold + recipe.settle_within.m_as("s")
        while True:
            pressure, now = self._supervised(), self._clock.now()
            if abs(pressure - target) > tolerance:
                since = now
            elif now - since >= hold:
                self._settled = target, pressure
                return
            if now > deadline:
                raise InstrumentError(
                    f"{self._name}: the pressure will not settle at {target:.0f} psi (it is "
                    f"{pressure:.0f}); look for a leak, or widen the recipe's tolerance"
                )
            self._clock.sleep(self.poll)

    def held(self, recipe: HoldRecipe) -> float:
        """The pressure, which must still be where it settled."""
        assert self._settled
        target, pressure = self._settled
        if not self.by_hand:
            pressure = self._supervised()
            if abs(pressure - target) > recipe.tolerance.m_as("psi"):
                self._settled = None
                raise DisturbedError(f"{self._name}: the pressure drifted to {pressure:.0f} psi")
        return pressure

    def _ramp_to(self, target: float, rate: float) -> None:
        """In small steps, each of which the pump must follow before the next."""
        if self._set_point is None:
            self._set_point = self._start(self.found())
            self._clock.sleep(self.poll)
        largest = min(rate * self.poll, _LARGEST_STEP)
        while left := target - self._set_point:
            step = min(abs(left), largest)
            self._set_point = (
                target if step == abs(left) else self._set_point + step * left / abs(left)
            )
            self._clock.check()
            self._pump.set_pressure(Q(self._set_point, "psi"))
            self._clock.sleep(step / rate)
            self._await(self._set_point, max(largest, _AT_REST))

    def release(self) -> None:
        """Ramp down from wherever the pressure is, and stop the pump."""
        self._settled = None
        earlier = math.inf
        while not self.by_hand and (pressure := self.found()) >= self.rest + _AT_REST / 2:
            if pressure >= self.limit:  # or it could not run to let the pressure down
                self.limit = pressure + _AT_REST
            self._set_point = self._start(pressure)
            try:
                self._ramp_to(self.rest, self.rate())
                self._await(self.rest, _AT_REST / 4)
                break
            except InstrumentError:  # a pump that stopped on the way down can be started again
                if pressure > earlier - _AT_REST:  # for as long as that gains something
                    raise
                earlier = pressure
        self.stop()

    def _start(self, pressure: float) -> float:
        set_point = max(pressure, self.rest)
        if set_point > self.limit:
            raise InstrumentError(
                f"{self._name}: it holds {pressure:.0f} psi, more than this run allows"
            )
        self._pump.start(Q(set_point, "psi"), Q(self.limit, "psi"))
        return set_point

    def _await(self, target: float, within: float, seconds: float = _FOLLOW_WITHIN) -> None:
        deadline = self._clock.now() + seconds
        while abs((pressure := self._supervised()) - target) > within:
            if self._clock.now() > deadline:
                raise InstrumentError(
                    f"{self._name}: it stays at {pressure:.0f} psi when set to {target:.0f}; look "
                    "for a leak, a shut valve, or a full or empty cylinder"
                )
            self._clock.sleep(1)

    def _supervised(self) -> float:
        self.found()
        self.watch()
        return self.judged()

    def judged(self) -> float:
        """The last reading, unless it shows a pump in trouble."""
        state, pressure = self._state, self.last
        self._show(pressure, self._set_point or 0.0)
        if not state.running or (state.problem and not self._clock.shielded):
            raise InstrumentError(
                f"{self._name}: {state.problem or 'it stopped'} at {pressure:.0f} psi"
            )
        if pressure > self.limit and not self._clock.shielded:
            raise InstrumentError(
                f"{self._name}: {pressure:.0f} psi is above the limit, {self.limit:.0f}"
            )
        return pressure

    def _show(self, pressure: float, set_point: float) -> None:
        self._session.live(
            self._shown_as, pressure=Q(pressure, "psi"), set_point=Q(set_point, "psi")
        )

    def _by_hand(self, target: float) -> None:
        if self._set_point is None:
            self._set_point = self._start(0.0)
        self._pump.set_pressure(Q(target, "psi"))

    def _settle_by_hand(self, target: float, recipe: HoldRecipe) -> float:
        if self._moved_to != target:
            self._by_hand(target)
        self._moved_to, end = None, self._clock.now() + recipe.hold.m_as("s")
        while (left := end - self._clock.now()) > 1e-3:
            self._clock.sleep(min(left, self.poll))
            self.watch()
        pressure = self.found()
        self.watch()
        self._show(pressure, target)
        if abs(pressure - target) > max(_BY_HAND * target, recipe.tolerance.m_as("psi")):
            raise DisturbedError(
                f"{self._name}: {pressure:.0f} psi is too far from {target:.0f} psi"
            )
        return pressure
