"""An experiment's expectation values as probes, and which of them can share circuits."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.measurements import ExpectationMP, MeasurementProcess
from pennylane.operation import Operator
from pennylane.wires import Wires

from .._memo import value_key
from .._operators import detached
from ..twirling import diagonalize

_MAX_SCORED_WIRES = 20
_WIDEST_MATRIX = 6


@dataclass(frozen=True)
class Probe:
    """One signal. It has an observable, a change of basis and scores for each quadrature."""

    observables: list[Operator]
    basis_changes: list[list[Operator]]
    wires: list[Hashable]
    scores: list[NDArray[np.float64]]

    @classmethod
    def of(cls, observables: Sequence[Operator]) -> "Probe":
        """Return the probe of a (real, imaginary) pair, or of one observable."""
        bases = list(map(diagonalize, observables))
        wires = Wires.all_wires([basis.wires for basis in bases])
        if len(wires) > _MAX_SCORED_WIRES:
            raise ValueError(
                f"The observables span {len(wires)} wires, above the limit of "
                f"{_MAX_SCORED_WIRES}. Undo the preparation with gates, and measure one wire."
            )
        scores = [qml.math.expand_vector(basis.scores, basis.wires, wires) for basis in bases]
        return cls(list(observables), [basis.gates for basis in bases], wires.tolist(), scores)

    def matrix(self) -> NDArray[np.complex128] | None:
        """Return the operator whose mean is the signal, unless it is too large."""
        if len(self.wires) > _WIDEST_MATRIX:
            return None
        real, *imaginary = (qml.matrix(obs, wire_order=self.wires) for obs in self.observables)
        # X or Y alone is the real part of a coherence.
        return real + 1j * imaginary[0] if imaginary else np.triu(real)

    def joined_states(self) -> list[int]:
        """Return a and b, if the signal is the coherence |a⟩⟨b| of two basis states."""
        matrix = self.matrix()
        entries = [] if matrix is None else np.argwhere(np.abs(matrix) > 1e-9).tolist()
        return entries[0] if len(entries) == 1 and len(set(entries[0])) == 2 else []

    def wires_first(self, wires: Sequence[Hashable]) -> list[Hashable]:
        """Return these wires, with the probe's own at the front."""
        return list(dict.fromkeys([*self.wires, *wires]))


def read_probes(measurements: Sequence[MeasurementProcess], *, pairs: bool) -> list[Probe]:
    """Return the probes, or refuse measurements that make none."""
    count = len(measurements)
    if not count or not all(isinstance(m, ExpectationMP) and m.obs for m in measurements):
        raise ValueError(
            "phase_estimation needs expectation values of observables, got "
            f"{list(measurements)}. Return qml.expval(qml.X(wire)), qml.expval(qml.Y(wire))."
        )
    size = 2 if pairs and count > 1 else 1
    if count % size:
        raise ValueError(
            f"phase_estimation takes (real, imaginary) pairs, got {count} expectation values. "
            "Complete the last pair, or pass pairs=False to fit each as a real signal."
        )
    observables = [detached(measurement.obs) for measurement in measurements]
    parts = [observables[start : start + size] for start in range(0, count, size)]
    _check_distinct(parts)
    return list(map(Probe.of, parts))


def _check_distinct(parts: Sequence[Sequence[Operator]]) -> None:
    for real, imaginary in (part for part in parts if len(part) == 2):
        if qml.equal(real, imaginary):
            raise ValueError(
                f"phase_estimation got {real} twice, as the real and imaginary part. Return X and "
                "then Y, or one observable alone."
            )
        if len(parts) > 1 and set(real.wires).isdisjoint(imaginary.wires):
            raise ValueError(
                f"phase_estimation would take {real} and {imaginary} for the real and imaginary "
                "part of one signal, but they share no wire. Return X(0), Y(0), X(1), Y(1), … in "
                "that order, or pass pairs=False to fit each as a real signal."
            )
    for first, second in combinations(parts, 2):
        if all(map(qml.equal, first, second)):
            raise ValueError(f"phase_estimation got the probe {first} twice. Leave one out.")


def sharing_circuits(probes: Sequence[Probe]) -> list[list[int]]:
    """Group the probes that want the same basis on every wire that they have in common."""
    groups: list[tuple[list[int], dict[Hashable, Hashable]]] = []
    for index, bases in enumerate(map(_bases_by_wire, probes)):
        for members, taken in groups:
            if all(taken.get(wire, basis) == basis for wire, basis in bases.items()):
                members.append(index)
                taken.update(bases)
                break
        else:
            groups.append(([index], bases))
    return [members for members, _ in groups]


def joint_basis_changes(group: Sequence[Probe]) -> list[list[Operator]]:
    """Return for each quadrature the gates that serve all probes of a group."""
    changes: list[list[Operator]] = [[] for _ in group[0].basis_changes]
    turned: set[Hashable] = set()
    for probe in group:
        for change, own in zip(changes, probe.basis_changes, strict=True):
            change += [gate for gate in own if turned.isdisjoint(gate.wires)]
        turned.update(probe.wires)
    return changes


def _bases_by_wire(probe: Probe) -> dict[Hashable, Hashable]:
    is_entangling = any(len(gate.wires) > 1 for change in probe.basis_changes for gate in change)
    return {
        wire: tuple(
            tuple(value_key(gate) for gate in change if is_entangling or wire in gate.wires)
            for change in probe.basis_changes
        )
        for wire in probe.wires
    }
