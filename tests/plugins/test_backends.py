"""One QNode on the real plugin packages, and what reaches each backend."""

from typing import NamedTuple

import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import expm

import pennylane_nrpe as nrpe
from tests.circuits import interferometer, matrix_of
from tests.fit_warnings import BY_CHANCE
from tests.plugins.ionq_mock import circuits_in, operator_of

DEPTHS, INSTANCES, SHOTS = [1, 2, 3, 5], 2, 2000
PHASE = 0.7

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("error::pennylane_nrpe.DeviceWarning", "ignore:With gateset='qis'"),
]


def unitary():
    """Two CNOTs that any compiler would cancel, and a phase."""
    qml.CNOT([0, 1])
    qml.CNOT([0, 1])
    qml.PhaseShift(PHASE, 0)


class Job(NamedTuple):
    """What a backend was sent: its shots, and each circuit as (matrix, wires) pairs."""

    shots: int
    circuits: list


def spy(monkeypatch, owner, method, jobs, read):
    original = getattr(owner, method)

    def recording(self, *args, **kwargs):
        jobs.append(read(*args, **kwargs))
        return original(self, *args, **kwargs)

    monkeypatch.setattr(owner, method, recording)


def qiskit_gates(circuit):
    return [
        (step.operation.to_matrix(), [circuit.find_bit(q).index for q in reversed(step.qubits)])
        for step in circuit.data
        if step.operation.name not in ("measure", "barrier")
    ]


@pytest.fixture
def aer(monkeypatch):
    pytest.importorskip("pennylane_qiskit")
    device, jobs = qml.device("qiskit.aer", wires=2, optimization_level=0, seed_simulator=1), []

    def read(circuits, shots, **_):
        return Job(shots, map(qiskit_gates, circuits))

    spy(monkeypatch, type(device.backend), "run", jobs, read)
    return device, lambda: jobs, 1


@pytest.fixture
def remote(monkeypatch, fake_backend):
    from qiskit_ibm_runtime import SamplerV2

    jobs = []
    spy(monkeypatch, SamplerV2, "run", jobs, lambda cs, shots: Job(shots, map(qiskit_gates, cs)))
    device = qml.device("qiskit.remote", wires=2, backend=fake_backend, optimization_level=0)
    return device, lambda: jobs, 16


@pytest.fixture
def cirq(monkeypatch):
    pytest.importorskip("pennylane_cirq")
    import cirq

    def read(circuit, repetitions):
        gates = [op for op in circuit.all_operations() if not cirq.is_measurement(op)]
        return Job(repetitions, [[(cirq.unitary(op), [q.x for q in op.qubits]) for op in gates]])

    jobs = []
    spy(monkeypatch, cirq.DensityMatrixSimulator, "run", jobs, read)
    return qml.device("cirq.mixedsimulator", wires=2), lambda: jobs, 16


@pytest.fixture
def braket(monkeypatch):
    pytest.importorskip("braket.pennylane_plugin")
    from braket.devices import LocalSimulator

    def read(circuit, shots, inputs, **_):
        steps = circuit.make_bound_circuit(inputs).instructions
        return Job(shots, [[(s.operator.to_matrix(), [*map(int, s.target)]) for s in steps]])

    jobs = []
    spy(monkeypatch, LocalSimulator, "run", jobs, read)
    return qml.device("braket.local.qubit", wires=2, backend="braket_dm"), lambda: jobs, 16


@pytest.fixture
def ionq_qpu(ionq):
    make_device, service = ionq

    def read(job):
        circuits = [map(operator_of, circuit) for circuit in circuits_in(job)]
        assert job["settings"] == settings
        return Job(job["shots"], [[(op.matrix(), op.wires) for op in ops] for ops in circuits])

    settings = {"error_mitigation": {"debiasing": False}}
    return make_device(**settings), lambda: [*map(read, service.jobs)], 1


def segments(gates):
    """Each entangler, and between them the product of the one-qubit gates on each wire."""
    found, pending = [], {0: np.eye(2), 1: np.eye(2)}
    for matrix, wires in gates:
        if len(wires) == 1:
            pending[wires[0]] = matrix @ pending[wires[0]]
        else:
            # What a wire holds before its next entangler is fixed, however gates are interleaved.
            found += [pending[0], pending[1], matrix_of([qml.QubitUnitary(matrix, wires)], [0, 1])]
            pending = {0: np.eye(2), 1: np.eye(2)}
    return [*found, pending[0], pending[1]]


