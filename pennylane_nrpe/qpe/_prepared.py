"""An experiment as it will run."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from pennylane.measurements import MeasurementProcess

from ..spectrum import SetUp
from ._experiment import Experiment
from ._joint_scoring import JointScoring
from ._scoring import Scoring


@dataclass(frozen=True)
class Prepared:
    """An experiment with any gates that verification adds, and how it is read.

    ``wires`` are those of ``readout``, the scored ones first. ``verifies`` tells whether each
    probe's circuits read all other wires as they are.
    """

    experiment: Experiment
    wires: list[Hashable]
    readout: MeasurementProcess
    set_up: SetUp
    verifies: bool

    def scoring(self, order: Sequence[Hashable], shots: int | None) -> Scoring | JointScoring:
        """Return how to score circuits of so many shots, whose bits come in this order."""
        probes, groups = self.experiment.probes, self.experiment.groups
        if len(probes) == 1:
            return Scoring(self.wires, order, probes[0].scores, shots)
        return JointScoring(self.wires, order, probes, groups, shots, self.verifies)
