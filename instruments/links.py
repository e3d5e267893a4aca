"""Byte links to instruments, which get back in step after a fault.

A driver wraps each whole exchange in `Link.attempt`, and raises LinkError for any reply that it
does not expect. Links open on first use.
"""

import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import serial
from serial.urlhandler import protocol_socket

from corebench.config.clock import GLANCE
from corebench.config.errors import InputError, InstrumentError
from corebench.instruments.roles import Setup

__all__ = ["Link", "LinkError", "SerialLink", "VisaLink"]

T = TypeVar("T")

_PAUSES = (0.0, 0.2, 1.0, 3.0, 10.0, 20.0)  # seconds before each new try
_FIRST_CONTACT_PAUSES = 3  # an instrument that has never answered is not waited for long
_CHUNK = 65536


class LinkError(InstrumentError):
    """One exchange failed in a way that trying again may cure."""


class Link(ABC):
    """``resynchronise`` runs on opening and after each fault.

    It should send a query whose reply looks like no other, and skip everything before that reply.
    Then a late reply can never be taken for the answer to a newer question.
    """

    def __init__(self, setup: Setup, resynchronise: Callable[[], object] = lambda: None) -> None:
        self._setup = setup
        self._timeout = float(setup.timeout.m_as("s"))
        self._resynchronise = resynchronise
        self._buffer = bytearray()
        self._is_open = self._in_step = self._has_answered = False

    def attempt(self, exchange: Callable[[], T], *, repeatable: bool = True) -> T:
        """Run an exchange, trying again for half a minute unless that would be unsafe."""
        if not self._setup.address:
            raise InputError(f"{self._setup.origin}: address is empty; enter the instrument's")
        faults: list[LinkError] = []
        while True:
            begun = False
            try:
                self._get_in_step()
                self._in_step, begun = False, True
                result = exchange()
            except LinkError as error:
                faults.append(error)
                allowed = len(_PAUSES) if self._has_answered else _FIRST_CONTACT_PAUSES
                if len(faults) > allowed or (begun and not repeatable):
                    raise self._given_up(faults) from error
                self._setup.clock.sleep(_PAUSES[len(faults) - 1])
            else:
                self._in_step = True
                if faults:
                    self._setup.report(f"The {self._setup.name} recovered from: {faults[0]}.")
                return result

    def refusal(self, text: str) -> InstrumentError:
        """An error that names the instrument, for what trying again would not cure."""
        return InstrumentError(f"{self._setup.name} ({self._setup.address}): {text}")

    def write(self, data: bytes) -> None:
        with self._guarded():
            self._send(data)

    def read(self, count: int) -> bytes:
        while len(self._buffer) < count:
            self._fill(min(count - len(self._buffer), _CHUNK), None)
        return self._take(count)

    def read_until(self, ending: bytes) -> bytes:
        """The next reply, without its ending."""
        deadline = time.monotonic() + 4 * self._timeout  # a device may babble for ever
        while (end := self._buffer.find(ending)) < 0:
            if time.monotonic() > deadline:
                raise LinkError(f"an endless reply, {bytes(self._buffer[:40])!r}")
            self._fill(_CHUNK, ending[-1])
        return self._take(end + len(ending))[:end]

    def skip_until(self, ending: bytes, wanted: Callable[[bytes], object]) -> bytes:
        """Drop replies until one is ``wanted``."""
        for _ in range(200):
            if wanted(reply := self.read_until(ending)):
                return reply
        raise LinkError(f"it keeps sending {reply[:40]!r}")

    def wait(self, seconds: float) -> None:
        """Allow a slow reply this much longer to begin. A stop request ends the wait."""
        clock = self._setup.clock
        deadline = time.monotonic() + seconds / clock.speed + self._timeout
        clock.check()
        while not self._buffer:
            with self._guarded():
                self._buffer += self._receive(1, None, GLANCE)
            clock.check()
            if not self._buffer and time.monotonic() > deadline:
                raise LinkError("no reply")

    def close(self) -> None:
        if self._is_open:
            self._is_open = self._in_step = False
            with suppress(Exception):  # a dead port may refuse even this
                self._close()

    def _get_in_step(self) -> None:
        if self._in_step:
            return
        if self._is_open:
            with self._guarded():
                self._discard()
        if not self._is_open:
            with self._guarded():
                self._open()
            self._is_open = True
        self._buffer.clear()
        self._resynchronise()

    def _given_up(self, faults: list[LinkError]) -> InstrumentError:
        causes = "; then ".join(dict.fromkeys(map(str, (faults[0], faults[-1]))))
        return self.refusal(f"{causes}. Check its power, cable and address")

    def _fill(self, count: int, last: int | None) -> None:
        with self._guarded():
            data = self._receive(count, last, self._timeout)
        if not data:
            raise LinkError("its reply was cut short" if self._buffer else "no reply")
        self._buffer += data

    def _take(self, count: int) -> bytes:
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        self._has_answered = True
        return data

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # pyvisa-py raises bare Exception, and pyserial termios.error
            self.close()
            raise LinkError(f"the link is down ({error})") from error

    @abstractmethod
    def _open(self) -> None: ...

    @abstractmethod
    def _close(self) -> None: ...

    @abstractmethod
    def _discard(self) -> None:
        """Drop whatever has arrived."""

    @abstractmethod
    def _send(self, data: bytes) -> None: ...

    @abstractmethod
    def _receive(self, count: int, last: int | None, timeout: float) -> bytes:
        """Some bytes, or none on a time-out. It need not wait beyond ``count`` or ``last``."""


