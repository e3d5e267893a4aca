"""Mettler Toledo balances, by MT-SICS."""

from corebench.config.units import Q, Quantity
from corebench.instruments.links import LinkError, SerialLink
from corebench.instruments.models._replies import NUMBER, expect, read_twice
from corebench.instruments.roles import Balance, DriverOptions, Setup

_GRAMS = {"g": 1.0, "mg": 1e-3, "kg": 1e3, "ct": 0.2}
_STABLE_WITHIN = 40.0  # seconds after which a balance gives up by itself


class MettlerBalance(Balance):
    class Options(DriverOptions):
        baud: int = 9600

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.link = SerialLink(setup, self._resynchronise, baud=self.options.baud)

    def identify(self) -> str:
        def exchange() -> str:
            model, serial = (expect(rf'{c} A "(.*)"', self._ask(c))[1] for c in ("I2", "I4"))
            return f"Mettler Toledo {model}, serial {serial}"

        return self.link.attempt(lambda: read_twice(exchange))

    def zero(self) -> None:
        self.link.attempt(lambda: expect("Z A", self._ask_when_stable("Z")))

    def weigh(self) -> Quantity:
        def agree(first: tuple[float, float], second: tuple[float, float]) -> bool:
            return abs(first[0] - second[0]) <= 2.5 * min(first[1], second[1])

        grams, _ = self.link.attempt(lambda: read_twice(self._stable_reading, agree))
        return Q(grams, "g")

    def _stable_reading(self) -> tuple[float, float]:
        """Grams, and the grams in the display's last digit."""
        digits, unit = expect(rf"S +S +({NUMBER}) +(\S+)", self._ask_when_stable("S")).groups()
        if unit not in _GRAMS:
            raise LinkError(f"it weighs in {unit!r}; set it to grams")
        decimals = len(digits.partition(".")[2])
        return float(digits) * _GRAMS[unit], 10.0**-decimals * _GRAMS[unit]

    def _ask_when_stable(self, command: str) -> str:
        reply = self._ask(command, _STABLE_WITHIN)
        if reply == f"{command} I":
            raise LinkError("it is busy, or its reading will not settle")
        if reply in (f"{command} +", f"{command} -"):
            raise LinkError("its load is out of range; check the pan")
        return reply

    def _ask(self, command: str, wait: float = 0.0) -> str:
        self.link.write(f"{command}\r\n".encode("ascii"))
        if wait:
            self.link.wait(wait)
        return self.link.read_until(b"\n").decode("latin-1").strip()

    def _resynchronise(self) -> None:
        self.link.write(b"\r\n")  # ends any half command
        self.link.write(b"I2\r\n")  # not I4, which it also sends unasked when switched on
        self.link.skip_until(b"\n", lambda line: line.startswith(b"I2 A"))
