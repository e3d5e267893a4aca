"""What every emulator is to the wire that serves it."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from corebench.config.clock import Clock


class Emulator(ABC):
    """A command parser. The physics is in the object that each subclass is given."""

    serial: ClassVar[bool] = True  # else it is a VISA socket
    ending: ClassVar[bytes] = b"\r"  # of a request
    checksum_at: ClassVar[int | None] = None  # a byte of a reply's checksum, from the end

    def __init__(self, clock: Clock, random: np.random.Generator) -> None:
        self.clock = clock
        self.random = random
        self.delay = 0.0  # that the last request's reply takes

    def request_size(self, received: bytearray) -> int:
        """The bytes of the first whole request; zero if there is none yet."""
        return received.find(self.ending) + 1

    @abstractmethod
    def answer(self, request: bytes) -> bytes: ...

    def expects_reply(self, request: bytes) -> bool:
        return bool(request.strip())

    def answer_busy(self, request: bytes) -> bytes:
        return b""

    def damage(self, reply: bytes) -> bytes:
        """Change one byte. A digit becomes another digit, which is hardest to notice."""
        place = int(self.random.integers(len(reply)))
        byte = reply[place]
        if chr(byte) in "0123456789":
            byte = 48 + (byte - 48 + int(self.random.integers(1, 10))) % 10
        else:
            byte ^= 1 << int(self.random.integers(8))
        return reply[:place] + bytes([byte]) + reply[place + 1 :]

    def lose_power(self) -> bytes:
        """Switch off and on again; returns anything sent unasked."""
        return b""

    def unplug(self) -> None:  # noqa: B027
        """Most devices do not notice."""

    def state(self) -> dict[str, Any]:
        """The attributes that a real device would keep while the computer crashes."""
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
