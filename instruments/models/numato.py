"""Numato USB relay boards with 1 to 32 channels."""

from corebench.instruments.links import LinkError, SerialLink
from corebench.instruments.models._replies import expect, read_twice
from corebench.instruments.roles import Relays, Setup

_CHANNELS = "0123456789ABCDEFGHIJKLMNOPQRSTUV"


class NumatoRelays(Relays):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.link = SerialLink(setup, self._resynchronise)

    def identify(self) -> str:
        def exchange() -> str:
            return f"Numato relay board, version {self._ask('ver')}, id {self._ask('id get')}"

        return self.link.attempt(lambda: read_twice(exchange))

    def set_relay(self, number: int, on: bool) -> None:
        def exchange() -> None:
            self._ask(f"relay {'on' if on else 'off'} {_CHANNELS[number]}")
            if self._read(number) != on:
                raise LinkError(f"relay {number} did not switch")

        self.link.attempt(exchange)

    def is_on(self, number: int) -> bool:
        return self.link.attempt(lambda: self._read(number))

    def _read(self, number: int) -> bool:
        reply = self._ask(f"relay read {_CHANNELS[number]}")
        if not reply:
            raise LinkError(f"it has no relay {number}")
        return expect("on|off", reply)[0] == "on"

    def _ask(self, command: str) -> str:
        def is_fresh(reply: bytes) -> bool:
            """Two tries at getting in step may leave the second's replies behind."""
            return (reply.split() or [b""])[0] not in {b"", b"ver"} - {command.encode()}

        self.link.write(f"{command}\r".encode("ascii"))
        reply = self.link.skip_until(b">", is_fresh).decode("latin-1")
        return expect(rf"{command}(?:[\r\n]+(.*))?", reply)[1] or ""

    def _resynchronise(self) -> None:
        self.link.write(b"\r")  # ends any half command
        self.link.write(b"ver\r")
        self.link.skip_until(b">", lambda reply: reply.strip().startswith(b"ver"))
