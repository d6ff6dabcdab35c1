"""The device in PennyLane's workflow: QNodes, noise models, tools and mistakes."""

import cloudpickle
import numpy as np
import pennylane as qml
import pytest
import scipy.sparse
from pennylane.exceptions import DeviceError, QuantumFunctionError, WireError
from pennylane.tape import QuantumScript

from tests.simulator.circuits import (
    ALWAYS,
    assert_matches_default_mixed,
    assert_same,
    awkward_model,
    random_state,
)

WIRES = [0, 1, 2, 3]
RNG = np.random.default_rng(0)
STATES = np.array([random_state(RNG, 2) for _ in range(3)])
RHO = STATES.T @ STATES.conj() / 3
ENTANGLE = [qml.RY(0.4, 0), qml.CNOT([0, 1]), qml.RX(0.9, 1), qml.CRX(1.3, [1, 2])]


def three_ways(circuit, model):
    """The reference QNode, then the model on the device, then the model on the QNode."""
    return [
        qml.add_noise(qml.QNode(circuit, qml.device("default.mixed", wires=WIRES)), model),
        qml.QNode(circuit, qml.device("nrpe.mixed", wires=WIRES, noise_model=model)),
        qml.add_noise(qml.QNode(circuit, qml.device("nrpe.mixed", wires=WIRES)), model),
    ]


@pytest.mark.parametrize("channels", [False, True])
@pytest.mark.parametrize(
    "start",
    [
        [],
        [qml.BasisState([1, 0, 1], [2, 1, 3])],
        [qml.StatePrep(STATES, [2, 0])],
        [qml.AmplitudeEmbedding([1.0, 2.0], [1], normalize=True)],
        [qml.H(1), qml.AmplitudeEmbedding([1.0, 2.0], [0], normalize=True)],
        [qml.H(2), qml.CNOT([2, 1]), qml.QubitDensityMatrix(RHO, [1, 3])],
        [qml.Rot(np.array([0.1, 0.2]), 0.3, 0.4, 2), qml.IsingXX(np.array([0.5, 0.6]), [0, 3])],
        [qml.RX(np.array([0.3]), 0)],
        [qml.BasicEntanglerLayers(RNG.normal(size=(2, 3)), [3, 1, 0])],
        [qml.TrotterProduct(qml.X(0) @ qml.Y(1) + 0.5 * qml.Z(1), 0.4, n=2)],
    ],
    ids=lambda start: start[-1].name if start else "nothing",
)
def test_preparations_templates_and_broadcasting(start, channels):
    measurements = [qml.density_matrix([2, 0, 3]), qml.expval(qml.Y(1)), qml.probs(wires=[1, 0])]
    tape = QuantumScript(start + ENTANGLE, measurements)
    assert_matches_default_mixed([tape], WIRES, awkward_model(WIRES, channels))


def test_state_preparation_after_other_gates():
    tape = QuantumScript([qml.H(2), qml.StatePrep(STATES[0], [1, 0])], [qml.density_matrix([1, 0])])
    expected = np.outer(STATES[0], STATES[0].conj())
    assert_same(qml.execute([tape], qml.device("nrpe.mixed"))[0], expected)
    assert_same(qml.device("nrpe.mixed").execute(tape), expected)


@pytest.mark.parametrize("noise", [[], [qml.AmplitudeDamping(0.2, 1)]])
def test_other_observables_and_measurements(noise):
    hamiltonian = qml.Hamiltonian([0.3, -1.2, 2], [qml.Y(1) @ qml.Z(0), qml.H(2), qml.I(0)])
    sparse = scipy.sparse.csr_matrix(RHO)
    measurements = [
        qml.expval(hamiltonian),
        qml.expval(qml.SparseHamiltonian(sparse, [2, 1])),
        qml.expval(qml.Hermitian(RHO, [2, 0])),
        qml.expval(qml.Projector([1, 0], [1, 2])),
        qml.expval(qml.Projector(STATES[0], [1, 2])),
        qml.expval(qml.Identity(3)),
        qml.expval(2 * (qml.Y(1) + qml.Z(0)) @ qml.Z(2)),
        qml.probs(op=qml.Y(1) @ qml.X(0)),
        qml.purity([1, 0]),
        qml.vn_entropy([1]),
        qml.mutual_info([0], [2]),
    ]
    assert_matches_default_mixed([QuantumScript(ENTANGLE + noise, measurements)], WIRES)


