"""The options that build the circuits of an older checkpoint again, since it does not hold them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any


@dataclass(frozen=True)
class Conventions:
    """How a run builds, numbers and hashes its circuits. The defaults are those of a new run.

    Attributes:
        version: The older version that the file keeps, also if it is rescued to a new one.
        defaults: Options of ``phase_estimation``, for those that the call leaves at ``None``.
        exact_derivatives: Whether trainable gates are decomposed so that their derivatives are
            right. Otherwise PennyLane's own decompositions are taken.
        native_gates: Whether a machine that takes its own gates is sent those. Otherwise its
            plugin writes the circuits, on the qubits 0…n−1.
        routes: Whether circuits are routed for a device's couplers. Otherwise they are sent as they
            are written, and Qiskit's compiler adds any SWAPs.
        designs_energies: Whether ``energy_estimation`` tapers, merges gates and heeds the noise.
            Otherwise it builds ladders, takes its step and depths from the moments alone, and
            gives both sweeps equal shots.
        takes_out_conserved_terms: Whether ``energy_estimation`` adds large conserved terms to the
            constant. Otherwise they are part of the Trotter step.
        detunes_probes: Whether ``energy_estimation`` turns the phase of a lone level away from 0.
        splits_circuits: Whether a provider may split a circuit by its shots or its observables.
        splits_by_ibms_limits: Whether ``qiskit.remote`` splits the shots of a circuit by IBM's
            fixed limits, whatever its backend and its ``max_execution_time``.
        unknown_plugins: The packages whose devices are sent plain tapes, and not by an adapter.
        hashes_as_sent: Whether the fingerprint is of the circuits as they are sent, split and
            with the noise of a calibration.
        hashes_every_gate: Whether a device's noise is known by what it does to each distinct gate.
            Otherwise it is known by what it does to the longest circuit.
    """

    version: int | None = None
    defaults: Mapping[str, Any] = field(default_factory=dict)
    exact_derivatives: bool = True
    native_gates: bool = True
    routes: bool = True
    designs_energies: bool = True
    takes_out_conserved_terms: bool = True
    detunes_probes: bool = True
    splits_circuits: bool = True
    splits_by_ibms_limits: bool = False
    unknown_plugins: tuple[str, ...] = ()
    hashes_as_sent: bool = False
    hashes_every_gate: bool = True


_VERSION_THREE = Conventions(version=3, takes_out_conserved_terms=False, detunes_probes=False)
_VERSION_TWO = replace(
    _VERSION_THREE,
    version=2,
    routes=False,
    designs_energies=False,
    hashes_as_sent=True,
    splits_by_ibms_limits=True,
    unknown_plugins=("pennylane_iqm",),
)
_VERSION_ONE = replace(
    _VERSION_TWO,
    version=1,
    defaults={"verify": False},
    exact_derivatives=False,
    native_gates=False,
    splits_circuits=False,
    hashes_every_gate=False,
)


def conventions_of(header: Mapping[str, Any]) -> Conventions:
    """Return the conventions under which the checkpoint with this header was begun."""
    older = {1: _VERSION_ONE, 2: _VERSION_TWO, 3: _VERSION_THREE}
    return older.get(header.get("version", 0), Conventions())
