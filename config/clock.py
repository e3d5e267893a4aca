"""Laboratory time, and the request to stop that every wait honours."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from corebench.config.errors import CorebenchError

GLANCE = 0.05  # real seconds between looks at the stop request


class StoppedError(CorebenchError):
    """A person stopped the run."""


class Clock:
    """The wall clock, in seconds. Setting ``stop`` ends the current wait with StoppedError."""

    speed = 1.0  # laboratory seconds in a real second

    def __init__(self, stop: threading.Event | None = None) -> None:
        self.stop = stop or threading.Event()
        self.shielded = False

    def now(self) -> float:
        return time.monotonic()

    def idle(self, seconds: float) -> None:
        """Let time pass, whatever is requested."""
        time.sleep(seconds)

    def sleep(self, seconds: float) -> None:
        end = self.now() + seconds
        self.check()
        while (left := end - self.now()) > 1e-6:
            self.idle(min(left, GLANCE * self.speed))
            self.check()

    def check(self) -> None:
        if self.stop.is_set() and not self.shielded:
            raise StoppedError("stopped on request")

    @contextmanager
    def shield(self) -> Iterator[None]:
        """Ignore the stop request, for work that must finish."""
        before, self.shielded = self.shielded, True
        try:
            yield
        finally:
            self.shielded = before


class VirtualClock(Clock):
    """Time that passes only in waits, which are ``speed`` times shorter than they claim."""

    def __init__(self, stop: threading.Event | None = None, speed: float = math.inf) -> None:
        super().__init__(stop)
        self.speed = speed
        self._now = 0.0

    def now(self) -> float:
        return self._now

    def idle(self, seconds: float) -> None:
        if self.speed < math.inf:
            time.sleep(seconds / self.speed)
        self._now += seconds
