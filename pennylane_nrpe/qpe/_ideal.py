"""What an experiment would do without noise, as far as one application of U can be simulated."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator, StatePrepBase

from ..simulator import Gate, gates_of, wire_states
from ._experiment import Experiment
from ._probes import Probe

_WIDEST_PREPARATION = 12  # a general state's gates double with each wire


class IdealExperiment:
    """An experiment's gates as matrices, with its channels left out."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._prepare, self._unitary, self._finish = (
            unitary_gates(part)
            for part in (experiment.prepare, experiment.unitary, experiment.finish)
        )
        self._frames = _reference_frames(experiment.probes[0])
        self._leaks: dict[tuple, dict[Hashable, float]] = {}

    @classmethod
    def of(cls, experiment: Experiment) -> "IdealExperiment | None":
        """Return None if some operator is not known to be a unitary gate or a channel."""
        if experiment.measures_midway:
            return None
        try:
            return cls(experiment)
        except Exception:  # an operator that only its own device understands may raise anything
            return None

    def at_depth_zero(
        self, undo: Sequence[Operator], wires: Sequence[Hashable] | None = None
    ) -> dict[Hashable, np.ndarray]:
        """Return the states in which wires end if U is not applied; by default, the unscored."""
        gates = self._prepare + self._finish + unitary_gates(undo)
        return wire_states(gates, wires or self._experiment.other_wires)

    def chances_of_one(self, undo: Sequence[Operator]) -> dict[Hashable, float]:
        """Return how likely each wire reads 1 if U is not applied."""
        states = self.at_depth_zero(undo, self._experiment.wires)
        return {wire: float(state[1, 1].real) for wire, state in states.items()}

    def leaks(self, undo: Sequence[Operator]) -> Iterable[dict[Hashable, float]]:
        """For each state that could be the reference, yield how much U flips each of its wires.

        Seen through the gates after U, a reference is |0…0⟩, and an eigenstate stays there.
        """
        for index, frame in enumerate(self._frames):
            if (key := (index, *map(id, undo))) not in self._leaks:
                self._leaks[key] = self._flips([*unitary_gates(undo), frame])
            yield self._leaks[key]

    def leaks_from(
        self, ones: Sequence[Hashable], undo: Sequence[Operator]
    ) -> dict[Hashable, float]:
        """Return the same for the basis state in which these wires read 1."""
        return self._flips(unitary_gates([*undo, *(qml.X([wire]) for wire in ones)]))

    def _flips(self, last: list[Gate]) -> dict[Hashable, float]:
        to_zero = self._finish + last
        states = wire_states(backwards(to_zero) + self._unitary + to_zero, self._experiment.wires)
        return {wire: float(state[1, 1].real) for wire, state in states.items()}

    def wires_that_reach_the_signal(self) -> set[Hashable]:
        """Return the scored wires, and all that U or the gates after it connect with them."""
        sites = [gate.wires for gate in self._unitary + self._finish]
        scored = self._experiment.scored_wires
        return next(group for group in connected([*sites, scored]) if scored[0] in group)


def connected(sites: Iterable[Iterable[Hashable]]) -> list[set[Hashable]]:
    """Split wires into the smallest sets that no site straddles."""
    groups: list[set[Hashable]] = []
    for site in dict.fromkeys(map(tuple, sites)):
        touched = [group for group in groups if not group.isdisjoint(site)]
        groups = [group for group in groups if group not in touched]
        groups.append(set(site).union(*touched))
    return [group for group in groups if group]


def backwards(gates: Sequence[Gate]) -> list[Gate]:
    """Return the gates that undo these."""
    return [Gate(gate.wires, gate.data.conj().swapaxes(1, 2)) for gate in reversed(gates)]


def unitary_gates(operations: Sequence[Operator]) -> list[Gate]:
    """Return the matrices of these operators, without their channels."""
    for op in operations:
        is_general = isinstance(op, StatePrepBase) and not isinstance(op, qml.BasisState)
        if isinstance(op, qml.QubitDensityMatrix) or (
            is_general and len(op.wires) > _WIDEST_PREPARATION
        ):
            raise ValueError(f"{op.name} has no short circuit.")
    gates = gates_of([op for op in operations if not isinstance(op, Channel)])
    return [gate for gate in gates if gate.keeps_purity]


def _reference_frames(probe: Probe) -> list[Gate]:
    """If the signal is the coherence |a⟩⟨b|, return the gates that take a, and b, to |0…0⟩."""
    wires, coherence = probe.wires, probe.matrix()
    if coherence is None:
        return []
    left, sizes, right = np.linalg.svd(coherence)
    if sizes[1] >= 1e-9 * sizes[0] or abs(np.trace(coherence)) > 1e-9 * sizes[0]:
        return []
    return [Gate(tuple(wires), basis[None].astype(complex)) for basis in (left.conj().T, right)]
