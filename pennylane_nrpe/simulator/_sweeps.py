"""The results of packed tapes, from their arrays."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from ..templates import Circuit, Templates, circuit_in, unpacked
from ._lockstep import final_states_in_lockstep
from ._measurements import read_bits
from ._preprocess import Preprocessor
from ._templates import NoisyTemplates

_GATES_AT_A_TIME = 5_000_000  # of circuits that have to be written out
_SWEEPS_KEPT = 2  # a run mixes the batches of both Trotter steps


class SweepSimulator:
    """Runs the circuits of sweeps, and keeps the last sweeps' noisy gates for their next batch."""

    def __init__(self, wires: Wires | None, noise_model: qml.NoiseModel | None) -> None:
        self._wires, self._noise_model = wires, noise_model
        self._last: dict[str, tuple[Hashable, NoisyTemplates | None]] = {}

    def __reduce__(self) -> tuple:
        return SweepSimulator, (self._wires, self._noise_model)

    @qml.QueuingManager.stop_recording()
    def results(
        self,
        tapes: Sequence[QuantumScript],
        rng: np.random.Generator,
        run_as_tapes: Callable[[list[QuantumScript]], Sequence[Any]],
    ) -> list[Any]:
        """Return the result of each packed tape of one sweep."""
        circuits: list[Circuit] = list(map(circuit_in, tapes))  # type: ignore[arg-type]
        [readout], shots = tapes[0].measurements, tapes[0].shots.total_shots
        noisy = self._noisy(circuits[0].templates, tapes[0])
        if noisy is None:
            step = 1 + _GATES_AT_A_TIME // max(map(len, circuits))
            parts = (tapes[start : start + step] for start in range(0, len(tapes), step))
            return [result for part in parts for result in run_as_tapes(list(map(unpacked, part)))]
        results: dict[int, Any] = {}
        kind, wires = noisy.register.kind, noisy.register.wires
        axes = [wires.index(wire) for wire in readout.wires]
        for indices, states in final_states_in_lockstep(noisy, circuits):
            values = read_bits(readout, kind.distributions(states, axes), shots, rng)
            results.update(zip(indices, values, strict=True))
        return [results[index] for index in range(len(tapes))]

    def _noisy(self, templates: Templates, tape: QuantumScript) -> NoisyTemplates | None:
        preprocessor = Preprocessor(self._wires, self._noise_model)
        preprocessor.validate_measurements(tape)
        # A noise function may read a clock, so each batch asks it again about a few gates.
        table, [readout] = templates.gates, tape.measurements
        examples = table.operators(16 * templates.example_rows)
        noise, known = preprocessor.noise_on(examples, readout), self._last.get(templates.token)
        if known is None or known[0] != noise:
            known = noise, NoisyTemplates.of(templates, readout, preprocessor)
            self._last = dict([*self._last.items(), (templates.token, known)][-_SWEEPS_KEPT:])
        return known[1]
