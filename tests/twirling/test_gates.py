"""Every kind of gate: the instances are the original unitary, with few entanglers."""

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pennylane.tape import QuantumScript
from scipy.linalg import expm
from scipy.sparse import csr_matrix
from scipy.stats import unitary_group

import pennylane_nrpe as nrpe
from tests.circuits import (
    angles_of,
    check_equivalent,
    entanglers_of,
    instances_of,
    matrix_of,
    shape_of,
)

PI = np.pi
W = [0, 1]
HAMILTONIAN = qml.X(0) @ qml.X(1) + 0.5 * qml.Z(1) @ qml.Y(2) + 0.2 * qml.Z(0)

CLIFFORDS = [
    *(gate(W) for gate in (qml.CNOT, qml.CZ, qml.CY, qml.SWAP, qml.ISWAP, qml.ECR)),
    qml.CNOT([1, 0]),
    qml.adjoint(qml.ISWAP(W)),
    qml.adjoint(qml.ECR(W)),
    qml.IsingZZ(PI / 2, W),
    qml.IsingXX(-PI / 2, W),
    qml.CRZ(PI, W),
    qml.ctrl(qml.X(1), 0, control_values=[0]),
    qml.QubitUnitary(matrix_of([qml.H(0), qml.ISWAP(W), qml.S(1)], W), W),
    qml.QubitUnitary(qml.numpy.array(qml.CY.compute_matrix()), W),
]

# Each with the most entanglers that it may take.
OTHER_GATES = [
    (qml.SISWAP(W), 2),
    (qml.adjoint(qml.SISWAP(W)), 2),
    (qml.CH(W), 1),
    *((gate(0.37, W), 2) for gate in (qml.IsingXX, qml.IsingYY, qml.IsingZZ, qml.IsingXY)),
    *((gate(0.37, W), 2) for gate in (qml.CRX, qml.CRY, qml.CRZ, qml.ControlledPhaseShift)),
    *((gate(0.37, W), 2) for gate in (qml.CPhaseShift00, qml.CPhaseShift10, qml.MultiRZ)),
    (qml.CRot(0.1, 0.2, 0.3, W), 2),
    (qml.SingleExcitation(0.37, W), 2),
    (qml.SingleExcitationPlus(0.37, W), 3),
    (qml.FermionicSWAP(0.37, W), 3),
    (qml.PSWAP(0.37, W), 3),
    (qml.pow(qml.SWAP(W), 0.5), 3),
    (qml.ctrl(qml.SX(0), 1), 2),
    (qml.ControlledQubitUnitary(unitary_group.rvs(2, random_state=1), W), 2),
    (qml.QubitUnitary(unitary_group.rvs(4, random_state=2), W), 3),
    (qml.QubitUnitary(np.kron(*unitary_group.rvs(2, size=2, random_state=3)), W), 0),
    (qml.DiagonalQubitUnitary(np.exp([0.1j, 0.5j, 0.2j, 1.7j]), W), 2),
    (qml.SpecialUnitary(np.linspace(0, 1, 15), W), 3),
    (qml.evolve(qml.X(0) @ qml.X(1) + qml.Z(0), 0.3), 3),
    (qml.X(0) @ qml.Y(1), 0),
    (qml.Identity(W), 0),
    (qml.Toffoli([0, 1, 2]), 6),
    (qml.CCZ([2, 0, 1]), 6),
    (qml.CSWAP([0, 1, 2]), 8),
    (qml.MultiControlledX([0, 1, 2, 3], control_values=[1, 0, 1]), 24),
    (qml.DoubleExcitation(0.37, [0, 1, 2, 3]), 14),
    (qml.PauliRot(0.37, "XIYZ", [0, 1, 2, 3]), 4),
    (qml.ctrl(qml.PauliRot(0.37, "XY", W), 2), 4),
    (qml.ctrl(qml.IsingYY(0.37, W), 2, control_values=[0]), 4),
    (qml.ctrl(qml.SISWAP(W), 2), 12),
    (qml.ctrl(qml.CRX(0.37, W), [3, 2], control_values=[0, 1]), 20),
    (qml.ControlledQubitUnitary(unitary_group.rvs(4, random_state=5), [2, 1, 0]), 12),
    (qml.ctrl(qml.GlobalPhase(0.4), 0), 0),
    (qml.QFT([0, 1, 2]), 7),
    (qml.adjoint(qml.QFT([0, 1, 2])), 7),
    (qml.TrotterProduct(HAMILTONIAN, 0.7, n=2), 8),
    (qml.ctrl(qml.TrotterProduct(HAMILTONIAN, 0.7), 3), 10),
    (qml.evolve(HAMILTONIAN, 0.3), 24),
    (qml.QubitUnitary(unitary_group.rvs(8, random_state=4), [0, 1, 2]), 24),
    (qml.StronglyEntanglingLayers(np.ones((2, 3, 3)), [0, 1, 2]), 6),
    (qml.U2(0.3, 0.5, 0), 0),
    (qml.U3(0.3, 0.5, 0.9, 0), 0),
    (qml.U1(0.3, 0), 0),
]