def test_mid_circuit_measurements():
    def circuit(angle):
        qml.RX(angle, 0)
        qml.CNOT([0, 1])
        outcome = qml.measure(0, reset=True)
        qml.cond(outcome, qml.RY, qml.U1)(0.7, 1)
        qml.RX(0.2, 0)
        return qml.probs(wires=[0, 1]), qml.expval(outcome), qml.var(2 * outcome)

    model = qml.NoiseModel({ALWAYS: lambda op, **_: qml.AmplitudeDamping(0.1, op.wires[0])})
    expected, *ours = (qnode(0.9) for qnode in three_ways(circuit, model))
    assert_same(ours, [expected, expected])


def test_sampling_mid_circuit_measurements_needs_no_spare_wires():
    @qml.qnode(qml.device("nrpe.mixed", wires=2), shots=5)
    def circuit():
        qml.X(0)
        one, zero = qml.measure(0, reset=True), qml.measure(1)
        return qml.counts([one, zero]), qml.counts(3 * one), qml.sample(one), qml.counts(wires=0)

    assert_same(circuit(), ({"10": 5}, {3: 5}, np.ones(5), {"0": 5}))


def test_snapshots():
    def circuit():
        qml.RX(0.3, 1)
        qml.Snapshot()
        qml.CNOT([1, 0])
        qml.Snapshot("after", qml.expval(qml.Z(0)))
        return qml.var(qml.Z(1))

    expected, *ours = (qml.snapshots(q)() for q in three_ways(circuit, awkward_model(WIRES)))
    assert_same(ours, [expected, expected])


def test_tracker():
    device = qml.device("nrpe.mixed", noise_model=awkward_model([0]))
    with qml.Tracker(device) as tracker:
        qml.execute([QuantumScript([qml.H(0)], [qml.counts()], shots=10)] * 3, device)
    assert [tracker.totals[key] for key in ("batches", "executions", "shots")] == [1, 3, 30]


def test_noise_goes_on_once_with_or_without_preprocessing():
    model = qml.NoiseModel({ALWAYS: lambda op, **_: qml.BitFlip(0.1, op.wires)})
    device = qml.device("nrpe.mixed", noise_model=model)
    tape = QuantumScript([qml.X(0)], [qml.expval(qml.Z(0))])
    (prepared,), _ = device.preprocess_transforms()([tape])
    assert_same([device.execute(tape), device.execute(prepared)], [-0.8, -0.8])
    assert_same(cloudpickle.loads(cloudpickle.dumps(device)).execute(tape), -0.8)


def test_gates_that_pennylane_hashes_alike_are_told_apart():
    """Its hash takes angles modulo 2π and rounds them."""
    model = qml.NoiseModel({ALWAYS: lambda op, **_: qml.RX(0.1 * op.data[0], 0)})
    angles = [1.0, 1.0 + 2 * np.pi, 1.0 + 1e-8]
    tapes = [QuantumScript([qml.RX(angle, 0)], [qml.expval(qml.Z(0))]) for angle in angles]
    results = qml.execute(tapes, qml.device("nrpe.mixed", noise_model=model))
    assert_same(results, list(np.cos(1.1 * np.array(angles))))


