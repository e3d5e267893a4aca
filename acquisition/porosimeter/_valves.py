"""The porosimeter's valves, by name."""

from corebench.acquisition.procedure import DisturbedError
from corebench.acquisition.session import Session
from corebench.config.settings.bench import PorosimeterSettings
from corebench.instruments.roles import Move, Relays

_ALWAYS_READ = ("fill", "vent", "expand")


class Valves:
    def __init__(self, board: Relays, settings: PorosimeterSettings, session: Session) -> None:
        self._board, self._settings, self._session = board, settings, session
        self._relays = settings.relays
        self.tanks = [name for name in self._relays if name.startswith("tank")]
        self.by_hand = board.by_hand
        self._open: set[str] | None = None  # None: not known
        self._outlet_open = False  # where it has no relay

    def forget(self) -> None:
        """Set every valve at the next move. A person is trusted to have done as they said."""
        if not self.by_hand:
            self._open = None

    def open_only(self, *valves: str) -> None:
        """Shut before opening, so that two valves are never open together by accident."""
        self.verify()
        before, self._open = self._open, None
        self._turn_outlet("outlet" in valves)
        self._board.move_valves(
            [
                self._move(valve, opening)
                for opening in (False, True)
                for valve in self._relays
                if (valve in valves) == opening and (before is None or (valve in before) != opening)
            ]
        )
        self._open = set(valves)

    def shut_supply(self) -> None:
        if not self.by_hand:  # a person shuts it as they vent
            self._board.move_valves([self._move("fill", False)])

    def verify(self) -> None:
        """A board that lost power has dropped its relays, and spoilt whatever was being read."""
        if self._open is None:
            return
        for valve, relay in self._relays.items():
            move = self._move(valve, valve in self._open)
            if (move.on or valve in _ALWAYS_READ) and self._board.is_on(relay) != move.on:
                self._open = None
                raise DisturbedError(f"valves: the {valve} valve moved by itself")

    def _turn_outlet(self, opening: bool) -> None:
        if "outlet" in self._relays or opening == self._outlet_open or self._session.clock.shielded:
            return
        text = f"{'Open' if opening else 'Shut'} the Hassler holder's outlet."
        self._session.ask(text, "outlet", opens=opening)
        self._outlet_open = opening

    def _move(self, valve: str, opening: bool) -> Move:
        inverted = valve == "vent" and self._settings.vent_normally_open
        return Move(valve, opening, self._relays[valve], opening != inverted)
