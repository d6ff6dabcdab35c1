"""The versioned JSON file of some energies; docs/result-format.md describes it."""

import os
from dataclasses import fields
from typing import Any

import numpy as np

from ..spectrum import (
    PhaseEstimate,
    array_in,
    as_document,
    check_format,
    encode,
    from_document,
    naming_damage,
    read_document,
    require_same_length,
    typed,
    write_document,
)
from ._plan import EnergyPlan
from ._record import EnergyRecord

FORMAT = "pennylane_nrpe.EnergyEstimate"
VERSION = 1
_ARRAYS = (
    *("energies", "weights", "statistical_errors"),
    *("noise_errors", "trotter_errors", "resolutions"),
)


def write(estimate: EnergyRecord, path: str | os.PathLike[str]) -> None:
    """Write the energies, and beneath them each sweep as its own file would hold it."""
    names = ("energy_errors", *_ARRAYS, "unconfirmed", "warnings", "plan")
    document = {name: encode(getattr(estimate, name)) for name in names}
    document["phase_estimates"] = list(map(as_document, estimate.phase_estimates))
    write_document({"format": FORMAT, "version": VERSION, **document}, path)


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the checked fields of the estimate in a file."""
    document = read_document(path)
    check_format(document, path, FORMAT, VERSION)
    with naming_damage(path):
        arrays = {name: array_in(document, name) for name in _ARRAYS}
        require_same_length(arrays)
        unconfirmed = array_in(document, "unconfirmed").ravel()
        warnings = tuple(map(str, typed(document, "warnings", list)))
        plan = _plan(typed(document, "plan", dict))
        entries = typed(document, "phase_estimates", list)
        if len(entries) != len(plan.steps):
            raise ValueError(f"phase_estimates must hold {len(plan.steps)} sweeps")
        if any(np.iscomplexobj(a) for a in arrays.values()) or np.isnan(arrays["energies"]).any():
            raise ValueError("energies, their weights and their errors must be real numbers")
    estimates = tuple(PhaseEstimate(**from_document(entry, path)) for entry in entries)
    rest = {"unconfirmed": unconfirmed, "warnings": warnings, "plan": plan}
    return arrays | rest | {"phase_estimates": estimates}


def _plan(entry: dict[str, Any]) -> EnergyPlan:
    kinds = {"route": str, "short_step": int | float | None, "speed": int, "is_symmetric": bool}
    names = (field.name for field in fields(EnergyPlan))
    plan = EnergyPlan(**{name: typed(entry, name, kinds.get(name, int | float)) for name in names})
    if min(plan.times) <= 0:
        raise ValueError("the plan's steps and speed must be above 0")
    return plan