def test_a_matrix_changed_in_place_between_calls():
    matrix, device = np.eye(2, dtype=complex), qml.device("nrpe.mixed")
    reused, fresh = (
        QuantumScript([qml.QubitUnitary(m, "w"), qml.BitFlip(0.1, "w")], [qml.expval(qml.Z("w"))])
        for m in (matrix, matrix.copy())
    )
    assert_same(device.execute(reused), 0.8)
    matrix[:] = [[0, 1], [1, 0]]
    assert_same(device.execute([reused, fresh]), [-0.8, 0.8])


def test_a_gate_of_the_user_with_state_of_its_own():
    class Turn(qml.operation.Operation):
        def __init__(self, angle):
            super().__init__(wires=0)
            self.angle = angle

        def matrix(self, wire_order=None):
            return qml.RX.compute_matrix(self.angle)

    tape = QuantumScript([Turn(0.1), Turn(0.5)], [qml.expval(qml.Z(0))])
    assert_same(qml.execute([tape], qml.device("nrpe.mixed"))[0], np.cos(0.6))


def test_noise_that_changes_from_call_to_call_is_drawn_for_every_gate():
    rng = np.random.default_rng(0)
    model = qml.NoiseModel({ALWAYS: lambda op, **_: qml.RX(rng.normal(0, 0.1), op.wires)})
    tapes = [QuantumScript([qml.RX(0.0, 0)] * 25, [qml.expval(qml.Y(0))])] * 60
    angles = np.arcsin(qml.execute(tapes, qml.device("nrpe.mixed", noise_model=model)))
    assert angles.std() == pytest.approx(0.1 * np.sqrt(25), rel=4 / np.sqrt(2 * 60))


def test_running_inside_a_circuit_queues_nothing():
    device = qml.device("nrpe.mixed", noise_model=awkward_model([0, 1]))
    tape = QuantumScript([qml.QFT([0, 1]), qml.SISWAP([0, 1])], [qml.expval(qml.Y(0) + qml.X(1))])
    with qml.queuing.AnnotatedQueue() as queue:
        device.execute(tape)
    assert not queue


def test_mistakes():
    def run(operations, measurement, shots=None, **options):
        tape = QuantumScript(operations, [measurement], shots=shots)
        return qml.execute([tape], qml.device("nrpe.mixed", **options))

    class Unknown(qml.operation.Operation):
        pass

    with pytest.raises(TypeError, match=r"noise_model must be a qml.NoiseModel or None, got 0.1"):
        qml.device("nrpe.mixed", noise_model=0.1)
    with pytest.raises(WireError, match=r"not found on the device: \['b'\]"):
        run([qml.H(0)], qml.probs(wires=0), wires=1, noise_model=awkward_model(["b"]))
    with pytest.raises(WireError, match=r"not found on the device: \[2\]"):
        run([], qml.probs(wires=2), wires=2)
    with pytest.raises(DeviceError, match=r"not supported with nrpe\.mixed"):
        run([Unknown(wires=0)], qml.probs())
    for lossy in (qml.Projector([0], 0), qml.Hermitian(np.diag([1, 2]), 0), qml.X(0) + qml.Z(0)):
        with pytest.raises(DeviceError, match="not unitary"):
            run([qml.H(0), lossy], qml.probs())
    with pytest.raises(DeviceError, match="not accepted for analytic simulation"):
        run([qml.H(0)], qml.counts())
    with pytest.raises(DeviceError, match="not accepted with finite shots"):
        run([qml.H(0)], qml.state(), shots=10)
    with pytest.raises(ValueError, match="batch sizes"):
        run([qml.RX(np.zeros(2), 0), qml.RX(np.zeros(3), 0)], qml.probs())
    with pytest.raises(ValueError, match="Postselection is not allowed"):
        run([qml.ops.MidMeasure(qml.wires.Wires(0), postselect=1)], qml.probs(wires=0))
    with pytest.raises(QuantumFunctionError, match="does not support backprop"):
        qml.QNode(qml.probs, qml.device("nrpe.mixed"), diff_method="backprop")()
