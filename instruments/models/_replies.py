"""Checks on replies that carry no checksum."""

import math
import operator
import re
from collections.abc import Callable
from typing import TypeVar

from corebench.instruments.links import LinkError

T = TypeVar("T")

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def expect(pattern: str, reply: str) -> re.Match[str]:
    if not (match := re.fullmatch(pattern, reply.strip(), re.ASCII | re.DOTALL)):
        raise LinkError(f"an unexpected reply, {reply[:60]!r}")
    return match


def number(reply: str) -> float:
    if not math.isfinite(value := float(expect(NUMBER, reply)[0])):
        raise LinkError(f"an unexpected reply, {reply[:60]!r}")
    return value


def read_twice(read: Callable[[], T], agree: Callable[[T, T], bool] = operator.eq) -> T:
    """A changed digit still parses, so a value that matters must arrive twice."""
    first, second = read(), read()
    if not agree(first, second):
        raise LinkError("two readings of one value differed")
    return second
