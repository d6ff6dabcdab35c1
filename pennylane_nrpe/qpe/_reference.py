"""What the simulation of one U says about an experiment's reference."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace

from pennylane.operation import Channel, Operator

from ..spectrum import SetUp
from ..twirling import TwirlOptions
from ._experiment import Experiment
from ._ideal import IdealExperiment

_LEAK = 1e-4  # the chance that U flips a wire of the reference, above which it is no eigenstate
_NO_LEAK = 1e-10  # in between it may add up over the depths, which the data will show
MOST_EXCITATIONS = 0.99  # on average; below 1, the basis state with none is part of the state
MIDWAY = "the circuit measures midway, which leaves its wires in no known state"


def sound_set_up(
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


def with_empty_reference(
    experiment: Experiment,
    ideal: IdealExperiment,
    options: TwirlOptions,
    undo: Sequence[Operator],
    ones: Mapping[Hashable, float],
) -> SetUp | None:
    """Return a sound set-up if |0…0⟩ is an eigenstate, part of the state, and seen by all probes.

    A verified probe then gives one amplitude of the target, wherever the excitation began.
    """
    is_present = sum(ones.get(wire, 1) for wire in experiment.wires) < MOST_EXCITATIONS
    if not is_present or not all(0 in probe.joined_states() for probe in experiment.probes):
        return None
    leaks = ideal.leaks_from([], undo)
    if not stays(leaks, experiment.wires):
        return None
    set_up = sound_set_up(experiment, ideal, options, max(leaks.values()))
    return replace(set_up, is_off_diagonal=True)


def moved(leaks: dict[Hashable, float]) -> dict[Hashable, float]:
    """Return the wires that U surely flips."""
    return {wire: leak for wire, leak in leaks.items() if leak > _LEAK}


def stays(leaks: dict[Hashable, float], wires: Collection[Hashable]) -> bool:
    """Tell whether U is known to leave these wires alone."""
    return all(leaks.get(wire, 1) <= _LEAK for wire in wires)


def fault_of(leaks: dict[Hashable, float]) -> str:
    """Name the wire that U flips most."""
    worst = max(leaks, key=lambda wire: round(leaks[wire], 9))
    return (
        f"without noise, one application of U flips its wire {worst!r} with probability "
        f"{leaks[worst]:.2g}"
    )
