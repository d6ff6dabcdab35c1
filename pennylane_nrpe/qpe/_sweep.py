"""A sweep as a value: its circuits, how they are read, and how their results become phases."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pennylane.measurements import MeasurementProcess, Shots
from pennylane.tape import QuantumScript

from ..spectrum import PhaseEstimate, Signal, Verification, estimate_from_signal
from ..templates import Circuits, check_tapes_size, instance_tape, packed_tape
from ._scoring import Scoring


@dataclass(frozen=True, eq=False)
class Evaluation:
    """How a sweep's results become phases. It is plain data, with no object of PennyLane's.

    Attributes:
        depths: In the order of the circuits.
        entanglers: For each depth, the most two-qubit gates of one of its circuits.
        sampling: How the twirls were drawn, or None if there are none.
        flips: For each circuit and each bit of its outcomes, whether that comes out flipped.
        scoring: What the outcomes are worth.
        settings: What the result will say of the run.
        fit: The keywords of the fit.
    """

    depths: Sequence[int]
    entanglers: Sequence[int]
    sampling: str | None
    flips: NDArray[np.bool_]
    scoring: Scoring
    settings: dict[str, Any]
    fit: dict[str, Any]

    def __len__(self) -> int:
        return len(self.flips)

    def signals(
        self, results: Sequence[Any], run_order: NDArray[np.intp] | None = None
    ) -> Signal | Verification:
        """Score one result, or None, for each circuit. ``run_order`` is their places in time."""
        return self.scoring.signals(self.depths, self.flips, results, self.sampling, run_order)

    def estimate(
        self,
        results: Sequence[Any],
        run_order: NDArray[np.intp] | None = None,
        sent: NDArray[np.intp] | None = None,
    ) -> PhaseEstimate:
        """Fit these results. ``sent`` is the number of parts of each circuit, and their shots."""
        settings = self.settings_after(results, sent)
        return estimate_from_signal(self.signals(results, run_order), settings=settings, **self.fit)

    def settings_after(
        self, results: Sequence[Any], sent: NDArray[np.intp] | None
    ) -> dict[str, Any]:
        """Return the settings, with what these results have spent."""
        has_run = np.array([result is not None for result in results])
        sent = np.tile([1, self.scoring.shots or 0], (len(self), 1)) if sent is None else sent
        circuits, shots = sent[has_run].sum(axis=0).tolist()
        entanglers = np.repeat(self.entanglers, len(self) // len(self.depths))
        most = int(entanglers.max(where=has_run, initial=0))
        spent = {"circuits": circuits, "shots": shots or None, "max_entanglers": most}
        spent |= {"qubits": self.settings["qubits"]} if "qubits" in self.settings else {}
        settings = self.settings | {"spent": spent}
        if not has_run.all():
            settings["planned_circuits"] = int(sent[:, 0].sum())
        return settings


@dataclass(frozen=True, eq=False)
class Sweep:
    """All that ``phase_estimation`` runs, with no operator built yet.

    Attributes:
        circuits: The templates and their twirls.
        readout: The measurement that ends every circuit.
        evaluation: How their results become phases.
    """

    circuits: Circuits
    readout: MeasurementProcess
    evaluation: Evaluation

    def __len__(self) -> int:
        return len(self.circuits)

    @cached_property
    def shots(self) -> Shots:
        """Those of one circuit."""
        return Shots(self.evaluation.scoring.shots)

    def packed(self, number: int) -> QuantumScript:
        """Return a tape that carries one circuit's arrays."""
        return packed_tape(self.circuits[number], self.readout, self.shots)

    def all_packed(self) -> list[QuantumScript]:
        """Return such a tape for each circuit."""
        return [self.packed(number) for number in range(len(self))]

    def tape(self, number: int) -> QuantumScript:
        """Return one circuit, gate by gate."""
        return instance_tape(self.circuits[number].operations(), [self.readout], self.shots, number)

    def tapes(self) -> list[QuantumScript]:
        """Return all circuits, gate by gate."""
        check_tapes_size(
            self.circuits.num_gates(),
            "Call nrpe.run(qnode), which builds a batch at a time, or lower depths or "
            "num_instances.",
        )
        return [self.tape(number) for number in range(len(self))]
