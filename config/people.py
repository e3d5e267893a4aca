"""Who is at work. A name is taken on trust: it is a record, and no login."""

import getpass
import os


def operator_name(given: str | None = None) -> str:
    """The name given, else COREBENCH_OPERATOR, else the account's."""
    if name := " ".join((given or "").split()) or os.environ.get("COREBENCH_OPERATOR", "").strip():
        return name
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "unknown"