def name(value):
    return getattr(value, "name", None)


@pytest.mark.parametrize("gate", CLIFFORDS, ids=name)
def test_a_clifford_stays_itself_and_gets_all_16_twirls(gate):
    tapes = instances_of([gate])
    check_equivalent([gate], tapes)
    for tape in tapes:
        (kept,) = entanglers_of(tape)
        assert qml.equal(kept, gate)
    first_layers = {tuple(op.data for op in tape.operations[:2]) for tape in tapes}
    assert len(first_layers) == 16


@pytest.mark.parametrize(("gate", "most"), OTHER_GATES, ids=name)
def test_other_gates_are_decomposed_exactly_into_few_entanglers(gate, most):
    tapes = instances_of([gate], 3)
    check_equivalent([gate], tapes)
    assert len(entanglers_of(tapes[0])) <= most


def test_the_shared_check_fails_on_a_wrong_correction():
    (tape,) = instances_of([qml.CNOT(W)], 1)
    with pytest.raises(AssertionError):
        check_equivalent([qml.CNOT(W)], [QuantumScript([*tape.operations, qml.Z(0)])])


@pytest.mark.parametrize("entangler", ["CNOT", "CZ", qml.ECR])
@pytest.mark.parametrize(
    ("gate", "count"),
    [
        (qml.CNOT(W), 1),
        (qml.CZ(W), 1),
        (qml.ECR([1, 0]), 1),
        (qml.IsingZZ(PI / 2, W), 1),
        (qml.ISWAP(W), 2),
        (qml.SISWAP(W), 2),
        (qml.SWAP(W), 3),
        (qml.Toffoli([0, 1, 2]), 6),
    ],
    ids=name,
)
def test_entangler_converts_every_gate(gate, count, entangler):
    tapes = instances_of([gate], 2, entangler=entangler)
    check_equivalent([gate], tapes)
    expected = getattr(entangler, "__name__", entangler)
    assert [op.name for op in entanglers_of(tapes[0])] == [expected] * count


COORDINATES = st.sampled_from([0, 1e-9, 1e-7, 1e-4, 0.3, PI / 4, PI / 4 - 1e-6, -PI / 4, PI / 2])


@given(st.tuples(COORDINATES, COORDINATES, COORDINATES), st.integers(0, 99), st.booleans())
def test_no_small_interaction_is_rounded_away(coordinates, seed, three_wires):
    words = [qml.matrix(p(0) @ p(1)) for p in (qml.X, qml.Y, qml.Z)]
    a, b, c, d = unitary_group.rvs(2, size=4, random_state=seed)
    matrix = np.kron(a, b) @ expm(1j * np.tensordot(coordinates, words, 1)) @ np.kron(c, d)
    gate = (
        qml.QubitUnitary(np.kron(a, matrix), [0, 1, 2])
        if three_wires
        else qml.QubitUnitary(matrix, W)
    )
    check_equivalent([gate], instances_of([gate], 1))


