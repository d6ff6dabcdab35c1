"""The circuits of a depth sweep, twirled or as written."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator

from .._operators import FLIPS_BIT
from ..templates import Circuits, Templates, check_sweep_size
from ..twirling import Pieces, TwirlOptions
from ._experiment import Experiment


class Drawn(NamedTuple):
    """Circuits, and for each of them and each measured wire whether the bit comes out flipped."""

    circuits: Circuits
    flips: NDArray[np.bool_]


def cut_experiment(experiment: Experiment, options: TwirlOptions) -> Pieces:
    """Cut an experiment into cycles once, for all depths. Each basis is an ending."""
    endings = [[*experiment.finish, *change] for change in experiment.basis_changes]
    return Pieces.cut(experiment.prepare, experiment.unitary, endings, experiment.wires, options)


def twirled_circuits(
    experiment: Experiment,
    depths: Sequence[int],
    measured: Sequence[Hashable],
    options: TwirlOptions,
) -> Drawn:
    """Return the circuits by depth, then instance, then basis. The bases share U's twirls."""
    pieces = cut_experiment(experiment, options)
    drawn = pieces.read_on(measured, twirl_readout=options.twirl_readout).twirled(depths, options)
    frames = drawn.frames[..., [pieces.wires.index(wire) for wire in measured]]
    return Drawn(drawn.circuits, FLIPS_BIT[frames].reshape(-1, len(measured)))


def bare_circuits(
    experiment: Experiment,
    depths: Sequence[int],
    measured: Sequence[Hashable],
    options: TwirlOptions,
) -> Drawn:
    """Return the circuits by depth, then readout flip, then basis, with the gates as written."""
    prepare, unitary, finish = (
        part if options.entangler is None else _gate_by_gate(part, options)
        for part in (experiment.prepare, experiment.unitary, experiment.finish)
    )
    endings, flips = [], []
    for flip in [False, True][: options.num_instances]:
        for change in experiment.basis_changes:
            gates = [*change, *(qml.X([wire]) for wire in measured if flip)]
            endings.append(finish + Pieces.layered(gates, measured, options))
            flips.append([flip] * len(measured))
    templates = Templates.fixed(prepare, unitary, endings)
    check_sweep_size(templates, depths, 1)
    return Drawn(Circuits.blank(templates, depths, 1), np.tile(flips, (len(depths), 1)))


def _gate_by_gate(gates: Sequence[Operator], options: TwirlOptions) -> list[Operator]:
    """Return gates in a machine's entangler, with nothing merged from one gate into the next."""
    return [op for gate in gates for op in Pieces.compact([gate], options)]
