"""Whether two spellings name the same well."""

import re
from collections.abc import Sequence


def _parts(name: str) -> list[str]:
    parts = re.findall(r"\d+|[^\W\d_]+", name.casefold())
    return [part.lstrip("0") or "0" for part in parts if part not in ("no", "well")]


def same_well(one: str, other: str) -> bool:
    """Case, punctuation, leading zeros and a word in front do not count; a sidetrack does."""
    short, long = sorted((_parts(one), _parts(other)), key=len)
    if not short:
        return False
    if all(part.isdigit() for part in short + long) and len("".join(short)) >= 6:
        # An API number, which may have dashes, and zeros for the original hole.
        first, second = (re.sub(r"\D", "", name).ljust(14, "0") for name in (one, other))
        return first == second or short == long
    extra = long[: -len(short)]
    return long[len(extra) :] == short and (not extra or (len(short) > 1 and extra[-1].isalpha()))


def other_wells(ones: Sequence[str], others: Sequence[str]) -> bool:
    """Whether two files' names for their wells disagree. A name says nothing against a number."""
    pairs = [(one, other) for one in ones for other in others]
    comparable = any(_is_number(one) == _is_number(other) for one, other in pairs)
    return comparable and not any(same_well(*pair) for pair in pairs)


def _is_number(name: str) -> bool:
    return len(re.findall(r"\d", name)) >= 10
