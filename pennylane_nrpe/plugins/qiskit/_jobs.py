"""A batch as one job of parameterised circuits, on IBM's Sampler or on Aer."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from ...machines import Limits, Size
from .._bits import Tally
from .._programs import Program, Shape, decomposed
from .._provider import Provider
from . import _ibm
from ._templates import Compiler


def adapter_class(plugin: Any) -> type[Provider] | None:
    """Return the adapter for one of the plugin's devices, if it has one."""
    if isinstance(plugin, qml.devices.Device):
        return None if plugin._kwargs.get("resilience_level") else Sampler  # the Estimator's own
    is_aer = type(plugin.backend).__module__.startswith("qiskit_aer")
    return Aer if is_aer and not plugin._is_unitary_backend else None


class _Qiskit(Provider):
    @property
    def machine(self) -> str:
        return self.plugin.backend.name

    def _lowered(self, op: Operator) -> list[Operator]:
        return decomposed(op, lambda op: op.name in self.plugin.operations, self.machine)


def _by_shape(programs: Sequence[Program]) -> dict[Shape, list[int]]:
    indices = defaultdict(list)
    for index, program in enumerate(programs):
        indices[program.shape].append(index)
    return indices


class Sampler(_Qiskit):
    """``qiskit.remote``: one PUB for each template."""

    neighbours = 4

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self._is_of_ibm = _ibm.is_of_ibm(self.plugin.backend)
        self.seconds_per_job = _ibm.SECONDS_PER_JOB * self._is_of_ibm

    @cached_property
    def _compiler(self) -> Compiler:
        return Compiler(self.plugin, self.qubits)

    @cached_property
    def limits(self) -> Limits:
        if not self._is_of_ibm:
            most = getattr(self.plugin.backend, "max_circuits", None)
            return Limits({"circuits": most} if most else {})
        return _ibm.limits_within(self._max_execution_time)

    @property
    def _max_execution_time(self) -> float | None:
        given = (
            self.plugin._kwargs.get("max_execution_time"),
            option(self.plugin, "environment", "max_execution_time"),
        )
        return next((t for t in given if isinstance(t, (int, float))), None)

    def split_shots(self, tape: QuantumScript, each: int | None = None) -> tuple[int, int]:
        if not self.options.get("splits_by_ibms_limits") or each is not None:
            return super().split_shots(tape, each)
        size, most = self.size(tape), self._max_execution_time
        parts, shots = _ibm.LIMITS.shots_at_a_time(size, tape.shots.total_shots)
        if most and (seconds := size.load(shots).get("seconds", 0)) > most:
            raise ValueError(
                f"IBM would cancel each job after max_execution_time={most:g} s, but one circuit "
                f"takes {seconds:.2f} s, and this older checkpoint cannot split it. Raise "
                "max_execution_time on the device."
            )
        return parts, shots

    @property
    def can_fetch(self) -> bool:
        return self.plugin.service is not None

    @property
    def can_find(self) -> bool:
        return self.can_fetch and self._is_of_ibm

    def find(self, tag: str) -> Any:
        return next(iter(self.plugin.service.jobs(job_tags=[tag])), None)

    def id_of(self, job: Any) -> str:
        return job.job_id()

    def fetch(self, job_id: str) -> Any:
        return self.plugin.service.job(job_id)

    def has_failed(self, job: Any) -> bool:
        return job.status() in ("ERROR", "CANCELLED")

    @property
    def obstacle_to_timing(self) -> str | None:
        if not _ibm.is_in_a_session(self.plugin.session):
            return None
        return (
            "IBM bills a session for all the time that it is open, also between its jobs. Leave "
            "out the session, or give max_shots in place of max_seconds."
        )

    @property
    def reports_time(self) -> bool:
        return self.can_find

    def seconds_used(self, job: Any) -> float | None:
        return _ibm.seconds_billed(job)

    def _size(self, shape: Shape) -> Size:
        from qiskit.exceptions import QiskitError

        circuit = self._compiler.circuit(shape)
        instructions: Counter[Any] = Counter()
        for (name, qubits), count in Counter((e.name, e.qubits) for e in circuit.data).items():
            for qubit in qubits:
                instructions[qubit] += count * _ibm.INSTRUCTIONS.get(name, _ibm.OTHER_INSTRUCTIONS)
        fixed = {
            "instructions on a qubit": _ibm.START_INSTRUCTIONS + max(instructions.values()),
            "two-qubit gates": circuit.num_nonlocal_gates(),
        }
        if not self._is_of_ibm:  # whose wait between two shots is not known
            return Size(fixed)
        with suppress(QiskitError):  # a simulator's gates have no durations
            seconds = circuit.estimate_duration(self._compiler.target) + self._rep_delay()
            return Size(fixed, {"seconds": seconds})
        return Size(fixed)

    def _rep_delay(self) -> float:
        delay = option(self.plugin, "execution", "rep_delay")
        return delay if isinstance(delay, (int, float)) else _ibm.rep_delay(self.plugin.backend)

    def _send(self, programs: Sequence[Program], shots: int, tag: str) -> Any:
        pubs = [
            (self._compiler.circuit(shape), self._compiler.values([programs[i] for i in indices]))
            for shape, indices in _by_shape(programs).items()
        ]
        if not self._is_of_ibm and not _ibm.is_simulator(self.plugin.backend):
            from qiskit.primitives import BackendSamplerV2

            # From release 0.50, IBM's Sampler would simulate this backend and never run it.
            return BackendSamplerV2(backend=self.plugin.backend).run(pubs, shots=shots)
        sampler = _ibm.sampler_class()(mode=self.plugin.session or self.plugin.backend)
        options = self.plugin._kwargs
        sampler.options.update(**{k: v for k, v in options.items() if k != "resilience_level"})
        if self.can_find:
            environment = sampler.options.environment
            environment.job_tags = [*(environment.job_tags or ()), tag]
        with _ibm.without_repeated_posts(self.plugin.service):
            return sampler.run(pubs, shots=shots)

    def _tallies(
        self, job: Any, programs: Sequence[Program], shots: int
    ) -> Iterator[tuple[int, Tally]]:
        for indices, pub in zip(_by_shape(programs).values(), job.result(), strict=True):
            [bits] = pub.data.values()
            rows = bits.reshape(len(indices))
            yield from ((index, rows.get_counts(row)) for row, index in enumerate(indices))


