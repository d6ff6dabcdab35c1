"""The versioned JSON file of some energies; docs/result-format.md describes it."""

import os
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

from ..compat import upgraded_energy_plan
from ..spectrum import (
    PhaseEstimate,
    Stages,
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

Record = TypeVar("Record", bound=EnergyRecord)

FORMAT = "pennylane_nrpe.EnergyEstimate"
VERSION = 3
_ARRAYS = (
    *("energies", "weights", "statistical_errors"),
    *("noise_errors", "trotter_errors", "resolutions"),
)


def write(estimate: EnergyRecord, path: str | os.PathLike[str]) -> None:
    """Write the energies, and beneath them each sweep as its own file would hold it."""
    write_document({"format": FORMAT, "version": VERSION, **_as_document(estimate)}, path)


def read(path: str | os.PathLike[str], kind: type[Record]) -> Record:
    """Return the estimate in a file, with every field checked."""
    document = read_document(path)
    check_format(document, path, FORMAT, VERSION)
    return _from_document(document, path, kind)


def _as_document(estimate: EnergyRecord) -> dict[str, Any]:
    names = ("energy_errors", *_ARRAYS, "unconfirmed", "warnings", "plan")
    document = {name: encode(getattr(estimate, name)) for name in names}
    document["phase_estimates"] = list(map(as_document, estimate.phase_estimates))
    document["stages"] = encode(estimate.stages) if estimate.stages else None
    return document | {"designs": list(map(_as_document, estimate.designs))}


def _from_document(document: Any, path: str | os.PathLike[str], kind: type[Record]) -> Record:
    with naming_damage(path):
        arrays = {name: array_in(document, name) for name in _ARRAYS}
        require_same_length(arrays)
        unconfirmed = array_in(document, "unconfirmed").ravel()
        warnings = tuple(map(str, typed(document, "warnings", list)))
        plan = _plan(typed(document, "plan", dict))
        designs = typed({"designs": []} | document, "designs", list)
        stages = Stages.restored(document.get("stages"))
        entries = typed(document, "phase_estimates", list)
        if len(entries) != len(plan.steps):
            raise ValueError(f"phase_estimates must hold {len(plan.steps)} sweeps")
        if any(np.iscomplexobj(a) for a in arrays.values()) or np.isnan(arrays["energies"]).any():
            raise ValueError("energies, their weights and their errors must be real numbers")
    estimates = tuple(PhaseEstimate(**from_document(entry, path)) for entry in entries)
    rest: dict[str, Any] = {"unconfirmed": unconfirmed, "warnings": warnings, "plan": plan}
    rest["designs"] = tuple(_from_document(entry, path, kind) for entry in designs)
    return kind(**{**rest, **arrays}, phase_estimates=estimates, stages=stages)


def _plan(entry: dict[str, Any]) -> EnergyPlan:
    entry = upgraded_energy_plan(entry)
    number_or_none = int | float | None
    kinds = {"route": str, "short_step": number_or_none, "speed": int, "is_symmetric": bool}
    kinds |= {"short_count": int, "mean": number_or_none, "is_step_given": bool, "expected": list}
    kinds |= {"given_frequency": number_or_none, "commutator_scale": number_or_none}
    names = (field.name for field in fields(EnergyPlan))
    plan = EnergyPlan(**{name: typed(entry, name, kinds.get(name, int | float)) for name in names})
    if np.shape(np.array(plan.expected, dtype=float))[1:] not in ((), (2,)):
        raise ValueError("expected must hold an energy and a weight in each row")
    if min(plan.times) <= 0:
        raise ValueError("the plan's steps and speed must be above 0")
    return plan
