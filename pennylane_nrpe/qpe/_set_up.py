"""What can be known of an experiment before it runs: how to verify it, and its reference."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace

from pennylane.operation import Operator

from ..spectrum import SetUp
from ..twirling import TwirlOptions
from ._experiment import Experiment
from ._ideal import IdealExperiment
from ._joint_set_up import prepare_probes
from ._prepared import Prepared
from ._readout import Readouts
from ._reference import MIDWAY, fault_of, moved, sound_set_up, stays, with_empty_reference
from ._undoing import undoing

_STRAY = 0.01  # the share of ideal shots that verification may reject at depth 0


def prepare(
    experiment: Experiment, options: TwirlOptions, verify: bool | None, readouts: Readouts
) -> Prepared:
    """Decide which wires to read, and what to undo first."""
    if len(experiment.probes) > 1:
        return prepare_probes(experiment, options, verify, readouts)
    experiment = experiment.grouped([[0]])
    scored, others = experiment.scored_wires, experiment.other_wires
    undo, set_up = _examine(experiment, options, may_undo=not verify)
    set_up = replace(set_up, has_other_wires=bool(others))
    if verify is not None or not others:
        wires = scored + others if verify else scored
        return Prepared(experiment, wires, readouts.fixed(wires), set_up, verifies=bool(verify))
    wide = MIDWAY if experiment.measures_midway else readouts.widened(scored, scored + others)
    if isinstance(wide, str):
        set_up = replace(set_up, obstacle=wide)
        return Prepared(experiment, scored, readouts.fixed(scored), set_up, verifies=False)
    return Prepared(experiment.grouped([[0]], undo), scored + others, wide, set_up, verifies=True)


def _examine(
    experiment: Experiment, options: TwirlOptions, *, may_undo: bool
) -> tuple[list[Operator], SetUp]:
    ideal = IdealExperiment.of(experiment)
    if ideal is None:
        return [], SetUp()
    undo = undoing(experiment, ideal, options) if may_undo else []
    # A slight fault written into the preparation is better rejected than undone.
    for gates in [undo, []] if undo else [undo]:
        if _end_in_zero(ideal, gates, experiment.other_wires):
            for leaks in ideal.leaks(gates):
                if stays(leaks, experiment.wires):
                    return gates, sound_set_up(experiment, ideal, options, max(leaks.values()))
    if experiment.is_real:  # differences of phases need no reference
        return undo, SetUp(verifies_whole_signal=False)
    ones = ideal.chances_of_one([])
    starts_elsewhere = sum(ones.get(wire, 1) for wire in experiment.scored_wires) <= _STRAY
    if starts_elsewhere and (sound := with_empty_reference(experiment, ideal, options, [], ones)):
        return [], sound
    candidates = list(ideal.leaks(undo))
    strays = sum(state[1, 1].real for state in ideal.at_depth_zero(undo).values())
    is_altered = strays > _STRAY or (candidates and all(map(moved, candidates)))
    set_up = SetUp(verifies_whole_signal=False if is_altered else None)

    # Wires that never meet the signal may do as they please.
    reaching = ideal.wires_that_reach_the_signal()
    # Unless verify=True singles out |0…0⟩, the reference is whatever the other wires were given.
    if may_undo and not _end_in_zero(ideal, undo, reaching & set(experiment.other_wires)):
        return undo, set_up
    if any(stays(leaks, reaching) for leaks in candidates):
        return undo, replace(set_up, reference_is_known=True)
    faults = [moved({w: p for w, p in leaks.items() if w in reaching}) for leaks in candidates]
    if faults and all(faults):
        return undo, replace(set_up, reference_is_known=True, reference_fault=fault_of(faults[0]))
    return undo, set_up


def _end_in_zero(
    ideal: IdealExperiment, undo: Sequence[Operator], wires: Collection[Hashable]
) -> bool:
    states = ideal.at_depth_zero(undo)
    return sum(states[wire][1, 1].real if wire in states else 1 for wire in wires) <= _STRAY
