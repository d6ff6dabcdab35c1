"""A sweep as a value: its circuits, how they are read, and how their results become phases."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pennylane.measurements import MeasurementProcess, Shots
from pennylane.tape import QuantumScript

from ..spectrum import PhaseEstimate, Signal, Verification, estimate_from_signal
from ..templates import Circuits, check_tapes_size, instance_tape, packed_tape
from ._joint_scoring import JointScoring
from ._request import Request
from ._scoring import Scoring


@dataclass(frozen=True, eq=False)
class Sweep:
    """All that ``phase_estimation`` runs, with no operator built yet.

    Attributes:
        request: What was asked for.
        circuits: The templates and their twirls.
        readout: The measurement that ends every circuit.
        shots: Those of one circuit.
        flips: For each circuit and measured wire, whether the bit comes out flipped.
        scoring: What the outcomes are worth.
        num_groups: How many groups of probes have circuits of their own, from one template.
        settings: What the result will say of the run.
        warns: Whether the fit issues its warnings, or only keeps them.
    """

    request: Request
    circuits: Circuits
    readout: MeasurementProcess
    shots: Shots
    flips: NDArray[np.bool_]
    scoring: Scoring | JointScoring
    num_groups: int
    settings: dict[str, Any]
    warns: bool = True

    def __len__(self) -> int:
        return len(self.circuits)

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

    def signals(
        self, results: Sequence[Any], run_order: NDArray[np.intp] | None = None
    ) -> Signal | Verification:
        """Score one result for each circuit. ``run_order`` is each circuit's place in time."""
        request = self.request
        sampling = None if request.is_bare else request.twirl.sampling
        return self.scoring.signals(request.depths, self.flips, results, sampling, run_order)

    def estimate(
        self, results: Sequence[Any], run_order: NDArray[np.intp] | None = None
    ) -> PhaseEstimate:
        """Fit the signals of these results."""
        request, signals = self.request, self.signals(results, run_order)
        return estimate_from_signal(
            signals, settings=self.settings, verify=request.verify, warns=self.warns, **request.fit
        )