@pytest.mark.parametrize("plugin", ["aer", "remote", "cirq", "braket", "ionq_qpu"])
@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_every_repetition_twirl_and_shot_reaches_the_backend(plugin, request):
    device, sent, num_jobs = request.getfixturevalue(plugin)
    on_simulator = interferometer(unitary, qml.device("default.qubit"), SHOTS)
    experiment = nrpe.phase_estimation(on_simulator, DEPTHS, INSTANCES, seed=1, num_phases=1)
    estimate = experiment.update(device=device)()

    jobs = sent()
    assert len(jobs) == num_jobs
    assert {job.shots for job in jobs} == {SHOTS // INSTANCES}
    received = [segments(circuit) for job in jobs for circuit in job.circuits]
    entanglers = [len(circuit) // 3 for circuit in received]
    assert entanglers == [2 * depth for depth in DEPTHS for _ in range(2 * INSTANCES)]
    tapes, _ = qml.workflow.construct_batch(experiment)()
    for tape, circuit in zip(tapes, received, strict=True):
        written = segments((op.matrix(), op.wires) for op in tape.operations)
        for ours, theirs in zip(written, circuit, strict=True):
            assert abs(np.vdot(ours, theirs)) == pytest.approx(len(ours))
    # Not all plugins take a seed. 0.05 is over eight standard errors.
    assert abs(estimate.phases[0] - PHASE) < 0.05


@pytest.mark.parametrize("plugin", ["aer", "remote", "cirq", "braket", "ionq_qpu"])
def test_twirled_counts_and_readout_flips_on_every_plugin(plugin, request):
    @nrpe.randomized_compile(num_instances=3, seed=1, twirl_readout=True)
    @qml.qnode(request.getfixturevalue(plugin)[0], shots=200)
    def circuit():
        qml.X(1)
        qml.CZ([0, 1])
        return qml.counts(wires=[1, 0])

    counts = nrpe.run(circuit)
    assert sum(counts.values()) == 200
    assert counts["10"] > 150  # the fake backend misreads about one shot in twenty


def test_twirling_beats_a_coherent_error_in_aers_own_noise_model():
    noise = pytest.importorskip("qiskit_aer.noise")
    model = noise.NoiseModel()
    z_on_control = np.kron(np.eye(2), np.diag([1, -1]))  # Qiskit's first qubit is the last factor
    model.add_all_qubit_quantum_error(
        noise.coherent_unitary_error(expm(-0.025j * z_on_control)), "cx"
    )
    device = qml.device(
        "qiskit.aer", wires=2, noise_model=model, optimization_level=0, seed_simulator=1
    )
    experiment = interferometer(unitary, device, 1600)
    bare, twirled = (
        nrpe.run(nrpe.phase_estimation(experiment, [1, 3, 4, 8], n, seed=1)).distances([PHASE])[0]
        for n in (0, 16)
    )
    assert bare == pytest.approx(0.1, abs=0.02)
    assert twirled < bare / 10


def test_the_cost_counts_entanglers_as_the_plugin_sends_them(ionq_qpu):
    device, sent, _ = ionq_qpu
    cost = nrpe.cost(nrpe.phase_estimation(interferometer(qml.CZ([0, 1]), device, 160), 5))
    assert cost == nrpe.Cost(circuits=160, shots=1600, max_entanglers=10)
    assert not sent()


def test_exact_verified_readout_on_braket_in_any_wire_order():
    pytest.importorskip("braket.pennylane_plugin")

    def gates():
        qml.PhaseShift(PHASE, 1)
        qml.CZ([1, 2])
        qml.CZ([1, 0])

    experiment = interferometer(gates, qml.device("braket.local.qubit", wires=3), wire=1)
    estimate = nrpe.phase_estimation(experiment, 3, 1, seed=1, verify=True)()
    np.testing.assert_allclose(estimate.phases, [PHASE], atol=1e-9)


@pytest.mark.parametrize("plugin", ["cirq", "braket"])
@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_the_jobs_before_a_failed_one_are_kept(plugin, request, monkeypatch, tmp_path):
    device, sent, _ = request.getfixturevalue(plugin)
    execute = type(device).execute

    def failing(self, tapes, execution_config=None):
        if len(sent()) + len(tapes) > 12:
            for tape in tapes[: 12 - len(sent())]:
                execute(self, [tape])
            raise ConnectionError
        return execute(self, tapes)

    experiment = nrpe.phase_estimation(interferometer(unitary, device, SHOTS), DEPTHS, INSTANCES, 1)
    with monkeypatch.context() as patch, pytest.raises(ConnectionError, match="12 of 16"):
        patch.setattr(type(device), "execute", failing)
        nrpe.run(experiment, checkpoint=tmp_path / "run")
    nrpe.run(experiment, checkpoint=tmp_path / "run")
    assert len(sent()) == 16
    assert nrpe.cost(experiment).jobs == {"braket": 16, "cirq": None}[plugin]
