"""Serves an emulator on a loopback socket or a pty, and makes the link fail on cue."""

import os
import select
import socket
import struct
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from corebench.config.settings.bench import Fault
from corebench.sim.devices.emulator import Emulator


class _UnpluggedError(ConnectionError):
    pass


class Wire:
    """``lock`` guards the physics that emulators share; ``served`` runs before each reply."""

    def __init__(
        self,
        emulator: Emulator,
        *,
        faults: Iterable[Fault] = (),
        lock: "threading.Lock | None" = None,
        served: Callable[[], None] = lambda: None,
    ) -> None:
        self.emulator = emulator
        self.faults = list(faults)
        self.injected: list[str] = []
        self.requests = 0
        self._lock = lock or threading.Lock()
        self._served = served
        self._busy_until = self._unplugged_until = -float("inf")
        self._closing = threading.Event()
        self._closers: list[Callable[[], None]] = []

    def listen(self, port: int = 0) -> str:
        """Serve on loopback, and return the address that a driver takes."""
        server = socket.create_server(("127.0.0.1", port))
        self.port: int = server.getsockname()[1]
        thread = _start(self._accept, server)

        def close() -> None:
            socket.create_connection(("127.0.0.1", self.port)).close()  # wakes accept()
            thread.join()
            server.close()

        self._closers.append(close)
        if self.emulator.serial:
            return f"socket://127.0.0.1:{self.port}"
        return f"TCPIP::127.0.0.1::{self.port}::SOCKET"

    def open_pty(self) -> str:
        """Serve on a pseudo-terminal (not on Windows), and return its device name."""
        import tty

        ours, theirs = os.openpty()
        tty.setraw(theirs)

        def receive() -> bytes:
            while not self._closing.is_set():
                if select.select([ours], [], [], 0.05)[0]:
                    return os.read(ours, 65536)
            return b""

        def serve() -> None:
            while not self._closing.is_set():
                self._converse(receive, lambda data: os.write(ours, data))
            os.close(ours)
            os.close(theirs)

        self._closers.append(_start(serve).join)
        return os.ttyname(theirs)

    def close(self) -> None:
        self._closing.set()
        while self._closers:
            self._closers.pop()()

    def _accept(self, server: socket.socket) -> None:
        while True:
            connection, _ = server.accept()
            if self._closing.is_set():
                connection.close()
                return
            _start(self._serve, connection)

    def _serve(self, connection: socket.socket) -> None:
        with connection, suppress(OSError):
            # Closing then resets the link at once, and leaves no port waiting.
            linger = struct.pack("HH" if os.name == "nt" else "ii", 1, 0)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._converse(lambda: connection.recv(1 << 20), connection.sendall)

    def _converse(self, receive: Callable[[], bytes], send: Callable[[bytes], object]) -> None:
        received, held = bytearray(), b""
        with suppress(_UnpluggedError):
            while data := receive():
                received += data
                while size := self.emulator.request_size(received):
                    request = bytes(received[:size])
                    del received[:size]
                    with self._lock:
                        if self._closing.is_set():
                            return
                        reply, fault = self._exchange(request)
                        delay, self.emulator.delay = self.emulator.delay, 0.0
                    if delay:
                        self.emulator.clock.idle(delay)
                    if fault == "late":  # the worst moment: just before the next reply
                        held += reply
                    elif reply:
                        _send(send, held + reply, in_pieces=fault == "split")
                        held = b""

    def _exchange(self, request: bytes) -> tuple[bytes, str]:
        emulator, now = self.emulator, self.emulator.clock.now()
        fault = self._due(now) if emulator.expects_reply(request) else ""
        unasked = emulator.lose_power() if fault == "power" else b""
        if now < self._unplugged_until:
            emulator.unplug()
            self._served()
            raise _UnpluggedError
        busy = now < self._busy_until
        reply = emulator.answer_busy(request) if busy else emulator.answer(request)
        self._served()
        if reply and fault == "checksum" and (at := emulator.checksum_at) is not None:
            reply = reply[:at] + bytes([reply[at] ^ 1]) + reply[at:][1:]
        elif reply and fault in ("garble", "checksum"):
            reply = emulator.damage(reply)
        return (b"" if fault == "timeout" else unasked + reply), fault

    def _due(self, now: float) -> str:
        self.requests += 1
        for fault in self.faults:
            since = self.requests - fault.at
            if since == 0 or (since > 0 and fault.every and since % fault.every == 0):
                if fault.kind == "busy":
                    self._busy_until = now + fault.lasts.m_as("s")
                if fault.kind == "unplug":
                    self._unplugged_until = now + fault.lasts.m_as("s")
                self.injected.append(fault.kind)
                return fault.kind
        return ""


def _send(send: Callable[[bytes], object], reply: bytes, *, in_pieces: bool) -> None:
    if in_pieces:
        for piece in (reply[:1], reply[1:-1]):
            send(piece)
            time.sleep(0.01)
        reply = reply[1:][-1:]
    send(reply)


def _start(target: Callable[..., object], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=target, args=arguments, daemon=True, name="corebench emulator")
    thread.start()
    return thread
