"""Several probes: whether each gets circuits of its own, which verification needs."""

from dataclasses import replace

from pennylane.operation import Operator

from ..spectrum import SetUp
from ..twirling import TwirlOptions
from ._experiment import Experiment
from ._ideal import IdealExperiment
from ._prepared import Prepared
from ._probes import sharing_circuits
from ._readout import Readouts
from ._reference import MIDWAY, MOST_EXCITATIONS, fault_of, moved, with_empty_reference
from ._undoing import undoing

# On the rings, the bias that verification removes outweighs its cost from about here.
_SHOTS_TO_VERIFY = 1000
_UNKNOWN = (
    "several probes are verified only if they are pairs, and |0…0⟩ is known to be the reference"
)


def prepare_probes(
    experiment: Experiment, options: TwirlOptions, verify: bool | None, readouts: Readouts
) -> Prepared:
    """Decide which probes share circuits, and which wires to read."""
    probes, scored = experiment.probes, experiment.scored_wires
    wires = scored + experiment.other_wires
    undo, set_up = _examine(experiment, options, may_undo=not verify)
    set_up = replace(set_up, has_other_wires=any(len(p.wires) < len(wires) for p in probes))
    alone, shared = [[index] for index in range(len(probes))], sharing_circuits(probes)
    if verify and set_up.has_other_wires:
        readout = readouts.among(len(alone)).fitting(wires)
        return Prepared(experiment.grouped(alone), wires, readout, set_up, verifies=True)
    if verify is None and set_up.has_other_wires:
        wide = _obstacle(experiment, set_up, readouts, shared)
        wide = wide or readouts.among(len(alone)).widened(scored, wires)
        if not isinstance(wide, str):
            return Prepared(experiment.grouped(alone, undo), wires, wide, set_up, verifies=True)
        set_up = replace(set_up, obstacle=wide)
    readout = readouts.among(len(shared)).fitting(scored)
    return Prepared(experiment.grouped(shared), scored, readout, set_up, verifies=False)


def _obstacle(
    experiment: Experiment, set_up: SetUp, readouts: Readouts, shared: list[list[int]]
) -> str | None:
    count = len(experiment.probes)
    if experiment.measures_midway:
        return MIDWAY
    if not set_up.verifies_whole_signal:
        return _UNKNOWN
    if len(shared) < count and readouts.budget and readouts.budget < count * _SHOTS_TO_VERIFY:
        return (
            f"with under {count * _SHOTS_TO_VERIFY:,} shots, {count} probes gain more by sharing "
            "their circuits"
        )
    return None


def _examine(
    experiment: Experiment, options: TwirlOptions, *, may_undo: bool
) -> tuple[list[Operator], SetUp]:
    """The reference is the basis state nearest to the one that depth 0 leaves, if one is near."""
    if experiment.is_real:  # differences of phases need no reference
        return [], SetUp(verifies_whole_signal=False)
    ideal = IdealExperiment.of(experiment)
    if ideal is None or not all(probe.joined_states() for probe in experiment.probes):
        return [], SetUp()
    undo = undoing(experiment, ideal, options) if may_undo else []
    ones = ideal.chances_of_one(undo)
    if sound := with_empty_reference(experiment, ideal, options, undo, ones):
        return undo, sound
    reaching = ideal.wires_that_reach_the_signal()
    distance = sum(min(ones[wire], 1 - ones[wire]) if wire in ones else 1 for wire in reaching)
    if distance > MOST_EXCITATIONS:
        return undo, SetUp()
    faults = []
    for least in (0.51, 0.49):  # a wire in between may be either
        leaks = ideal.leaks_from([wire for wire, share in ones.items() if share > least], undo)
        faults.append(moved({wire: leak for wire, leak in leaks.items() if wire in reaching}))
    if all(faults):
        return undo, SetUp(reference_is_known=True, reference_fault=fault_of(faults[0]))
    return undo, SetUp()
