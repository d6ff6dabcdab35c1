"""An experiment on a machine's couplers: U is routed once, and the gates around it to match."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

from pennylane.operation import Operator

from ..routing import Circuit, Target, place
from ..twirling import Pieces, TwirlOptions
from ._set_up import Prepared


class OnQubits(NamedTuple):
    """An experiment on its device's labels.

    Attributes:
        prepared: Its gates, and the wires that it reads. Its probes keep the user's labels.
        read: The user's label of each wire of the readout, in the order of the outcomes' bits.
        options: Those of the twirl.
        qubits: The physical qubits, if they are known.
    """

    prepared: Prepared
    read: list[Hashable]
    options: TwirlOptions
    qubits: list[int] | None = None


def on_qubits(
    prepared: Prepared,
    mean_depth: float,
    options: TwirlOptions,
    target: Target | None,
    declared: Sequence[Hashable] = (),
) -> OnQubits:
    """Route an experiment for a target. ``declared`` are the device's own wires."""
    experiment, read = prepared.experiment, prepared.readout.wires.tolist()
    if target is None:
        return OnQubits(prepared, read, options)
    endings = [[*experiment.finish, *change] for change in experiment.basis_changes]
    parts = [experiment.prepare, experiment.unitary, *endings]
    placed = place(Circuit(parts, prepared.wires, max(mean_depth, 1)), target, options)
    if placed.parts is None:
        return OnQubits(prepared, read, options, placed.qubits)

    prepare, unitary, *endings = placed.parts
    if options.num_instances == 0:
        prepare, unitary = (
            _for_bare_run(
                placed.parts[k], placed.gate_by_gate(k, parts[k]), placed.labels, placed.options
            )
            for k in (0, 1)
        )
    label_of = placed.final_places()
    # Braket's exact probabilities come back permuted unless they follow the device's order.
    rank = {label: place for place, label in enumerate(declared)}
    read.sort(key=lambda wire: rank.get(label_of[wire], len(rank)))
    routed = replace(
        experiment,
        prepare=prepare,
        unitary=unitary,
        finish=[],
        basis_changes=endings,
        wires=[label_of[wire] for wire in experiment.wires if wire in label_of],
    )
    readout = prepared.readout.map_wires(
        dict(zip(prepared.readout.wires, map(label_of.get, read), strict=True))
    )
    wires = [label_of[wire] for wire in prepared.wires]
    prepared = replace(prepared, experiment=routed, wires=wires, readout=readout)
    is_bare = options.num_instances == 0  # its gates are final, and must not be converted again
    options = replace(placed.options, entangler=None) if is_bare else placed.options
    return OnQubits(prepared, read, options, placed.qubits)


def _for_bare_run(
    routed: list[Operator],
    gate_by_gate: list[list[Operator]] | None,
    labels: Sequence[Hashable],
    options: TwirlOptions,
) -> list[Operator]:
    """Gates that needed no SWAP stay apart. Others run as the twirl's cycles, with no twirl."""
    if gate_by_gate is not None:
        return [op for gates in gate_by_gate for op in Pieces.compact(gates, options)]
    pieces = Pieces.cut([], [], [routed], labels, options)
    return pieces.untwirled()
