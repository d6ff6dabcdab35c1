"""One simulated experiment, from its description to its measured signal."""

import zlib
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

import pennylane_nrpe as nrpe
from pennylane_nrpe.execution._workload import Workload
from pennylane_nrpe.noise._signal import limit_probabilities, scored_limit
from pennylane_nrpe.problems import FloquetRing, OrderFinding
from pennylane_nrpe.qpe import Sweep
from pennylane_nrpe.spectrum import without_fit

NOT_FITTED = "None was tried, since the figures make their own."

NOISE_MODELS: dict[str, Callable[[float], qml.NoiseModel]] = {
    "coherent_z": nrpe.noise.coherent_z,
    "stochastic_z": nrpe.noise.stochastic_z,
    "coherent_y": nrpe.noise.coherent_y,
    "stochastic_y": nrpe.noise.stochastic_y,
    "coherent_y_swaps": partial(nrpe.noise.coherent_y, one_qubit_gates=False),
    "stochastic_y_swaps": partial(nrpe.noise.stochastic_y, one_qubit_gates=False),
    "pauli": lambda p: nrpe.noise.pauli(p / 3, p / 3, p / 3),
}


class Protocol(NamedTuple):
    """How a circuit is twirled. ``None`` instances are infinitely many."""

    num_instances: int | None
    sampling: str = "balanced"

    def __str__(self) -> str:
        if self.num_instances is None:
            return "infinite instances"
        return f"{self.num_instances} {self.sampling}" if self.num_instances else "bare"


BARE = Protocol(0)
PAPER = Protocol(20, "independent")
OURS = Protocol(16, "balanced")
LIMIT = Protocol(None)


@dataclass(frozen=True)
class Run:
    """A sweep over the depths 1…``depth``. ``shots=None`` gives exact expectation values."""

    problem: FloquetRing | OrderFinding
    depth: int
    noise: str
    strength: float
    protocol: Protocol
    shots: int | None
    seed: int = 0

    @property
    def name(self) -> str:
        """A file name that tells this run from all others."""
        problem = self.problem
        if isinstance(problem, OrderFinding):
            title = f"order{problem.x}mod{problem.N}"
        else:
            title = f"ring{problem.num_qubits}"
        parts = (title, f"L{self.depth}", self.noise, self.strength, self.protocol)
        return "-".join(map(str, (*parts, f"shots{self.shots}", self.seed))).replace(" ", "_")

    @property
    def cost(self) -> int:
        """Roughly how many amplitudes it updates, to start the longest runs first."""
        size = (2 if self.noise.startswith("coherent") else 4) ** self.problem.num_qubits
        return size * self.depth * (1 + (self.protocol.num_instances or 0) * self.depth // 2)

    @property
    def simulation(self) -> "Run":
        """The run without shot noise that has the same circuits. Several runs can share it."""
        return replace(self, shots=None, seed=self.seed if self.protocol.num_instances else 0)

    def measure(self) -> nrpe.PhaseEstimate:
        """Simulate the experiment. The seed fixes the twirls, and the name the shot noise."""
        rng = np.random.default_rng(zlib.crc32(self.name.encode()))

        def observed(chances: np.ndarray, shots: int | None) -> np.ndarray:
            return rng.multinomial(shots, chances) / shots if shots else chances

        if self.protocol.num_instances is None:
            # What twirled_signal does, but with both signals kept.
            prepared, chances = _limit(self.simulation)
            measured = scored_limit(
                prepared, self.depths, observed(chances, self.shots), self.shots
            )
            return without_fit(measured, {"set_up": asdict(prepared.set_up)}, NOT_FITTED)
        sweep = self.sweep()
        results = observed(_chances(self.simulation), sweep.shots.total_shots)
        return without_fit(sweep.evaluation.signals(results), sweep.evaluation.settings, NOT_FITTED)

    @property
    def depths(self) -> range:
        return range(1, self.depth + 1)

    def experiment(self) -> qml.QNode:
        problem, model = self.problem, NOISE_MODELS[self.noise](self.strength)
        probe = problem.probe_wire if isinstance(problem, OrderFinding) else 0

        @qml.qnode(qml.device("nrpe.mixed", noise_model=model), shots=self.shots)
        def experiment() -> Any:
            qml.Hadamard(probe)
            nrpe.repeat(problem.cycle)
            return qml.expval(qml.X(probe)), qml.expval(qml.Y(probe))

        return experiment

    def sweep(self) -> Sweep:
        count, sampling = self.protocol
        swept = nrpe.phase_estimation(
            self.experiment(), self.depth, count, self.seed, sampling=sampling
        )
        return Workload(swept, (), {}).sweeps[0]


@lru_cache(maxsize=1)
def _limit(run: Run) -> tuple[Any, np.ndarray]:
    experiment = run.experiment()
    return limit_probabilities(experiment, experiment.device.noise_model, run.depths, (), {})


@lru_cache(maxsize=1)
def _chances(run: Run) -> np.ndarray:
    """Each circuit's outcome probabilities."""
    chances = np.array(run.experiment().device.execute(run.sweep().all_packed()))
    return chances / chances.sum(axis=1, keepdims=True)
