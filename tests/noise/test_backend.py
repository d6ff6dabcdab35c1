"""``from_backend`` against Aer's own simulation of the circuits that IBM would be sent."""

import copy
import pickle
from unittest import mock

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from pennylane_nrpe.execution._workload import Workload
from pennylane_nrpe.noise import from_backend
from tests.circuits import interferometer
from tests.fit_warnings import BY_CHANCE

fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")


def on_aer(tape, backend, qubits):
    """Exact probabilities of the scheduled circuit, with a barrier around each layer of Rots."""
    from qiskit import QuantumCircuit, transpile
    from qiskit.circuit.library import SXGate, U2Gate
    from qiskit_aer import AerSimulator

    pulse = SXGate() if "sx" in backend.target else U2Gate(-np.pi / 2, np.pi / 2)
    circuit, rots = QuantumCircuit(len(qubits)), 0
    for op in tape.operations:
        if op.name != "Rot":
            getattr(circuit, {"CNOT": "cx", "CZ": "cz"}[op.name])(*op.wires)
            continue
        if rots % len(qubits) == 0:
            circuit.barrier()
        for place, angle in enumerate(np.add(op.data, [0, np.pi, np.pi])):
            if place:
                circuit.append(pulse, [op.wires[0]])
            circuit.rz(angle, op.wires[0])
        if (rots := rots + 1) % len(qubits) == 0:
            circuit.barrier()
    options = {"optimization_level": 0, "scheduling_method": "asap", "initial_layout": qubits}
    scheduled = transpile(circuit, backend, **options)
    used = scheduled.copy_empty_like()
    for step in scheduled.data:
        if scheduled.find_bit(step.qubits[0]).index in qubits:
            used.append(step)
    used.save_probabilities(qubits[::-1])
    simulator = AerSimulator(method="density_matrix", noise_model=noise_of(backend, qubits))
    return simulator.run(used, shots=1).result().data()["probabilities"]


def noise_of(backend, qubits):
    """Aer's model, from the calibration of these qubits alone: that of 133 takes a minute."""
    from qiskit_aer.noise import NoiseModel

    smaller = copy.deepcopy(backend.target)
    for name, sites in backend.target.items():
        for site in sites:
            if site and not set(site) <= set(qubits):
                smaller.update_instruction_properties(name, site, None)
    with mock.patch.object(type(backend), "target", smaller):
        return NoiseModel.from_backend(backend)


def misread(probs, backend, qubits):
    confusion = np.eye(1)
    for known in map(backend.properties().qubit_property, qubits):
        up, down = known["prob_meas1_prep0"][0], known["prob_meas0_prep1"][0]
        confusion = np.kron(confusion, [[1 - up, down], [up, 1 - down]])
    return confusion @ probs


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "qubits", "entangler"),
    [
        ("FakeManilaV2", [4, 3, 2, 1], "CNOT"),
        ("FakeTorino", [5, 6, 7, 8], "CZ"),
        ("FakeBoeblingenV2", [0, 1, 2, 3], "CNOT"),  # whose pulse is u2, not SX
    ],
)
def test_it_agrees_with_aer_and_waiting_matters(name, qubits, entangler):
    backend = getattr(fakes, name)()
    model = from_backend(backend, qubits)
    cycle = [qml.RY(0.4, 0), qml.CRX(0.9, [1, 2]), qml.CNOT([0, 1]), qml.SISWAP([3, 2])]
    tape = qml.tape.QuantumScript([qml.H(0), qml.H(3), *3 * cycle], [qml.probs(range(4))])
    [tape], _ = nrpe.randomized_compile(tape, 1, seed=1, entangler=entangler)
    tape = tape.copy(operations=[op for op in tape.operations if op.name != "GlobalPhase"])
    [ours] = qml.execute([tape], qml.device("nrpe.mixed", noise_model=model))
    np.testing.assert_allclose(
        ours, misread(on_aer(tape, backend, qubits), backend, qubits), atol=1e-8
    )
    [without_waiting] = qml.execute(qml.add_noise(tape, model)[0], qml.device("nrpe.mixed"))
    assert np.abs(ours - without_waiting).max() > 1e-5


@pytest.fixture(scope="module")
def manila():
    return fakes.FakeManilaV2()


def result_of(model, measurement, *gates):
    tape = qml.tape.QuantumScript(gates, [measurement])
    return qml.execute([tape], qml.device("nrpe.mixed", noise_model=model))[0]


@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_a_sweep_predicts_the_decay_on_the_fake_backend(manila):
    pytest.importorskip("pennylane_qiskit")
    settings = {"optimization_level": 0, "initial_layout": [1, 2, 3], "scheduling_method": "asap"}
    device = qml.device("qiskit.remote", wires=3, backend=manila, **settings)

    def unitary():
        qml.IsingZZ(0.6, [0, 1])
        qml.IsingZZ(0.2, [2, 1])

    experiment = nrpe.phase_estimation(interferometer(unitary, device, 8000), [1, 4, 12], 2, 1)
    model = pickle.loads(pickle.dumps(from_backend(manila, [1, 2, 3])))
    trial = qml.set_shots(
        experiment.update(device=qml.device("nrpe.mixed", noise_model=model)), None
    )
    predicted, measured = (nrpe.run(q).verification.plain.values for q in (trial, experiment))
    assert abs(predicted[-1]) < 0.7
    np.testing.assert_allclose(measured, predicted, atol=5 / np.sqrt(8000))


