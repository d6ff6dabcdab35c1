"""What the simulation of one U says about an experiment's reference."""

from collections.abc import Collection, Hashable

from pennylane.operation import Channel

from ..spectrum import SetUp
from ..twirling import TwirlOptions
from ._experiment import Experiment
from ._ideal import IdealExperiment

_LEAK = 1e-4  # the chance that U flips a wire of the reference, above which it is no eigenstate
_NO_LEAK = 1e-10  # in between it may add up over the depths, which the data will show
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
