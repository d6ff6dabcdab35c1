"""Stand-ins for Braket's QPUs: their real descriptions, the SDK's emulator, and no cloud."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest

from tests.circuits import SHARED_DATA

FILES = {"rigetti": "rigetti", "iqm": "iqm_garnet", "forte": "ionq_forte_enterprise"}


@cache
def described(name):
    from braket.emulation.local_emulator import LocalEmulator
    from braket.schema_common import BraketSchemaBase

    path = SHARED_DATA / "braket" / f"{FILES[name]}_device_capabilities.json"
    if not path.exists():
        pytest.skip("needs the descriptions of Braket's machines")
    text = path.read_text()
    return BraketSchemaBase.parse_raw_schema(text), LocalEmulator.from_json(text)


class Task:
    def __init__(self, machine, result):
        self._machine, self._result, self._number = machine, result, len(machine.tasks)
        self.id = f"task{self._number}"

    def state(self):
        return self._machine.state(self._number)

    def result(self):
        return self._result if self.state() == "COMPLETED" else None


class Machine:
    """Refuses what the emulator or the quotas refuse, and simulates the rest.

    If it ``is_noisy``, it has the noise that the emulator makes of the machine's calibration.
    """

    type, aws_session = "QPU", None

    def __init__(self, name, is_noisy=False):
        self.name, (self.properties, emulator) = name, described(name)
        self.validate = emulator.validate
        self._noise, self._known = emulator.noise_model if is_noisy else None, {}
        self.tasks, self.sent = {}, []
        self.state = lambda number: "COMPLETED"
        self.loses = lambda number, index: False

    def run(self, specification, shots):
        from braket.program_sets import ProgramSet

        is_set = isinstance(specification, ProgramSet)
        circuits = list(specification.entries) if is_set else [specification]
        least, most = self.properties.service.shotsRange
        assert least <= shots // len(circuits) <= most and shots <= 200_000
        # The emulator takes seconds for each of Rigetti's circuits, so it sees each kind once.
        kinds = {
            frozenset((s.operator.name, *s.target) for s in c.instructions): c for c in circuits
        }
        examples = list(kinds.values())
        self.validate(ProgramSet(examples, shots // len(circuits)) if is_set else specification)
        number = len(self.sent)
        results = [self._sampled(circuit, shots // len(circuits)) for circuit in circuits]
        if is_set:
            results = [[None if self.loses(number, i) else r] for i, r in enumerate(results)]
        task = Task(self, results if is_set else results[0])
        self.tasks[task.id] = task
        self.sent.append((circuits, shots // len(circuits)))
        return task

    def _sampled(self, circuit, shots):
        gates = [op for step in circuit.instructions for op in self._operators(step)]
        measured = [int(s.target[0]) for s in circuit.instructions if s.operator.name == "Measure"]
        tape = qml.tape.QuantumScript(gates, [qml.sample(wires=measured)], shots)
        [bits] = qml.device("nrpe.mixed", seed=[len(self.sent), len(gates)]).execute([tape])
        return SimpleNamespace(measurements=np.reshape(bits, (shots, -1)), measured_qubits=measured)

    def _operators(self, step):
        from braket.circuits import Circuit, Gate, Noise

        key = (step.operator.name, *getattr(step.operator, "parameters", ()), None, *step.target)
        if key not in self._known:
            self._known[key], steps = [], [step]
            if self._noise and (isinstance(step.operator, Gate) or step.operator.name == "Measure"):
                steps = self._noise.apply(Circuit(steps)).instructions
            for op, qubits in ((s.operator, list(map(int, s.target))) for s in steps):
                if isinstance(op, (Gate, Noise)):
                    kind = qml.QubitUnitary if isinstance(op, Gate) else qml.QubitChannel
                    self._known[key].append(kind(op.to_matrix(), qubits))
        return self._known[key]


def device_on(machine, wires, **settings):
    """The plugin's own device class, short of its connection to AWS."""
    from braket.pennylane_plugin.braket_device import BraketQubitDevice

    class StandIn(BraketQubitDevice):
        name = short_name = "braket.aws.qubit"
        _poll_timeout_seconds = _poll_interval_seconds = 1

        def _run_task(self, circuit, inputs=None, shots=0):
            return self._device.run(circuit, shots)

    return StandIn(wires, machine, shots=None, **{"verbatim": True} | settings)
