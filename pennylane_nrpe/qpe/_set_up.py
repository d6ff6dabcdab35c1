"""How an experiment is read: which probes share circuits, which wires are read, what is undone."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pennylane.measurements import MeasurementProcess

from ..spectrum import SetUp
from ..twirling import TwirlOptions
from ._experiment import Experiment
from ._probes import sharing_circuits
from ._readout import Readouts
from ._reference_check import examine
from ._scoring import Scoring

# On the rings, the bias that verification removes outweighs its cost from about here.
_SHOTS_TO_VERIFY = 1000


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

    def scoring(self, order: Sequence[Hashable], shots: int | None) -> Scoring:
        """Return how to score circuits of so many shots, whose bits come in this order."""
        probes = self.experiment.probes
        places = [[order.index(wire) for wire in probe.wires] for probe in probes]
        scores = [np.array(probe.scores, dtype=float) for probe in probes]
        return Scoring(places, scores, self.experiment.groups, shots, self.verifies)


def prepare(
    experiment: Experiment, options: TwirlOptions, verify: bool | None, readouts: Readouts
) -> Prepared:
    """Decide on the circuits. A probe can be verified only if it has circuits of its own."""
    probes, scored = experiment.probes, experiment.scored_wires
    wires = scored + experiment.other_wires
    undo, set_up = examine(experiment, options, may_undo=not verify)
    set_up = replace(set_up, has_other_wires=any(len(p.wires) < len(wires) for p in probes))
    alone, shared = [[index] for index in range(len(probes))], sharing_circuits(probes)
    if verify and set_up.has_other_wires:
        readout = readouts.among(len(alone)).fixed(wires)
        return Prepared(experiment.grouped(alone), wires, readout, set_up, verifies=True)
    if verify is None and set_up.has_other_wires:
        wide = _obstacle(experiment, set_up, readouts.budget, len(shared))
        wide = wide or readouts.among(len(alone)).widened(scored, wires)
        if not isinstance(wide, str):
            return Prepared(experiment.grouped(alone, undo), wires, wide, set_up, verifies=True)
        set_up = replace(set_up, obstacle=wide)
    readout = readouts.among(len(shared)).fixed(scored)
    return Prepared(experiment.grouped(shared), scored, readout, set_up, verifies=False)


def _obstacle(experiment: Experiment, set_up: SetUp, shots: int | None, groups: int) -> str | None:
    """Return why the default does not verify. ``groups`` of probes could share circuits."""
    count = len(experiment.probes)
    if experiment.measures_midway:
        return (
            "the circuit has a mid-circuit measurement, so the final state of its wires is not "
            "known"
        )
    if count > 1 and not set_up.verifies_whole_signal:
        return (
            "several probes are verified only if they are pairs, and |0…0⟩ is known to be the "
            "reference"
        )
    if groups < count and shots and shots < count * _SHOTS_TO_VERIFY:
        return (
            f"with fewer than {count * _SHOTS_TO_VERIFY:,} shots, {count} probes gain more by "
            "sharing their circuits"
        )
    return None
