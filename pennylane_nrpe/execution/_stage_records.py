"""What a checkpoint says of one stage of ``run_until``, beside its sweeps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..machines import Machine, Operation, Qubit
from ..planning import Goal, StageDesign
from ._encoding import compressed, decompressed


@dataclass(frozen=True)
class StageRecord:
    """The entry ``stage`` of a stored experiment.

    Attributes:
        design: Its depths, shots and instances.
        goal: What the call that began it asked for.
        usual_shots: The shots by which every stage of the run chooses how to read its probes.
        calibration: That of the first stage. All are laid out by it, and so keep their qubits.
        errors: The largest error of a strong level after each earlier stage. None stands for no
            level at all.
        start_lines: For each sweep, the phases and dampings that the earlier stages had shown.
        unitary: A digest of U. Only stages with the same U are fitted together.
        jobs: How many jobs it takes, if they are counted.
        seconds: The estimate of their time on the QPU, if there is one.
        seconds_per_job: The part of each job's time that does not depend on its shots.
        price_of_a_shot: In US dollars, if the device states it.
    """

    design: StageDesign
    goal: Goal
    usual_shots: int
    calibration: Mapping[str, Any] | None = None
    errors: Sequence[float | None] = ()
    start_lines: Sequence[Sequence[Sequence[float]]] = ()
    unitary: str = ""
    jobs: int | None = None
    seconds: float | None = None
    seconds_per_job: float = 0.0
    price_of_a_shot: float | None = None

    @classmethod
    def restored(cls, stored: Mapping[str, Any]) -> "StageRecord":
        own = {"design": StageDesign(**stored["design"]), "goal": Goal(**stored["goal"])}
        return cls(**{**stored, **own})


def calibration_of(machine: Machine) -> dict[str, Any]:
    """Return a machine's errors and durations, as JSON can hold them."""
    qubits = [[n, *q.pulse, q.t1, q.t2, *q.misreadings] for n, q in machine.qubits.items()]
    couplers = [[*pair, *gate] for pair, gate in machine.couplers.items()]
    return {
        "qubits": compressed(np.array(qubits, float)),
        "couplers": compressed(np.array(couplers, float)),
    }


def with_calibration(machine: Machine, stored: Mapping[str, Any]) -> Machine:
    """Return a machine as it was when :func:`calibration_of` described it."""
    qubits = {
        int(number): Qubit(Operation(duration, error), t1, t2, (up, down))
        for number, duration, error, t1, t2, up, down in decompressed(stored["qubits"]).tolist()
    }
    rows = decompressed(stored["couplers"]).tolist()
    couplers = {(int(first), int(second)): Operation(*gate) for first, second, *gate in rows}
    return replace(machine, qubits=qubits, couplers=couplers)
