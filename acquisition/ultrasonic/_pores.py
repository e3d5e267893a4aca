"""Two pumps on one plug, with the confining pressure always a margin above the pore pressure.

They move by turns, and each waits for the other to arrive, so the margin holds wherever a crash
leaves them. Pressures are gauge, in psi.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from corebench.acquisition.confinement import Confinement, psi
from corebench.acquisition.session import Session
from corebench.config.errors import InputError, InstrumentError
from corebench.config.settings.bench import PoreLimits
from corebench.config.settings.recipes import HoldRecipe
from corebench.config.units import Q
from corebench.instruments.roles import Pump

_RESERVE = 150.0  # kept beyond the margin. When a third of it is gone, the run ends
_STRIDE = 200.0  # by which the net pressure may change while the pumps take turns
_ARRIVED, _PROBE = 15.0, 50.0
_POLL, _DROP_WITHIN = 2.0, 60.0  # seconds


class PorePressure:
    def __init__(
        self, outer: Confinement, pump: Pump, settings: PoreLimits, session: Session
    ) -> None:
        self.outer, self.inner = outer, Confinement(pump, settings, session, "pore")
        self.margin = psi(settings.margin)
        self.vented = False  # a plug is known to be mounted with no pore pressure
        self._session, self._usual_poll = session, outer.poll
        self._settled: tuple[float, float] | None = None
        self._sound = True
        self.inner.poll = _POLL

    def require(self, nets: Sequence[float], pores: Sequence[float], recipe: HoldRecipe) -> None:
        try:
            self.inner.require(pores, recipe)
        except InputError as error:
            raise InputError(f"pore_pressures, under [ultrasonic.pore]: {error}") from error
        if min(nets) < self.margin + _RESERVE:
            raise InputError(
                f"with pore pressure, pressures start at {self.margin + _RESERVE:g} psi: the "
                f"bench's margin of {self.margin:g} psi, and {_RESERVE:g} psi in which to act"
            )

    def settle_at(self, net: float, pore: float, recipe: HoldRecipe) -> None:
        """Without loading the plug past the larger of this net pressure and the last."""
        outer, inner, least = self.outer, self.inner, self.margin + _RESERVE
        self.vented = False
        with self._watching():
            if self._settled != (net, pore):
                self._settled, start = None, self._found()
                nets = net, start[0] - start[1]
                low = least if outer.by_hand or inner.by_hand else max(least, min(nets) - _STRIDE)
                self._move(start, (net + pore, pore), (low, max(*nets, low + _STRIDE)), recipe)
                outer.unsettle()
            outer.settle_at(net + pore, recipe)
            inner.settle_at(pore, recipe.model_copy(update={"hold": Q(0, "s")}))
            self._settled = net, pore

    def held(self, recipe: HoldRecipe) -> tuple[float, float]:
        with self._watching():
            return self.outer.held(recipe), self.inner.held(recipe)

    def release(self) -> None:
        """The pore pressure comes down first. If it cannot, the confining pressure stays up."""
        self._settled = None
        try:
            self.release_pores()
        except (InstrumentError, InputError) as error:
            raise InstrumentError(
                f"{error}. The confining pressure is kept up, to hold the jacket; open the pore "
                "line's valve by hand, and only then release it"
            ) from error
        self.outer.release()

    def release_pores(self) -> None:
        inner = self.inner
        if self.vented:
            return
        if inner.by_hand:
            if inner.started or self._may_be_loaded():
                inner.release()
                if inner.is_loaded(inner.found()):
                    raise InstrumentError(f"the pores still hold {inner.last:.0f} psi")
            return
        if inner.is_loaded(inner.found()):
            with suppress(InstrumentError):
                self._ease()
            if inner.is_loaded(inner.found()):
                self._session.note("The pore pressure is dropped at once, to save the jacket.")
                with suppress(InstrumentError):  # what follows starts it again, or gives up
                    inner.drop(_DROP_WITHIN)
        inner.release()
        self._sound = True

    def _may_be_loaded(self) -> bool:
        with suppress(InstrumentError):
            return self.outer.by_hand or self.outer.is_loaded(self.outer.found())
        return True

    def _ease(self) -> None:
        """Bring the pore pressure down by ramps, if the confining pump can be relied on."""
        outer, inner = self.outer, self.inner
        if outer.by_hand:  # whatever needs no person is done first
            inner.move_to(inner.rest, inner.rate())
            return
        start = self._found()
        if outer.problem:
            return
        if self._is_burst():
            inner.stop()  # or it would swallow the other pump's oil
            while self._is_burst():
                outer.move_to(max(outer.last - _PROBE, outer.rest), outer.rate())
                inner.found()
        elif self._sound:
            low = max(start[0] - start[1], self.margin + _RESERVE)
            with self._watching():
                end = min(start[0], low + inner.rest), inner.rest
                self._move(start, end, (low, low + _STRIDE), None)

    def _found(self) -> tuple[float, float]:
        """A hand pump is taken to be where it was last read."""
        outer, inner = (
            max(pump.last if pump.by_hand else pump.found(), pump.rest)
            for pump in (self.outer, self.inner)
        )
        return outer, inner

    def _move(
        self,
        start: tuple[float, float],
        end: tuple[float, float],
        nets: tuple[float, float],
        recipe: HoldRecipe | None,
    ) -> None:
        """From one confining and pore pressure to another, with their difference in ``nets``."""
        outer, inner, (low, high) = self.outer, self.inner, nets
        confining, pore = start
        for pump, pressure in ((outer, confining), (inner, pore)):
            if not (pump.started or pump.by_hand) and pump.is_loaded(pressure):
                pump.move_to(pressure, pump.rate(recipe))
        while (confining, pore) != end:
            before = confining, pore
            held = min(confining, outer.last + _ARRIVED)  # a hand pump may be well short
            if (step := _towards(pore, end[1], confining - high, held - low)) != pore:
                inner.move_to(pore := step, inner.rate(recipe))
            inside = max(pore, inner.last - _ARRIVED)
            floor = inside + low if inner.is_loaded(inside) else -math.inf
            if (step := _towards(confining, end[0], floor, pore + high)) != confining:
                outer.move_to(confining := step, outer.rate(recipe))
            if (confining, pore) == before:
                raise InstrumentError(
                    f"the pumps hold {outer.last:.0f} and {inner.last:.0f} psi, too near "
                    "to go on; work them more exactly, or raise the lowest of the pressures"
                )

    @contextmanager
    def _watching(self) -> Iterator[None]:
        """Each reading of one pump is followed by one of the other."""
        outer, inner = self.outer, self.inner
        outer.watch, inner.watch = partial(self._check, inner), partial(self._check, outer)
        outer.poll = _POLL
        try:
            yield
            self._sound = True
        except InstrumentError:
            self._sound = False
            raise
        finally:
            outer.watch = inner.watch = lambda: None
            outer.poll = self._usual_poll

    def _check(self, other: Confinement) -> None:
        if not other.by_hand:
            other.found()
        confining, pore = self.outer.last, self.inner.last
        if self._is_burst():
            raise InstrumentError(
                f"the pore and confining pressures have met, at {pore:.0f} psi: the jacket has "
                "burst. Clean the plug and the pore line, and jacket it again"
            )
        if self.inner.is_loaded(pore) and confining - pore < self.margin + 2 * _RESERVE / 3:
            raise InstrumentError(
                f"the pump holds {confining:.0f} psi and the pore_pump {pore:.0f}, too near the "
                f"margin of {self.margin:g} psi; look for a leak"
            )
        if other.started and not other.by_hand:
            other.judged()

    def _is_burst(self) -> bool:
        pore = self.inner.last
        return self.inner.is_loaded(pore) and abs(self.outer.last - pore) < _PROBE / 2


def _towards(now: float, target: float, lowest: float, highest: float) -> float:
    """As far as the bounds allow, and never backwards."""
    return min(target, max(now, highest)) if target > now else max(target, min(now, lowest))
