"""What can be known of an experiment before it runs: how to verify it, and its reference."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace

from pennylane.measurements import MeasurementProcess
from pennylane.operation import Channel, Operator

from ..spectrum import SetUp
from ..twirling import TwirlOptions
from ._experiment import Experiment
from ._ideal import IdealExperiment
from ._readout import Readouts
from ._undoing import undoing

_LEAK = 1e-4  # the chance that U flips a wire of the reference, above which it is no eigenstate
_NO_LEAK = 1e-10  # in between it may add up over the depths, which the data will show
_STRAY = 0.01  # the share of ideal shots that verification may reject at depth 0
_MIDWAY = "the circuit measures midway, which leaves its wires in no known state"


@dataclass(frozen=True)
class Prepared:
    """An experiment with any gates that verification adds, and how it is read.

    ``wires`` are those of ``readout``, the scored ones first.
    """

    experiment: Experiment
    wires: list[Hashable]
    readout: MeasurementProcess
    set_up: SetUp


def prepare(
    experiment: Experiment, options: TwirlOptions, verify: bool | None, readouts: Readouts
) -> Prepared:
    """Decide which wires to read, and what to undo first."""
    scored, others = experiment.scored_wires, experiment.other_wires
    undo, set_up = _examine(experiment, options, may_undo=not verify)
    set_up = replace(set_up, has_other_wires=bool(others))
    if verify is not None or not others:
        wires = scored + others if verify else scored
        return Prepared(experiment, wires, readouts.fixed(wires), set_up)
    wide = _MIDWAY if experiment.measures_midway else readouts.widened(scored, scored + others)
    if isinstance(wide, str):
        return Prepared(experiment, scored, readouts.fixed(scored), replace(set_up, obstacle=wide))
    changes = [[*undo, *change] for change in experiment.basis_changes]
    return Prepared(replace(experiment, basis_changes=changes), scored + others, wide, set_up)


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
                if _stays(leaks, experiment.wires):
                    return gates, _sound(experiment, ideal, options, max(leaks.values()))
    if len(experiment.observables) == 1:  # differences of phases need no reference
        return undo, SetUp(verifies_whole_signal=False)
    candidates = list(ideal.leaks(undo))
    strays = sum(state[1, 1].real for state in ideal.other_wires_at_depth_zero(undo).values())
    is_altered = strays > _STRAY or (candidates and all(map(_moved, candidates)))
    set_up = SetUp(verifies_whole_signal=False if is_altered else None)

    # Wires that never meet the signal may do as they please.
    reaching = ideal.wires_that_reach_the_signal()
    # Unless verify=True singles out |0…0⟩, the reference is whatever the other wires were given.
    if may_undo and not _end_in_zero(ideal, undo, reaching & set(experiment.other_wires)):
        return undo, set_up
    if any(_stays(leaks, reaching) for leaks in candidates):
        return undo, replace(set_up, reference_is_known=True)
    moved = [_moved({w: p for w, p in leaks.items() if w in reaching}) for leaks in candidates]
    if moved and all(moved):
        return undo, replace(set_up, reference_is_known=True, reference_fault=_fault(moved[0]))
    return undo, set_up


def _sound(
    experiment: Experiment, ideal: IdealExperiment, options: TwirlOptions, leak: float
) -> SetUp:
    """The set-up of an experiment whose gates leave the other wires, and the reference, alone."""
    # A channel outside U may be how the user prepares a mixed target.
    channels = [op for op in experiment.prepare + experiment.finish if isinstance(op, Channel)]
    if any(wire in experiment.other_wires for op in channels for wire in op.wires):
        return SetUp(reference_is_known=leak < _NO_LEAK)
    has_spectators = len(ideal.wires_that_reach_the_signal()) < len(experiment.wires)
    return SetUp(
        verifies_whole_signal=True,
        reference_is_known=leak < _NO_LEAK,
        only_noise_fails=leak < _NO_LEAK and options.num_instances > 0 and not has_spectators,
    )


def _moved(leaks: dict[Hashable, float]) -> dict[Hashable, float]:
    return {wire: leak for wire, leak in leaks.items() if leak > _LEAK}


def _end_in_zero(
    ideal: IdealExperiment, undo: Sequence[Operator], wires: Collection[Hashable]
) -> bool:
    states = ideal.other_wires_at_depth_zero(undo)
    return sum(states[wire][1, 1].real if wire in states else 1 for wire in wires) <= _STRAY


def _stays(leaks: dict[Hashable, float], wires: Collection[Hashable]) -> bool:
    return all(leaks.get(wire, 1) <= _LEAK for wire in wires)


def _fault(leaks: dict[Hashable, float]) -> str:
    worst = max(leaks, key=lambda wire: round(leaks[wire], 9))
    return (
        f"without noise, one application of U flips its wire {worst!r} with probability "
        f"{leaks[worst]:.2g}"
    )