class _SocketPort(protocol_socket.Serial):
    """pyserial's ``socket://`` without its byte-by-byte reads and its pause on closing."""

    _socket: socket.socket

    def open(self) -> None:
        super().open()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._socket.close()

    @property
    def in_waiting(self) -> int:
        try:
            return len(self._socket.recv(_CHUNK, socket.MSG_PEEK))
        except BlockingIOError:
            return 0


class SerialLink(Link):
    """A serial port at 8N1 (``COM3``, ``/dev/ttyUSB0``), or a port server (``socket://``)."""

    def __init__(
        self, setup: Setup, resynchronise: Callable[[], object] = lambda: None, *, baud: int = 9600
    ) -> None:
        super().__init__(setup, resynchronise)
        self._baud = baud

    def _open(self) -> None:
        address = self._setup.address
        make: Any = _SocketPort if address.startswith("socket://") else serial.serial_for_url
        patience = None if address.startswith("rfc2217://") else self._timeout  # it takes none
        self._port = make(
            address, self._baud, timeout=GLANCE, write_timeout=patience, exclusive=True
        )

    def _close(self) -> None:
        self._port.close()

    def _discard(self) -> None:
        self._port.reset_input_buffer()

    def _send(self, data: bytes) -> None:
        self._port.write(data)

    def _receive(self, count: int, last: int | None, timeout: float) -> bytes:
        deadline = time.monotonic() + timeout
        while not (first := self._port.read(1)):
            if time.monotonic() > deadline:
                return b""
        return bytes(first + self._port.read(self._port.in_waiting))


class VisaLink(Link):
    """A VISA resource. ``library`` is pyvisa's; by default a socket needs no vendor's VISA."""

    def __init__(
        self, setup: Setup, resynchronise: Callable[[], object] = lambda: None, *, library: str = ""
    ) -> None:
        super().__init__(setup, resynchronise)
        self._is_socket = setup.address.upper().endswith("::SOCKET")
        self._library = library or ("@py" if self._is_socket else "")
        self._mode: tuple[int | None, float] | None = None

    def _open(self) -> None:
        import pyvisa

        manager = pyvisa.ResourceManager(self._library)
        address, wait = self._setup.address, round(1000 * self._timeout)
        resource: Any = manager.open_resource(address, open_timeout=wait)
        self._resource = resource
        self._mode = None
        if not self._is_socket:
            with suppress(NotImplementedError, pyvisa.Error):
                self._resource.clear()
        elif self._library == "@py":  # which cannot set VI_ATTR_TCPIP_NODELAY
            connection = self._resource.visalib.sessions[self._resource.session].interface
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _close(self) -> None:
        self._resource.close()

    def _discard(self) -> None:
        self.close()  # a new session has no old replies, and clears the device

    def _send(self, data: bytes) -> None:
        self._set_mode(self._mode[0] if self._mode else None, self._timeout)
        self._resource.write_raw(data)

    def _receive(self, count: int, last: int | None, timeout: float) -> bytes:
        from pyvisa import VisaIOError, constants

        self._set_mode(last, timeout)
        try:
            return bytes(self._resource.read_bytes(count, count, break_on_termchar=True))
        except VisaIOError as error:
            if error.error_code == constants.StatusCode.error_timeout:
                return b""
            raise

    def _set_mode(self, last: int | None, timeout: float) -> None:
        if self._mode != (last, timeout):
            self._resource.read_termination = None if last is None else chr(last)
            self._resource.timeout = 1000 * timeout
            self._mode = (last, timeout)
