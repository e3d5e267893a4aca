"""What may end a run from outside: a signal, a closed window, or the computer's sleep."""

import ctypes
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from corebench.acquisition.session import Session
from corebench.config.clock import StoppedError

_WINDOW_CLOSED = (2, 5, 6)  # Windows' console events: close, log off, shut down
_GRACE = 4.5  # seconds, of the five that Windows allows
_DETACHED = 0x00000008 | 0x00000200  # no console, and a process group of its own


@contextmanager
def awake() -> Iterator[None]:
    """Where the system offers no way, the run goes on without."""
    from wakepy import keep

    with keep.running(on_fail="pass"):
        yield


@contextmanager
def stopping_on_signals(session: Session) -> Iterator[None]:
    """Turn a signal into a stop request, and let it act only once the bench is safe."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []

    def request_stop(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:
            session.clock.stop.set()
        if session.prompting:  # nothing else interrupts a wait at the keyboard
            session.clock.check()

    names = ["SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP"]
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, request_stop) for number in numbers}
    try:
        yield
    except StoppedError:
        if not received:
            raise
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
    if received:
        raise KeyboardInterrupt if received[0] == signal.SIGINT else SystemExit(128 + received[0])


@contextmanager
def stopping_on_close(session: Session, folder: Path) -> Iterator[None]:
    """Windows sends no signal when its window is closed, only an event."""
    if sys.platform != "win32":
        yield
        return
    ended = threading.Event()
    handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(
        lambda event: on_console_event(event, session, folder, ended)
    )
    ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        ended.set()
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)


def on_console_event(event: int, session: Session, folder: Path, ended: threading.Event) -> bool:
    """Stop the run. A ramp down outlasts this process, so it is left to one with no window."""
    if event not in _WINDOW_CLOSED:
        return False
    session.clock.stop.set()
    command = ["-m", "corebench.app", "safe", "--yes", "--wait", "30", "--project", str(folder)]
    subprocess.Popen(
        [sys.executable, *command],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        creationflags=_DETACHED,
    )
    ended.wait(_GRACE)
    return True