def option(plugin: Any, group: str, name: str) -> Any:
    """Return one of the primitives' options that the user gave to ``qiskit.remote``, or None."""
    given = plugin._kwargs.get(group)
    return given.get(name) if isinstance(given, dict) else getattr(given, name, None)


class Aer(_Qiskit):
    """``qiskit.aer``: each template with its table of parameters."""

    neighbours = 8  # Aer takes long over each template, and does not drift

    @cached_property
    def _compiler(self) -> Compiler:
        return Compiler(self.plugin, self.qubits, routing_method="none")  # as the plugin does

    @property
    def limits(self) -> Limits:
        return Limits()

    def _size(self, shape: Shape) -> Size:
        return Size()

    def _send(self, programs: Sequence[Program], shots: int, tag: str) -> Any:
        circuits, tables = [], []
        for shape, indices in _by_shape(programs).items():
            circuit = self._compiler.circuit(shape)
            columns = self._compiler.values([programs[i] for i in indices]).T.tolist()
            table = dict(zip(circuit.parameters, columns, strict=True))
            # With no parameter, Aer would run a template once for all its circuits.
            circuits += [circuit] * (1 if table else len(indices))
            tables += [table] * (1 if table else len(indices))
        options = self.plugin.run_args | {"memory": False}
        return self.plugin.backend.run(circuits, parameter_binds=tables, shots=shots, **options)

    def _tallies(
        self, job: Any, programs: Sequence[Program], shots: int
    ) -> Iterator[tuple[int, Tally]]:
        result = job.result()
        order = [index for indices in _by_shape(programs).values() for index in indices]
        return ((index, result.get_counts(place)) for place, index in enumerate(order))
