"""pint, made quick to load and to convert with."""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

# pint loads these if it can, for uses that no command has. A program of the user's keeps them.
_UNUSED = {"dask", "scipy", "uncertainties"} if "COREBENCH_COMMAND" in os.environ else set()
_hidden = _UNUSED - sys.modules.keys()
sys.modules.update(dict.fromkeys(_hidden))  # type: ignore[arg-type]
try:
    import pint
finally:
    for _name in _hidden:
        del sys.modules[_name]


class _Quantity(pint.UnitRegistry.Quantity):  # type: ignore[type-arg]
    def m_as(self, units: Any) -> Any:
        """As pint's, but a conversion by a plain factor is worked out only once."""
        factor = _factor(self._REGISTRY, self._units, units) if isinstance(units, str) else None
        if factor is None or not isinstance(self._magnitude, float | int | np.ndarray):
            return super().m_as(units)
        return self._magnitude if factor == 1 else self._magnitude * factor


class _Registry(pint.UnitRegistry):  # type: ignore[type-arg]
    Quantity = _Quantity


@lru_cache(maxsize=512)
def _factor(registry: Any, have: Any, want: str) -> float | None:
    """None for units with an offset, such as degC and psig."""
    zero, one = (registry.Quantity(number, have).to(want).magnitude for number in (0.0, 1.0))
    return None if zero else float(one)


def make_registry(respell: Callable[[str], str]) -> Any:
    """Parsing pint's definitions takes longer than most commands, so its result is kept."""
    folder = platformdirs.user_cache_path("corebench") / f"pint-{pint.__version__}"
    make = partial(_Registry, preprocessors=[respell])
    try:
        if folder.is_dir():
            return make(cache_folder=folder)
        folder.parent.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(dir=folder.parent))  # so that no process sees half of it
        registry = make(cache_folder=draft)
        try:
            draft.rename(folder)
        except OSError:
            shutil.rmtree(draft, ignore_errors=True)
        return registry
    except Exception:  # a cache that is read-only or damaged only costs time
        shutil.rmtree(folder, ignore_errors=True)
        return make()