def test_readout_errors_act_in_the_measured_basis(manila):
    model = from_backend(manila, [2])
    known = manila.properties().qubit_property(2)
    up, down = known["prob_meas1_prep0"][0], known["prob_meas0_prep1"][0]
    assert result_of(model, qml.probs(0), qml.RZ(0.3, 0)) == pytest.approx([1 - up, up])
    assert result_of(model, qml.expval(qml.X(0)), qml.H(0)) == pytest.approx(1 - 2 * up, abs=2e-3)
    minus = result_of(model, qml.expval(qml.X(0)), qml.H(0), qml.Z(0))
    assert minus == pytest.approx(2 * down - 1, abs=2e-3)


def test_a_sum_is_read_wire_by_wire(manila):
    model, gates = from_backend(manila, [0, 1]), (qml.RZ(0.1, 0), qml.RZ(0.1, 1))
    total = qml.Z(0) + qml.Z(1) + qml.Z(0) @ qml.Z(1)
    expected = result_of(model, qml.probs([0, 1]), *gates) @ [3, -1, -1, -1]
    assert result_of(model, qml.expval(total), *gates) == pytest.approx(expected)
    with pytest.raises(ValueError, match="split_non_commuting"):
        result_of(model, qml.expval(total + qml.X(0)), *gates)


def test_traced_and_broadcast_angles_are_refused_and_the_remedy_works(manila):
    @qml.qnode(qml.device("nrpe.mixed", noise_model=from_backend(manila)))
    def circuit(angle):
        qml.RY(angle, 0)
        return qml.expval(qml.Z(0))

    angle, near = qml.numpy.array(0.3), np.array([0.299, 0.301])
    with pytest.raises(ValueError, match="broadcast_expand"):
        circuit(near)
    with pytest.raises(ValueError, match="plain numbers"):
        qml.grad(circuit)(angle)
    expanded = qml.transforms.broadcast_expand(circuit)(near)
    np.testing.assert_allclose(expanded, list(map(circuit, near)))


def test_a_gate_as_written_has_the_errors_of_its_entanglers(manila):
    model, state = from_backend(manila), qml.density_matrix([0, 1])
    losses = [
        1 - result_of(model, state, gate)[0, 0].real
        for gate in (qml.CZ([0, 1]), qml.IsingZZ(0.3, [0, 1]), qml.SWAP([0, 1]))
    ]
    np.testing.assert_allclose(losses, losses[0] * np.arange(1, 4), rtol=0.03)


@pytest.mark.parametrize(
    ("gate", "message"),
    [
        (qml.CNOT([0, 1]), r"does not couple the qubits \[0, 2\]"),
        (qml.X(3), r"knows the wires 0 to 2, got \[3\]"),
        (qml.X("a"), "Number the wires from 0"),
        (qml.Toffoli([0, 1, 2]), "nrpe.to_cycles"),
    ],
)
def test_a_gate_that_the_machine_lacks_is_refused(manila, gate, message):
    with pytest.raises(ValueError, match=message):
        result_of(from_backend(manila, [0, 2, 1]), qml.probs(0), gate)


@pytest.mark.parametrize("qubits", [[0, 0], [5], [-1], [], 3, ["a"], [0.5]])
def test_bad_qubits_are_named(manila, qubits):
    with pytest.raises(ValueError, match="qubits must list different qubits from 0 to 4"):
        from_backend(manila, qubits)


def test_a_backend_without_a_calibration_is_refused():
    from qiskit_aer import AerSimulator

    with pytest.raises(TypeError, match="backend must be a Qiskit backend"):
        from_backend("ibm_torino")
    with pytest.raises(ValueError, match="lists none"):
        from_backend(AerSimulator())


@pytest.mark.parametrize("crosstalk", [False, True])
@pytest.mark.parametrize("instances", [0, 2])
def test_a_sweep_from_its_arrays_waits_as_its_tapes_do(crosstalk, instances):
    model = from_backend(fakes.FakeHanoiV2(), [0, 1, 2, 3], crosstalk=crosstalk)
    device = qml.device("nrpe.mixed", noise_model=model + nrpe.noise.coherent_z(0.02))
    experiment = interferometer(nrpe.problems.FloquetRing(4).cycle, device)
    sweep = nrpe.phase_estimation(experiment, [0, 1, 3], instances, 1)
    tapes, _ = qml.workflow.construct_batch(sweep, level="user")()
    [planned] = Workload(sweep, (), {}).sweeps
    np.testing.assert_allclose(
        qml.execute(planned.all_packed(), device), qml.execute(tapes, device), atol=1e-12
    )


def test_crosstalk_turns_a_waiting_qubit_by_its_listed_frequency():
    """Qubit 44 waits in |+⟩ beside 45, while two other qubits have an entangler."""
    backend = fakes.FakeSherbrooke()
    [hertz] = (
        1e9 * entry.value for entry in backend.properties().general if entry.name == "zz_4445"
    )
    pair = next(pair for pair in backend.target["ecr"] if {*pair} == {0, 1})
    seconds = 4 * backend.target["ecr"][pair].duration

    def phase(neighbour, crosstalk):
        gates = [
            qml.H(44),
            qml.X(45) if neighbour else qml.Z(45),
            *(qml.ECR(pair) for _ in range(4)),
        ]
        model = from_backend(backend, crosstalk=crosstalk)
        return np.angle(result_of(model, qml.density_matrix(44), *gates)[1, 0])

    assert phase(True, True) == pytest.approx(-2 * np.pi * hertz * seconds, rel=0.01)
    assert phase(True, True) > 0.5 and [phase(False, True), phase(True, False)] == pytest.approx(
        [0, 0]
    )


def test_crosstalk_that_is_not_listed_is_not_passed_over_in_silence():
    with pytest.warns(UserWarning, match="lists no ZZ"):
        from_backend(fakes.FakeTorino(), crosstalk=True)
    with pytest.raises(TypeError, match="crosstalk must be True or False"):
        from_backend(fakes.FakeManilaV2(), crosstalk="yes")
