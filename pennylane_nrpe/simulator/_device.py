"""The ``nrpe.mixed`` device."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.math import Interface
from pennylane.tape import QuantumScript
from pennylane.transforms.core import Transform

from ..templates import circuit_in
from ._gradients import adapted_gradient
from ._preprocess import (
    NoisyScript,
    Preprocessor,
    add_noise_and_decompose,
)
from ._simulate import implied_wires, simulate
from ._sweeps import SweepSimulator


@simulator_tracking
@single_tape_support
class MixedDevice(Device):
    """A fast stand-in for ``default.mixed``, made by ``qml.device("nrpe.mixed", ...)``.

    With a ``noise_model`` it gives what ``qml.add_noise(qnode, noise_model)`` gives on
    ``default.mixed``. Gradients use the parameter-shift rule; there is no backpropagation.

    Args:
        wires: The number of wires or their labels. By default each circuit brings its own.
        shots: A default number of shots. Prefer ``shots`` on the QNode.
        noise_model: A ``qml.NoiseModel``, applied after all of the QNode's transforms.
        seed: Anything that ``numpy.random.default_rng`` takes. The default, ``"global"``, draws
            a seed from NumPy's global generator, as PennyLane's simulators do.

    **Example**

    >>> flip = qml.noise.partial_wires(qml.BitFlip, 0.1)
    >>> model = qml.NoiseModel({qml.noise.op_eq(qml.X): flip})
    >>> @qml.qnode(qml.device("nrpe.mixed", wires=1, noise_model=model))
    ... def circuit():
    ...     qml.X(0)
    ...     return qml.probs(wires=0)
    >>> circuit().round(6)
    array([0.1, 0.9])
    """

    _takes_packed_tapes = True

    def __init__(
        self,
        wires: int | Iterable[Hashable] | None = None,
        shots: int | Sequence[int] | None = None,
        *,
        noise_model: qml.NoiseModel | None = None,
        seed: Any = "global",
    ) -> None:
        if noise_model is not None and not isinstance(noise_model, qml.NoiseModel):
            raise TypeError(
                f"noise_model must be a qml.NoiseModel or None, got {noise_model!r}. Build one as "
                "qml.NoiseModel({condition: noise}). For a backend, use nrpe.noise.from_backend, "
                "and for a noise model of Qiskit, use qml.from_qiskit_noise."
            )
        super().__init__(wires=wires, shots=shots)
        self._noise_model = noise_model
        if isinstance(seed, str) and seed == "global":
            seed = np.random.randint(2**31 - 1)  # noqa: NPY002
        self._rng = np.random.default_rng(seed)
        self._sweeps = SweepSimulator(self.wires, noise_model)
        self._debugger: Any = None  # set by qml.snapshots

    @property
    def name(self) -> str:
        """The name under which ``qml.device`` finds this device."""
        return "nrpe.mixed"

    @property
    def noise_model(self) -> qml.NoiseModel | None:
        """The noise that this device adds to every circuit."""
        return self._noise_model

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        """Choose how gradients are taken."""
        config = config or ExecutionConfig()
        gradient = config.gradient_method
        if not isinstance(gradient, Transform):
            return config
        if config.interface == Interface.NUMPY:
            # No parameter is traced, and preparing for a gradient would walk every operator.
            return replace(config, gradient_method=None)
        model = self._noise_model
        preprocessor = None if model is None else Preprocessor(self.wires, model)
        return replace(config, gradient_method=adapted_gradient(gradient, preprocessor))

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        """Return the pipeline that adds the noise, decomposes and validates."""
        pipeline = qml.CompilePipeline()
        preprocessor = Preprocessor(self.wires, self._noise_model)
        pipeline.add_transform(add_noise_and_decompose, preprocessor=preprocessor)
        return pipeline

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple:
        """Simulate a batch of circuits together."""
        packed = list(map(circuit_in, circuits))
        if not any(circuit is not None for circuit in packed):
            return self._run_as_tapes(circuits)
        by_sweep = defaultdict(list)
        for index, circuit in enumerate(packed):
            by_sweep[None if circuit is None else circuit.templates.token].append(index)
        results: dict[int, Any] = {}
        for token, indices in by_sweep.items():
            tapes = [circuits[index] for index in indices]
            if token is None:
                found: Sequence[Any] = self._run_as_tapes(tapes)
            else:
                found = self._sweeps.results(tapes, self._rng, self._preprocess_and_run)
            results.update(zip(indices, found, strict=True))
        return tuple(results[index] for index in range(len(circuits)))

    def _run_as_tapes(self, circuits: Sequence[QuantumScript]) -> tuple:
        if self._noise_model is not None and not all(isinstance(c, NoisyScript) for c in circuits):
            # A direct call that skipped preprocessing must not skip the noise.
            return self._preprocess_and_run(circuits)
        return self._simulate(circuits)

    def _preprocess_and_run(self, circuits: Sequence[QuantumScript]) -> tuple:
        noisy, postprocess = self.preprocess_transforms()(circuits)
        return postprocess(self._simulate(noisy))

    def _simulate(self, circuits: Sequence[QuantumScript]) -> tuple:
        if self._debugger is not None and self._debugger.active:
            for circuit in circuits:
                self._take_snapshots(circuit)
        return simulate(circuits, self.wires, self._rng)

    def _take_snapshots(self, circuit: QuantumScript) -> None:
        tags, beginnings = [], []
        for position, op in enumerate(circuit.operations):
            if isinstance(op, qml.Snapshot):
                measurement, shots = op.hyperparameters["measurement"], op.hyperparameters["shots"]
                shots = circuit.shots if shots == "workflow" else shots
                shots = None if isinstance(measurement, qml.measurements.StateMP) else shots
                tags.append(op.tag)
                beginnings.append(
                    QuantumScript(circuit.operations[:position], [measurement], shots)
                )
        values = simulate(beginnings, self.wires or implied_wires(circuit), self._rng)
        snapshots = self._debugger.snapshots
        for tag, value in zip(tags, values, strict=True):
            snapshots[len(snapshots) if tag is None else tag] = value
