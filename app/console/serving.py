"""The console's life: listen on loopback, and never exit before a run has ended safely."""

import os
import secrets
import signal
import socket
import tempfile
import threading
import time
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import uvicorn

from corebench.app.console._guard import Guard
from corebench.app.console.models.desk import Desk
from corebench.app.output import say
from corebench.config.errors import CorebenchError, InputError
from corebench.workflows.measure import Prompt, UnsafeError
from corebench.workflows.store.project import Project

_GLANCE = 0.05  # seconds
_LOOPBACK = "127.0.0.1"


def serve(folder: Path, port: int, *, browser: bool) -> None:
    Project.open(folder)
    with (
        tempfile.TemporaryDirectory(prefix="corebench-console-") as storage,
        closing(_listen(port)) as listener,
        closing(Desk(folder.absolute())) as desk,
    ):
        os.environ["NICEGUI_STORAGE_PATH"] = storage  # read on import; by default it is ./.nicegui
        from corebench.app.console._site import make_site

        token, port = secrets.token_urlsafe(32), listener.getsockname()[1]
        site = Guard(make_site(desk), token, port)
        server = uvicorn.Server(
            uvicorn.Config(
                site, log_level="error", proxy_headers=False, timeout_graceful_shutdown=2
            )
        )
        # Outside the main thread uvicorn leaves signals to us, so the page outlasts the run.
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        with _signals() as received:
            thread.start()
            _wait(lambda: server.started or not thread.is_alive())
            try:
                if server.started:
                    desk.check()
                    _announce(f"http://{_LOOPBACK}:{port}/?token={token}", browser)
                _wait(lambda: bool(received) or not thread.is_alive())
            finally:
                _wind_up(desk, received)
                server.should_exit = True
                thread.join()
    if desk.alarm:
        raise UnsafeError(desk.alarm)
    if not received:
        raise CorebenchError("the console's server stopped by itself; its messages are above")


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"port {port} is in use or not allowed; choose another, or leave out --port"
        ) from error


def _announce(address: str, browser: bool) -> None:
    print(address, flush=True)
    say("The console is at this address; keep its token to yourself. Ctrl-C ends it safely.")
    if browser:  # some browsers keep the call until they are closed
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()


def _wind_up(desk: Desk, received: list[int]) -> None:
    """A pump worked by hand needs the operator even now, so prompts are still answered."""
    desk.wind_up()
    if not desk.busy:
        return
    _tell("Making the bench safe first. A cell under pressure takes some minutes.")
    asked: dict[str, tuple[Prompt, int]] = {}  # by bench, with the signals that came before it
    while desk.busy:
        for name, lane in desk.lanes.items():
            prompt, (told, signals) = lane.status.prompt, asked.get(name, (None, 0))
            if prompt and prompt is not told and not prompt.cancelled.is_set():
                asked[name] = prompt, len(received)
                _tell(f"{prompt.text} Answer on the page, or give up with another Ctrl-C.")
            elif prompt and prompt is told and len(received) > signals:
                lane.decline()
        time.sleep(_GLANCE)
    if not desk.alarm:
        _tell("The bench is safe. A stopped run can be resumed.")


def _tell(message: str) -> None:
    with suppress(OSError):  # the terminal may be what went away
        say(message)


def _wait(condition: Callable[[], bool]) -> None:
    while not condition():
        time.sleep(_GLANCE)


@contextmanager
def _signals() -> Iterator[list[int]]:
    """Collect the requests to end, in place of obeying them."""
    received: list[int] = []
    names = ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    before = {n: signal.signal(n, lambda number, _: received.append(number)) for n in numbers}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
