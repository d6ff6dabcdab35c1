"""What the adapters share that write a provider's own circuits."""

import time
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
from pennylane.exceptions import WireError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from .._arguments import is_whole_number
from ..machines import Size, qubit_of_label
from ..templates import Batch
from ._adapter import Adapter
from ._bits import Tally, as_bit_readouts, reads_bits, result_of
from ._devices import layers_of
from ._findings import Finding
from ._programs import Program, ProgramReader, Shape
from ._seeds import draw_entropy
from ._sizes import SizesByDepth
from ._tags import new_tag

WAITS_FOR_A_JOB = (0.0, 2.0)  # seconds before each search for a job that may have been created


class WithLabelledQubits(dict[Hashable, int]):
    """The qubits of a device's wires, which also knows those that routing has added."""

    def __missing__(self, wire: Hashable) -> int:
        if (qubit := qubit_of_label(wire)) is None:
            raise KeyError(wire)
        return qubit


class Provider(Adapter, ABC):
    """Sends templates and angles.

    Of its ``options`` it reads ``skipped_checks``, and ``splits_by_ibms_limits`` as in Conventions.
    """

    writes_circuits = needs_equal_shots = True
    takes_direct_calls = False  # where the plugin itself would get them wrong

    def __init__(self, device: Any, options: Mapping[str, Any]) -> None:
        super().__init__(device, options)
        self.plugin = layers_of(device)[-1]
        self.program_of = ProgramReader(self._lowered)
        self._sizes: dict[Shape, Size] = {}
        self._size_by_depth = SizesByDepth(self._size_in_full)
        self.identity = {"native": True} if self.is_native else {}

    @property
    @abstractmethod
    def machine(self) -> str:
        """The name by which errors call it."""

    @property
    def is_native(self) -> bool:
        """Whether it is sent the machine's own gates, which no compiler will touch."""
        return False

    def entangler(self, asked: str | None) -> str | None:
        """Return the gate that two-qubit gates must become."""
        return asked

    @cached_property
    def qubits(self) -> dict[Hashable, int]:
        """Each wire's qubit. On a native device, whole numbers are the physical qubits."""
        wires = self.device.wires.tolist()
        numbers = physical_qubits(wires) if self.is_native else range(len(wires))
        return WithLabelledQubits(zip(wires, numbers, strict=True))

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(draw_entropy(self.device))

    def prepare(self, tape: QuantumScript, shots_at_a_time: int | None = None) -> Batch:
        split_shots = partial(self.split_shots, each=shots_at_a_time)
        if reads_bits(tape) and split_shots(tape)[0] == 1:
            return super().prepare(tape)
        added = [wire for wire in tape.wires if qubit_of_label(wire) is not None]
        wires = self.device.wires + added
        return as_bit_readouts(tape, wires, split_shots, self._rng)

    def size(self, tape: QuantumScript) -> Size:
        return self._size_by_depth(tape)

    def _size_in_full(self, tape: QuantumScript) -> Size:
        shape = self.program_of(tape).shape
        if shape not in self._sizes:
            used = (wire for wire in shape.wires if qubit_of_label(wire) is None)
            if unknown := [wire for wire in used if wire not in self.qubits]:
                raise WireError(
                    f"The circuit acts on wires not found on the device: {unknown}. It was made "
                    f"with wires={self.device.wires.tolist()}; add them."
                )
            self._sizes[shape] = self._size(shape)
        return self._sizes[shape]

    def submit(self, tapes: Sequence[QuantumScript], tag: str | None = None) -> Any:
        """A provider may create a job and still answer with an error. Then that job is the one."""
        programs, tag = list(map(self.program_of, tapes)), tag or new_tag()
        try:
            return self._send(programs, tapes[0].shots.total_shots, tag)
        except Exception:
            for wait in WAITS_FOR_A_JOB if self.can_find else ():
                time.sleep(wait)
                with suppress(Exception):  # the first error says more
                    if (job := self.find(tag)) is not None:
                        return job
            raise

    def collect(self, job: Any, tapes: Sequence[QuantumScript]) -> Iterator[tuple[int, Any]]:
        shots, tracker = tapes[0].shots.total_shots, self.device.tracker
        missing = set(range(len(tapes)))
        for index, tally in self._tallies(job, list(map(self.program_of, tapes)), shots):
            missing.remove(index)
            yield index, result_of(tapes[index].measurements[0], tally)
        if tracker.active:
            done = len(tapes) - len(missing)
            tracker.update(batches=1, executions=done, shots=done * shots)
            tracker.record()
        if missing:
            raise RuntimeError(
                f"A job on {self.machine} came back without {len(missing)} of its {len(tapes)} "
                "circuits."
            )

    def split_shots(self, tape: QuantumScript, each: int | None = None) -> tuple[int, int]:
        """Return in how many parts a circuit runs and the shots of each, or refuse it."""
        parts, shots = super().split_shots(tape, each)
        if "limits" not in self.options["skipped_checks"]:
            self.limits.check(self.size(tape), shots, self.machine)
        return parts, shots

    @abstractmethod
    def _lowered(self, op: Operator) -> Sequence[Operator]:
        """Return an operator as ``Rot`` gates and gates that the provider knows."""

    @abstractmethod
    def _size(self, shape: Shape) -> Size:
        """Return what a circuit takes, or refuse it if the machine cannot run it."""

    @abstractmethod
    def _send(self, programs: Sequence[Program], shots: int, tag: str) -> Any:
        """Submit one job, once, and with the tag if the provider takes one."""

    @abstractmethod
    def _tallies(
        self, job: Any, programs: Sequence[Program], shots: int
    ) -> Iterator[tuple[int, Tally]]:
        """Wait for a job, and yield the index and the outcomes of each circuit that has run."""


def physical_qubits(wires: Sequence[Hashable]) -> list[int]:
    """Return the labels if they are whole numbers from 0 up, and else their places."""
    numbers = [int(wire) for wire in wires if is_whole_number(wire) and int(wire) >= 0]  # type: ignore[call-overload]
    return numbers if len(numbers) == len(wires) else list(range(len(wires)))


def misread_labels(wires: Sequence[Hashable]) -> Iterator[Finding]:
    """A plugin that is left to itself runs on the qubits 0…n−1, whatever the labels."""
    if physical_qubits(wires) != list(range(len(wires))):
        yield Finding(
            "wire_labels",
            f"The plugin would run wires={wires} on the qubits {list(range(len(wires)))}. Call "
            "nrpe.run(qnode), which uses the labels as physical qubits unless the circuit is "
            "differentiated or has a mid-circuit measurement, or the device has a transform of "
            "its own.",
        )