def test_a_gate_close_to_a_clifford_is_not_taken_for_one():
    gate = qml.IsingZZ(PI / 2 + 1e-9, W)
    check_equivalent([gate], instances_of([gate]), atol=1e-13)


@pytest.mark.parametrize(
    "preparation",
    [qml.BasisState([1, 0], W), qml.StatePrep(np.array([0.5, 0.5j, -0.5, 0.5]), W)],
    ids=name,
)
def test_state_preparation_is_decomposed(preparation):
    for tape in instances_of([preparation], 4):
        state = matrix_of(tape.operations, W)[:, 0]
        np.testing.assert_allclose(state, preparation.state_vector().ravel(), atol=1e-12)


@pytest.mark.parametrize(
    ("gate", "twirls"),
    [(qml.IsingZZ(0.3, W), 8), (qml.SISWAP(W), 4), (qml.ControlledPhaseShift(0.3, W), 4)],
    ids=name,
)
@pytest.mark.parametrize("by_name", [False, True])
def test_a_native_gate_is_twirled_with_the_paulis_that_commute(gate, twirls, by_name):
    tapes = instances_of([gate], keep_native=[gate.name] if by_name else True)
    check_equivalent([gate], tapes)
    assert entanglers_of(tapes[0]) == [gate]
    _, counts = np.unique(angles_of(tapes)[:, :6], axis=0, return_counts=True)
    assert counts.tolist() == [16 // twirls] * twirls


def test_a_native_gate_that_nothing_commutes_with_is_reported():
    gate = qml.QubitUnitary(unitary_group.rvs(4, random_state=0), W)
    with pytest.warns(nrpe.TwirlWarning, match="leaves it untwirled"):
        check_equivalent([gate], instances_of([gate], keep_native=["QubitUnitary"]))


def test_a_gate_that_cannot_be_twirled_is_refused():
    class Mystery(qml.operation.Operation):
        pass

    with pytest.raises(ValueError, match=r"Mystery on wires \[0, 1\].*neither a decomposition"):
        instances_of([Mystery(W)])
    with pytest.raises(ValueError, match="not unitary"):
        instances_of([qml.QubitUnitary(np.diag([1, 0.5]), 0)])


@pytest.mark.parametrize(
    "operations",
    [
        [qml.Rot(0.9, PI / 2, 0, 0), qml.Rot(0, -PI / 2, 0, 0), qml.CZ(W)],
        [*(qml.RX(0.1 + 0.3 * w, w) for w in range(4)), qml.CNOT([3, 0]), qml.CNOT([1, 2])],
        [qml.IsingZZ(PI / 2, W), qml.IsingZZ(PI / 3, [2, 3])],
    ],
    ids=["singular merge", "crossed wires", "Clifford beside non-Clifford"],
)
def test_cases_that_trip_twirlers(operations):
    check_equivalent(operations, instances_of(operations))


ANGLES = st.one_of(st.sampled_from([0.0, PI / 2, PI, -PI, 2 * PI]), st.floats(-7, 7))
GATE_KINDS = [qml.H, qml.X, qml.S, qml.T, qml.SX, qml.RX, qml.RY, qml.RZ, qml.Rot, qml.U3]
GATE_KINDS += [qml.PhaseShift, qml.CNOT, qml.CZ, qml.SWAP, qml.ECR, qml.SISWAP, qml.IsingXY]
GATE_KINDS += [qml.CRX, qml.CRot, qml.IsingZZ, qml.Toffoli]


@st.composite
def gates(draw):
    kind = draw(st.sampled_from(GATE_KINDS))
    wires = draw(st.permutations([0, "a", 7, "b"]))[: kind.num_wires]
    gate = kind(*(draw(ANGLES) for _ in range(kind.num_params)), wires=wires)
    return qml.adjoint(gate) if draw(st.booleans()) else gate


@given(
    st.lists(gates(), min_size=1, max_size=10),
    st.integers(1, 5),
    st.sampled_from(["balanced", "independent"]),
    st.fixed_dictionaries(
        {
            "twirl_idle": st.booleans(),
            "entangler": st.sampled_from([None, "CZ", "ECR"]),
            "keep_native": st.sampled_from([False, ["IsingZZ", "SISWAP"]]),
        }
    ),
)
def test_random_circuits(operations, num_instances, sampling, options):
    tapes = instances_of(operations, num_instances, sampling=sampling, **options)
    (layered,), _ = nrpe.to_cycles(QuantumScript(operations), **options)
    check_equivalent(operations, [layered, *tapes])


def test_a_cycle_has_one_rot_on_every_wire():
    operations = [qml.H(0), qml.T(0), qml.CNOT(W), qml.RX(0.1, 2), qml.S(1), qml.CZ([1, 2])]
    rots = [("Rot", qml.wires.Wires(wire)) for wire in range(3)]
    cnot, cz = shape_of(QuantumScript([qml.CNOT(W), qml.CZ([1, 2])]))
    (tape, *_), _ = nrpe.randomized_compile(QuantumScript(operations, [qml.expval(qml.Z(0))]))
    assert shape_of(tape) == [*rots, cnot, *rots, cz, *rots]


def test_a_decomposition_gains_no_gates_around_its_entanglers():
    (tape,), _ = nrpe.to_cycles(QuantumScript([qml.IsingZZ(0.3, W)], [qml.probs(W)]))
    assert [op for op in tape.operations if any(op.data)] == [qml.Rot(0.3, 0.0, 0.0, 1)]


def test_idle_wires_can_be_left_alone():
    operations = [qml.H(2), qml.CNOT(W), qml.CNOT(W), qml.CNOT(W)]
    for twirl_idle, count in [(True, 4), (False, 1)]:
        tape, *_ = instances_of(operations, twirl_idle=twirl_idle)
        assert sum(op.wires.tolist() == [2] for op in tape.operations) == count


def test_one_instance_is_exact_as_a_quantum_function_under_control():
    def unitary():
        qml.T(0)
        qml.GlobalPhase(0.4)
        qml.SISWAP(W)
        qml.H(1)

    expected = qml.matrix(qml.ctrl(unitary, "c"), wire_order=["c", 0, 1])()
    for seed in range(8):
        twirled = nrpe.randomized_compile(unitary, num_instances=1, seed=seed)
        matrix = qml.matrix(qml.ctrl(twirled, "c"), wire_order=["c", 0, 1])()
        np.testing.assert_allclose(matrix, expected, atol=1e-12)


def test_the_transform_leaks_no_gate_into_a_recording():
    tape = QuantumScript([qml.Toffoli([0, 1, 2])], [qml.var(qml.Z(0))])
    with qml.queuing.AnnotatedQueue() as queue:
        nrpe.randomized_compile(tape, twirl_readout=True)
    assert not queue


@pytest.mark.parametrize(
    "gate",
    [
        qml.ctrl(qml.pow(qml.MultiRZ(7.0, [0, 1, 2]), 0.5), 3),
        qml.pow(qml.DoubleExcitation(7.0, [0, 1, 2, 3]), 0.5),
    ],
    ids=name,
)
def test_a_root_takes_the_branch_of_its_matrix(gate):
    check_equivalent([gate], instances_of([gate], 1))


def test_sparse_matrices_and_states():
    matrix, state = qml.CRX.compute_matrix(0.3), np.array([0.6, 0, 0, 0.8j])
    sparse = [qml.StatePrep(csr_matrix(state), W), qml.QubitUnitary(csr_matrix(matrix), W)]
    (tape,) = instances_of(sparse, 1)
    np.testing.assert_allclose(matrix_of(tape.operations, W)[:, 0], matrix @ state, atol=1e-12)
