"""The names under which earlier releases pickled their classes."""

import sys
from collections.abc import Callable
from typing import Any

_RENAMED = {("pennylane_nrpe.hamiltonians._plan", "Plan"): "EnergyPlan"}


def former_names(module: str) -> Callable[[str], Any]:
    """Return a ``__getattr__`` for a module, by which pickle finds its renamed classes."""

    def renamed(name: str) -> Any:
        if (module, name) not in _RENAMED:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(sys.modules[module], _RENAMED[module, name])

    return renamed
