"""Keep a report's figures, and draw only those whose data changed, on every core.

A figure is known by a digest of all that it depends on: its function and arguments, the units
shown, corebench's source files and the drawing library's version. So a kept one is never stale.
"""

import base64
import hashlib
import io
import json
import pickle
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from threading import Thread
from typing import Any

from pydantic import BaseModel
from uncertainties import UFloat

from corebench.config.cores import core_count, worker_pool
from corebench.config.display import showing, shown_units
from corebench.formats.durable import write_atomically
from corebench.reports.blocks import Picture

_WORTH_A_WORKER = 8  # figures: fewer are drawn before it could start
_DRAWN_WITH = ("config", "analysis", "formats", "reports")


class Gallery:
    """The figures of one report. Those that must be drawn stay blank until `finish`."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._pictures: dict[str, Picture] = {}
        self._orders: deque[tuple[str, bytes]] = deque()

    def order(self, draw: Callable[..., Picture], args: Any, kwargs: Any) -> Picture:
        order = (draw, args, kwargs, shown_units())
        key = _digest(order)
        if key not in self._pictures:
            if (picture := self._read(key)) is None:
                picture = Picture(b"", "", 0, 0)
                self._orders.append((key, pickle.dumps(order)))
            self._pictures[key] = picture
        return self._pictures[key]

    def finish(self, jobs: int | None) -> None:
        helpers = min((jobs or core_count()) - 1, len(self._orders) // _WORTH_A_WORKER)
        if helpers > 0:
            with worker_pool(helpers) as pool:
                threads = [Thread(target=self._draw_on, args=[pool]) for _ in range(helpers)]
                for thread in threads:
                    thread.start()
                self._draw_here()
                for thread in threads:
                    thread.join()
        self._draw_here()
        self._prune()

    def _draw_here(self) -> None:
        for key, order in self._taken():
            self._keep(key, _draw(order))

    def _draw_on(self, pool: Executor) -> None:
        for key, order in self._taken():
            try:
                self._keep(key, pool.submit(_draw, order).result())
            except Exception:  # drawn here instead, where a fault of its own is then raised
                self._orders.append((key, order))
                return

    def _taken(self) -> Iterator[tuple[str, bytes]]:
        with suppress(IndexError):
            while True:
                yield self._orders.popleft()

    def _read(self, key: str) -> Picture | None:
        if self._folder is None:
            return None
        try:
            kept = json.loads((self._folder / f"{key}.json").read_bytes())
            picture = Picture(base64.b64decode(kept["png"]), *kept["about"])
            return picture if kept["digest"] == _digest(picture) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def _keep(self, key: str, picture: Picture) -> None:
        vars(self._pictures[key]).update(vars(picture))
        if self._folder:
            kept = {
                "about": [picture.caption, picture.width, picture.height],
                "png": base64.b64encode(picture.png).decode("ascii"),
                "digest": _digest(picture),
            }
            with suppress(OSError):  # it only saves time
                path = self._folder / f"{key}.json"
                write_atomically(path, json.dumps(kept).encode("ascii"), sync=False)

    def _prune(self) -> None:
        with suppress(OSError):
            for path in self._folder.glob("*.json") if self._folder else ():
                if path.stem not in self._pictures:
                    path.unlink()


OPEN: ContextVar[Gallery | None] = ContextVar("gallery", default=None)


@contextmanager
def gallery(folder: Path | None, jobs: int | None = None) -> Iterator[None]:
    """Pictures made in this block are whole when it ends. ``folder`` keeps them for next time."""
    token = OPEN.set(opened := Gallery(folder))
    try:
        yield
    finally:
        OPEN.reset(token)
    opened.finish(jobs)


def _draw(order: bytes) -> Picture:
    draw, args, kwargs, units = pickle.loads(order)
    with showing(units):
        picture: Picture = draw(*args, **kwargs)
    return picture


class _ByValue(pickle.Pickler):
    """Equal data give equal bytes, however their objects are shared or were made."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, protocol=5)
        self.fast = True

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, BaseModel):  # its own state holds a set, whose order varies
            return type(thing), (vars(thing), thing.__pydantic_extra__)
        if isinstance(thing, UFloat):  # its own state refers to itself
            return complex, (thing.nominal_value, thing.std_dev)
        return NotImplemented


def _digest(thing: object) -> str:
    _ByValue(buffer := io.BytesIO()).dump(thing)
    return hashlib.sha256(_edition() + buffer.getvalue()).hexdigest()[:32]


@cache
def _edition() -> bytes:
    """Changes with any upgrade, or any edit of the source."""
    folders = [Path(str(files(f"corebench.{layer}"))) for layer in _DRAWN_WITH]
    states = [path.stat() for folder in folders for path in sorted(folder.rglob("*.py"))]
    return repr([version("matplotlib"), *((s.st_size, s.st_mtime_ns) for s in states)]).encode()
