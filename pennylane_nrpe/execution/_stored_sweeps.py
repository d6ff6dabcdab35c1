"""A sweep as plain data, and back."""

from dataclasses import fields
from typing import Any

import numpy as np

from .._memo import tags_of
from ..qpe import Evaluation, Scoring, Sweep
from ..templates import Circuits, DressedGates, Rotation, Template, Templates
from ._encoding import compressed, decode, decompressed, encode
from ._fingerprint import Describer

_STRETCHES = ("prepare", "first", "repeated")
_ENDINGS = ("endings", "endings_at_zero")


def stored_sweep(sweep: Sweep) -> dict[str, Any]:
    """Return the sweep as JSON can hold it. Its circuits are None if some gate is code."""
    return {"evaluation": stored_evaluation(sweep.evaluation), "circuits": _stored_circuits(sweep)}


def stored_evaluation(evaluation: Evaluation) -> dict[str, Any]:
    """Return how a sweep's results become phases, as JSON can hold it."""
    scoring = evaluation.scoring
    return vars(evaluation) | {
        "depths": list(evaluation.depths),
        "flips": compressed(evaluation.flips),
        "scoring": vars(scoring) | {"scores": list(map(compressed, scoring.scores))},
        "fit": {name: np.array(value).item() for name, value in evaluation.fit.items()},
    }


def restored_evaluation(stored: dict[str, Any]) -> Evaluation:
    """Return how a stored sweep's results become phases. This builds no operator."""
    evaluation = stored["evaluation"]
    scores = list(map(decompressed, evaluation["scoring"]["scores"]))
    scoring = Scoring(**evaluation["scoring"] | {"scores": scores})
    return Evaluation(
        **evaluation | {"flips": decompressed(evaluation["flips"]), "scoring": scoring}
    )


def restored_sweep(stored: dict[str, Any]) -> Sweep | None:
    """Return the sweep, or None if its circuits have to be built again."""
    circuits, evaluation = stored["circuits"], restored_evaluation(stored)
    try:
        wires, operators, readout = decode(circuits["objects"])
    except Exception:  # nothing was stored, or the class of some operator has changed
        return None
    fixed = iter(operators)
    angles, places = (decompressed(circuits[name]).tolist() for name in ("angles", "places"))
    rows = zip(angles, places, strict=True)
    entries = [(Rotation(*row), place) if place >= 0 else next(fixed) for row, place in rows]
    prepare, first, repeated = (_restored_template(circuits[name]) for name in _STRETCHES)
    endings, at_zero = (list(map(_restored_template, circuits[name])) for name in _ENDINGS)
    templates = Templates(DressedGates(entries, wires), prepare, first, repeated, endings, at_zero)
    twirls = decompressed(circuits["twirls"])
    return Sweep(Circuits(templates, evaluation.depths, twirls), readout, evaluation)


def _stored_circuits(sweep: Sweep) -> dict[str, Any] | None:
    templates, gates = sweep.circuits.templates, sweep.circuits.templates.gates
    operators = [entry for entry in gates.entries if type(entry) is not tuple]
    objects = [list(gates.wires), operators, sweep.readout]
    try:
        encoded = encode(objects)
        if _in_full(decode(encoded)) != _in_full(objects):
            return None
    except Exception:  # an operator may hold a function, or anything else
        return None
    angles = [entry[0] if type(entry) is tuple else (0, 0, 0, 0) for entry in gates.entries]
    return {
        "objects": encoded,
        "angles": compressed(np.array(angles, dtype=float)),
        "places": compressed(gates.positions),
        **{name: _stored_template(getattr(templates, name)) for name in _STRETCHES},
        **{name: list(map(_stored_template, getattr(templates, name))) for name in _ENDINGS},
        "twirls": compressed(sweep.circuits.twirls),
    }


def _in_full(objects: list[Any]) -> list[Any]:
    wires, operators, _ = objects
    return [Describer()(objects), wires, [(type(op), tags_of(op)) for op in operators]]


def _stored_template(template: Template) -> dict[str, Any]:
    arrays = (field.name for field in fields(Template) if field.name != "width")
    return {name: compressed(getattr(template, name)) for name in arrays} | {
        "width": template.width
    }


def _restored_template(stored: dict[str, Any]) -> Template:
    rows, sites, masks = (decompressed(stored[name]) for name in ("rows", "sites", "masks"))
    return Template(rows, sites, masks, stored["width"])
