"""IQM's jobs, in its native gates and with the twirl's own angles."""

import math
import time
import uuid
from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ...machines import Limits, Size
from .._bits import Tally, tally_of
from .._programs import Program, Shape
from .._provider import Provider, WithLabelledQubits
from .._pulses import native_gates, pulses
from ._machine import LIMITS, architecture_of, name_of, wiring_of

_GIVEN_UP = ("failed", "cancelled")


def adapter_class(plugin: Any) -> type[Provider]:
    """Return the adapter for the plugin's device."""
    return IQM


class IQM(Provider):
    """``IQMDevice``. It waits for a job for as long as the queue takes."""

    takes_direct_calls = True

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.identity = {
            **self.identity,
            "server": self.plugin._server_url,
            "mapping": self.plugin._qubit_mapping,
        }

    @property
    def machine(self) -> str:
        return "IQM's machine"

    @property
    def is_native(self) -> bool:
        return True

    @property
    def limits(self) -> Limits:
        return LIMITS

    @property
    def can_fetch(self) -> bool:
        return True

    @cached_property
    def qubits(self) -> dict[Hashable, int]:
        return WithLabelledQubits(wiring_of(self.plugin).named)

    def entangler(self, asked: str | None) -> str:
        return "CZ"

    def id_of(self, job: Any) -> str:
        return str(job.job_id)

    def fetch(self, job_id: str) -> Any:
        return self.plugin.client.get_job(uuid.UUID(job_id))

    def has_failed(self, job: Any) -> bool:
        return job.status in _GIVEN_UP

    def _lowered(self, op: Operator) -> list[Operator]:
        return native_gates(op, lambda gate: type(gate) is qml.CZ, "CZ", self.machine)

    def _size(self, shape: Shape) -> Size:
        return Size()

    def _name(self, wire: Hashable) -> str:
        return name_of(self.qubits[wire])

    def _circuit(self, program: Program, name: str) -> Any:
        from iqm.iqm_client.transpile import transpile_insert_moves
        from iqm.pulse.circuit_operations import Circuit, CircuitOperation

        steps = []
        for gate, wires, angles in pulses(program, has_rz=False, machine=self.machine):
            locus = tuple(map(self._name, wires))
            if gate == "quarter":
                steps.append(
                    CircuitOperation("prx", locus, {"angle": math.pi / 2, "phase": angles[0]})
                )
            else:
                steps.append(
                    CircuitOperation(
                        "barrier" if isinstance(gate, qml.Barrier) else "cz", locus, {}
                    )
                )
        read = list(map(self._name, program.shape.measured))
        steps += [CircuitOperation("measure", (qubit,), {"key": qubit}) for qubit in read]
        circuit, architecture = Circuit(name, tuple(steps)), architecture_of(self.plugin)
        is_star = bool(architecture.computational_resonators)
        return transpile_insert_moves(circuit, architecture) if is_star else circuit

    def _send(self, programs: Sequence[Program], shots: int, tag: str) -> Any:
        """IQM's client cannot search for a tag, but a person can see it in the circuits' names."""
        circuits = [self._circuit(each, f"{tag} {index}") for index, each in enumerate(programs)]
        return self.plugin.client.submit_circuits(
            circuits, shots=shots, options=self.plugin._options
        )

    def _tallies(
        self, job: Any, programs: Sequence[Program], shots: int
    ) -> Iterator[tuple[int, Tally]]:
        while (status := job.update()) not in ("completed", *_GIVEN_UP):
            time.sleep(self.plugin._poll_interval)
        if status in _GIVEN_UP:
            reasons = "; ".join(error.message for error in job.data.errors) or "no reason was given"
            raise RuntimeError(f"IQM's job {job.job_id} is {status}: {reasons}.")
        results = job.result()
        if len(results) != len(programs):
            raise RuntimeError(
                f"IQM's job {job.job_id} has {len(results)} results for its {len(programs)} "
                "circuits, so it is not known which result belongs to which circuit."
            )
        for index, (program, result) in enumerate(zip(programs, results, strict=True)):
            yield (
                index,
                tally_of(np.hstack([result[self._name(wire)] for wire in program.shape.measured])),
            )
