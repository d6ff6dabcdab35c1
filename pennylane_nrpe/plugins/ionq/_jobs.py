"""IonQ's jobs, in native gates if the device asks for them."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ...machines import Limits, Size
from .._bits import Tally
from .._programs import Program, Shape, decomposed
from .._provider import Provider
from .._pulses import euler_rotations, native_gates, pulses, with_every_wire_used
from .._tags import TAG_KEY
from ._api import Api, Distribution, check_completed

_LIMITS = Limits({"circuits": 5000, "gates": 150_000}, most_shots=1_000_000)
_GATE_OF_ENTANGLER = {"ZZ": qml.IsingZZ, "MS": qml.IsingXX}


def adapter_class(plugin: Any) -> type[Provider] | None:
    """Return the adapter for one of the plugin's devices, unless it asks for no plain results."""
    return None if plugin.sharpen else IonQ


class IonQ(Provider):
    """``ionq.qpu`` and ``ionq.simulator``. A job's handle is its id."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.takes_direct_calls = self.is_native or not self.is_dry_run

    @property
    def machine(self) -> str:
        return f"IonQ's {self.plugin.target}"

    @property
    def is_native(self) -> bool:
        return self.plugin.gateset == "native"

    @property
    def limits(self) -> Limits:
        return _LIMITS

    @property
    def can_fetch(self) -> bool:
        return True

    @property
    def can_find(self) -> bool:
        return True

    @property
    def is_dry_run(self) -> bool:
        return bool(self.plugin.dry_run)

    @cached_property
    def _api(self) -> Api:
        return Api(self.plugin)

    def entangler(self, asked: str | None) -> str | None:
        if not self.is_native:
            return asked
        name = f"{self.plugin.target} {self.plugin.noise_model}"
        is_older = self.plugin.target == "qpu" or "aria" in name or "harmony" in name
        return "MS" if is_older else "ZZ"

    def id_of(self, job: Any) -> str:
        return job

    def fetch(self, job_id: str) -> Any:
        return job_id

    def find(self, tag: str) -> Any:
        return self._api.find(TAG_KEY, tag)

    def check_with_provider(self, tapes: Sequence[QuantumScript]) -> None:
        job_id = self.submit(tapes)
        check_completed(job_id, self._api.ended(job_id))

    def has_failed(self, job: Any) -> bool:
        return job in self._api.given_up

    def _is_supported(self, op: Operator) -> bool:
        if self.is_native and type(op) is _GATE_OF_ENTANGLER[self.entangler(None) or ""]:
            return 0 <= op.data[0] <= math.pi / 2
        return op.name in self.plugin.operations and op.name not in ("Evolution", "Identity")

    def _lowered(self, op: Operator) -> list[Operator]:
        if self.is_native:
            return native_gates(op, self._is_supported, self.entangler(None), self.machine)
        return decomposed(op, self._is_supported, self.machine)

    def _size(self, shape: Shape) -> Size:
        slots = sum(step.op is None for step in shape.steps)
        return Size({"gates": len(self._gates(Program(shape, np.ones((slots, 3)))))})

    def _gates(self, program: Program) -> list[dict[str, Any]]:
        """Native gates take their angles in turns."""
        program, written = with_every_wire_used(program), []
        for gate, wires, angles in (
            pulses(program, has_rz=False, machine=self.machine)
            if self.is_native
            else euler_rotations(program)
        ):
            qubits, turns = [self.qubits[wire] for wire in wires], [a / math.tau for a in angles]
            if isinstance(gate, Operator):
                written += [] if isinstance(gate, qml.Barrier) else [self._fixed(gate, qubits)]
            elif gate == "quarter":
                written.append({"gate": "gpi2", "target": qubits[0], "phase": turns[0] % 1})
            elif gate == "ms":
                phases = [turn % 1 for turn in turns[:2]]
                written.append(
                    {"gate": "ms", "targets": qubits, "phases": phases, "angle": turns[2]}
                )
            else:
                written.append({"gate": gate, "target": qubits[0], "rotation": angles[0]})
        return written

    def _fixed(self, op: Operator, qubits: list[int]) -> dict[str, Any]:
        if self.is_native and isinstance(op, qml.IsingZZ):
            return {"gate": "zz", "targets": qubits, "angle": float(op.data[0]) / math.tau}
        self.plugin.reset()
        self.plugin._apply_simple_operation(op, 0, qubits)
        return self.plugin.input["circuit"].pop()

    def _send(self, programs: Sequence[Program], shots: int, tag: str) -> Any:
        circuits = [
            {"name": name, "circuit": self._gates(program)}
            for name, program in zip(_names(programs), programs, strict=True)
        ]
        body = {"qubits": max(self.qubits.values()) + 1, "gateset": self.plugin.gateset}
        body |= {"circuits": circuits} if len(circuits) > 1 else {"circuit": circuits[0]["circuit"]}
        self.plugin.reset(len(circuits))  # which writes the device's settings into its job
        metadata = (self.plugin.metadata or {}) | {TAG_KEY: tag}
        return self._api.submit(
            self.plugin.job | {"shots": shots, "input": body, "metadata": metadata}
        )

    def _tallies(
        self, job: Any, programs: Sequence[Program], shots: int
    ) -> Iterator[tuple[int, Tally]]:
        for index, distribution in self._api.distributions(job, _names(programs)):
            qubits = [self.qubits[wire] for wire in programs[index].shape.measured]
            tally: Counter[str] = Counter()
            for outcome, count in zip(distribution, self._counts(distribution, shots), strict=True):
                tally["".join(str(int(outcome) >> qubit & 1) for qubit in qubits)] += count
            yield index, tally

    def _counts(self, distribution: Distribution, shots: int) -> list[int]:
        shares = np.array(list(distribution.values()), dtype=float)
        shares /= shares.sum()
        if self.plugin.target == "simulator" and self.plugin.noise_model in (None, "ideal"):
            # It ignores the shots and answers exactly. The plugin draws from this stream too.
            return np.random.multinomial(shots, shares).tolist()  # noqa: NPY002
        return np.diff(np.rint(shots * np.cumsum(shares)), prepend=0).astype(int).tolist()


def _names(programs: Sequence[Program]) -> list[str]:
    return [f"circuit {index}" for index in range(len(programs))]
