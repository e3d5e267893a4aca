"""Whether two spellings name the same well."""

import re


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
