"""Braket's tasks and program sets, in a machine's native gates if the device is verbatim."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from ...machines import Limits, Size
from .._bits import Tally, tally_of
from .._programs import Program, Shape, decomposed
from .._provider import Provider
from .._pulses import chosen_entangler, euler_rotations, native_gates, pulses, with_every_wire_used
from .._tags import TAG_KEY, earliest_time
from ._machine import ENTANGLERS
from ._results import ENDED_EARLY, program_set_results

_PROGRAM_SETS = "braket.ir.openqasm.program_set"

# From Braket's page of quotas. The rest is in each machine's own description.
_MOST_BYTES, _BYTES_OF_A_GATE = 5_000_000, 60
_IONQ_ON_DEMAND = {"gates": 2000, "gate shots": 1_000_000}
_IONQ_RESERVED = {"gates": 5000}
_PARALLEL_TASKS = 10


def adapter_class(plugin: Any) -> type[Provider] | None:
    """Return the adapter for one of the plugin's devices. A local simulator needs none."""
    return Braket if plugin._verbatim or hasattr(plugin._device, "aws_session") else None


class Braket(Provider):
    """``braket.aws.qubit``."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._properties = self.plugin._device.properties
        self._session: Any = getattr(self.plugin._device, "aws_session", None)
        self.takes_direct_calls = self.is_native
        if self.plugin._parallel and self.can_fetch:
            self.jobs_at_once = self.plugin._max_parallel or _PARALLEL_TASKS

    @property
    def machine(self) -> str:
        return self.plugin._device.name

    @property
    def is_native(self) -> bool:
        return self.plugin._verbatim

    @property
    def can_fetch(self) -> bool:
        return hasattr(self.plugin._device, "aws_session")

    @property
    def can_find(self) -> bool:
        return self._session is not None

    @property
    def price_of_a_shot(self) -> float | None:
        """A reservation is paid by the hour, and a simulator by the minute."""
        stated = self._properties.service.deviceCost
        return stated.price if stated and stated.unit == "shot" and not self._is_reserved else None

    @property
    def _is_reserved(self) -> bool:
        reserved = os.environ.get("AMZN_BRAKET_RESERVATION_DEVICE_ARN")
        is_this_device = reserved is not None and reserved == getattr(
            self.plugin._device, "arn", None
        )
        has_window = "AMZN_BRAKET_RESERVATION_TIME_WINDOW_ARN" in os.environ
        return bool(self.plugin._run_kwargs.get("reservation_arn")) or (
            is_this_device and has_window
        )

    @cached_property
    def limits(self) -> Limits:
        least, most = self._properties.service.shotsRange
        per_job: dict[str, float] = {"circuits": 1, "bytes": _MOST_BYTES}
        if sets := self._properties.action.get(_PROGRAM_SETS):
            per_job |= {"circuits": sets.maximumExecutables, "shots": sets.maximumTotalShots}
        if "ionq" in self._properties.braketSchemaHeader.name:
            per_job |= _IONQ_RESERVED if self._is_reserved else _IONQ_ON_DEMAND
            least = 1 if self._is_reserved else least
        return Limits(per_job, max(least, 1), most or math.inf)

    def entangler(self, asked: str | None) -> str | None:
        own = [name for gate, name in ENTANGLERS.items() if gate in self._native_set]
        return chosen_entangler(asked, own)

    def id_of(self, job: Any) -> str:
        return job.id

    def fetch(self, job_id: str) -> Any:
        from braket.aws import AwsQuantumTask

        return AwsQuantumTask(
            job_id,
            aws_session=self.plugin._device.aws_session,
            poll_timeout_seconds=self.plugin._poll_timeout_seconds,
            poll_interval_seconds=self.plugin._poll_interval_seconds,
        )

    def find(self, tag: str) -> Any:
        """Braket cannot search by tag, but it lists the tags of the tasks that it finds."""
        since = earliest_time(tag).strftime("%Y-%m-%dT%H:%M:%S.000Z")
        filters = [
            {"name": "deviceArn", "operator": "EQUAL", "values": [self.plugin._device.arn]},
            {"name": "createdAt", "operator": "GT", "values": [since]},
        ]
        page: dict[str, str] = {}
        while True:
            found = self._session.braket_client.search_quantum_tasks(filters=filters, **page)
            for task in found["quantumTasks"]:
                if task.get("tags", {}).get(TAG_KEY) == tag:
                    return self.fetch(task["quantumTaskArn"])
            if not found.get("nextToken"):
                return None
            page = {"nextToken": found["nextToken"]}

    def has_failed(self, job: Any) -> bool:
        return job in self._given_up

    @cached_property
    def _given_up(self) -> list[Any]:
        """A failed program set still serves its good circuits, so it counts only once read."""
        return []

    @cached_property
    def _native_set(self) -> set[str]:
        gates = self._properties.paradigm.nativeGateSet if self.is_native else ()
        return {gate.lower() for gate in gates}

    def _is_supported(self, op: Operator) -> bool:
        if self.is_native and op.name == "RX":  # Rigetti's turns by quarters only
            return "rx" in self._native_set and abs(math.remainder(op.data[0], math.pi / 2)) < 1e-9
        is_ms = op.name == "IsingXX" and "ms" in self._native_set
        return is_ms or op.name in self.plugin.capabilities.operations

    def _lowered(self, op: Operator) -> list[Operator]:
        if self.is_native:
            return native_gates(op, self._is_supported, self.entangler(None), self.machine)
        return decomposed(op, self._is_supported, self.machine)

    def _size(self, shape: Shape) -> Size:
        if self.is_native:
            self._check_qubits(shape)
        slots = sum(step.op is None for step in shape.steps)
        gates = [
            gate.operator.qubit_count
            for gate in self._gates(Program(shape, np.ones((slots, 3))))
            if gate.operator.name != "Barrier"
        ]
        per_shot: dict[str, float] = {"gate shots": len(gates)}
        timing = getattr(getattr(self._properties, "provider", None), "timing", None)
        if timing and self.is_native:  # ions take one gate at a time
            per_shot["seconds"] = timing["readout"] + timing["reset"]
            per_shot["seconds"] += gates.count(1) * timing["1Q"] + gates.count(2) * timing["2Q"]
        size = _BYTES_OF_A_GATE * (len(gates) + len(shape.steps) - slots)
        return Size({"gates": len(gates), "bytes": size}, per_shot)

    @cached_property
    def _couplers(self) -> set[tuple[int, int]] | None:
        """The coupled pairs, or None if all are."""
        connectivity = self._properties.paradigm.connectivity
        graph = connectivity.connectivityGraph.items()
        return (
            None
            if connectivity.fullyConnected
            else {(int(a), int(b)) for a, bs in graph for b in bs}
        )

    def _check_qubits(self, shape: Shape) -> None:
        couplers = self._couplers
        present = set(range(self._properties.paradigm.qubitCount))
        present = present if couplers is None else {qubit for pair in couplers for qubit in pair}
        sites = dict.fromkeys(s.wires for s in shape.steps if not isinstance(s.op, qml.Barrier))
        for wires in [*((wire,) for wire in shape.measured), *sites]:
            qubits = tuple(self.qubits[wire] for wire in wires)
            if not present.issuperset(qubits):
                problem = f"has no qubit {min(set(qubits) - present)}"
            elif len(qubits) == 2 and couplers and couplers.isdisjoint([qubits, qubits[::-1]]):
                problem = f"does not couple the qubits {list(qubits)}"
            else:
                continue
            raise ValueError(
                f"{self.machine} {problem}. Label the wires with physical qubits that are coupled, "
                f"such as {list(min(couplers or [(0, 1)]))}, or give the transform layout='best'."
            )

    def _gates(self, program: Program) -> Iterator[Any]:
        from braket.circuits import Instruction, gates
        from braket.pennylane_plugin.translation import translate_operation

        native = self._native_set
        for gate, wires, angles in self._pulses(program):
            qubits = [self.qubits[wire] for wire in wires]
            if isinstance(gate, qml.Barrier):
                if "barrier" in native:
                    from braket.circuits.compiler_directives import Barrier

                    yield Instruction(Barrier(qubits), qubits)
                continue
            if isinstance(gate, Operator):
                if (
                    isinstance(gate, qml.CZ)
                    and native
                    and tuple(qubits) not in (self._couplers or ())
                ):
                    qubits.reverse()
                written = translate_operation(gate, device=self.plugin._device)
            elif gate != "quarter":
                written = {"rz": gates.Rz, "ry": gates.Ry, "ms": gates.MS}[gate](*angles)
            elif "gpi2" in native:
                written = gates.GPi2(*angles)
            else:
                written = (
                    gates.PRx(math.pi / 2, *angles) if "prx" in native else gates.Rx(math.pi / 2)
                )
            yield Instruction(written, qubits)

    def _pulses(self, program: Program) -> Iterator[Any]:
        if self.is_native:
            return pulses(program, has_rz="rz" in self._native_set, machine=self.machine)
        return euler_rotations(program)

    def _circuit(self, program: Program) -> Any:
        from braket.circuits import Circuit

        circuit = Circuit(list(self._gates(with_every_wire_used(program))))
        if self.plugin._noise_model:
            circuit = self.plugin._noise_model.apply(circuit)
        if self.is_native:
            circuit = Circuit().add_verbatim_box(circuit)
        return circuit.measure(sorted(self.qubits[wire] for wire in program.shape.measured))

    def _send(self, programs: Sequence[Program], shots: int, tag: str) -> Any:
        from braket.program_sets import ProgramSet

        circuits, given = list(map(self._circuit, programs)), self.plugin._run_kwargs
        task = circuits[0] if len(circuits) == 1 else ProgramSet(circuits, shots)
        if self.can_find:
            self.plugin._run_kwargs = given | {"tags": (given.get("tags") or {}) | {TAG_KEY: tag}}
        try:
            return self.plugin._run_task(task, shots=shots * len(circuits))
        finally:
            self.plugin._run_kwargs = given

    def _tallies(
        self, job: Any, programs: Sequence[Program], shots: int
    ) -> Iterator[tuple[int, Tally]]:
        entries, is_whole = self._entries(job, len(programs), shots), True
        for index, (program, entry) in enumerate(zip(programs, entries, strict=True)):
            if getattr(entry, "measurements", None) is None:
                is_whole = False
                continue
            order = list(entry.measured_qubits)
            columns = [order.index(self.qubits[wire]) for wire in program.shape.measured]
            yield index, tally_of(entry.measurements[:, columns])
        if not is_whole:  # and only now, once all that it has was read
            self._given_up.append(job)

    def _entries(self, job: Any, count: int, shots: int) -> Iterable[Any]:
        if count > 1 and self._session is not None:
            polling = self.plugin._poll_timeout_seconds, self.plugin._poll_interval_seconds
            return program_set_results(job, self._session, count, shots, *polling)
        result = job.result()
        if result is None:
            if (state := job.state()) in ENDED_EARLY:
                self._given_up.append(job)
            raise RuntimeError(f"The Braket task {job.id} has no result: it is {state}.")
        return [result] if count == 1 else [entry[0] for entry in result]
