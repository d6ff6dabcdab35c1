"""Routed circuits against the matrices and results of the circuits as they are written."""

import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from pennylane.tape import QuantumScript

import pennylane_nrpe as nrpe
from tests.circuits import (
    angles_of,
    check_equivalent,
    entanglers_of,
    instances_of,
    interferometer,
    matrix_of,
    shape_of,
)
from tests.routing.chips import MAPS, check_fits, line, random_gates, tapes_of


@pytest.mark.slow
@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("entangler", [None, "CZ", "ECR", "MS"])
def test_random_circuits_keep_their_matrix(name, entangler):
    for seed in range(4):
        gates = random_gates(np.random.default_rng([seed, len(name)]), list(range(5)), 4 + 6 * seed)
        tapes = instances_of(gates, 2, coupling_map=MAPS[name], entangler=entangler)
        check_equivalent(gates, tapes)
        check_fits(tapes, MAPS[name])


def test_commuting_gates_keep_their_matrix():
    """These are carried past one another, and merged."""
    for seed in range(20):
        rng, gates = np.random.default_rng(seed), [qml.Identity(range(4))]
        for pair in (rng.permutation(4)[:2].tolist() for _ in range(14)):
            kinds = [
                qml.CZ(pair),
                qml.CNOT(pair),
                qml.IsingZZ(0.4, pair),
                qml.T(pair[0]),
                qml.X(pair[0]),
            ]
            gates.append(kinds[rng.integers(5)])
        check_equivalent(gates, instances_of(gates, 1, coupling_map=line(4)))


@pytest.mark.parametrize("layout", [None, "best"])
@pytest.mark.parametrize("twirl_readout", [False, True])
def test_results_keep_the_users_labels_and_order(layout, twirl_readout):
    wires = ["d", 3, "a", 0, "b"]
    pairs = [(wires[a], wires[b]) for a, b in MAPS["tee"]]
    for seed, declared in enumerate([None, wires[::-1]]):
        gates = random_gates(np.random.default_rng(seed), wires, 15)

        @qml.qnode(qml.device("default.qubit", wires=declared))
        def circuit(gates=gates):
            list(map(qml.apply, gates))
            return (
                qml.probs(),
                qml.probs([0, "d"]),
                qml.expval(qml.X("a") @ qml.Y(3) + qml.Z("b")),
                qml.var(qml.Z(0)),
                qml.density_matrix(["b", 3]),
            )

        options = {"coupling_map": pairs, "layout": layout, "twirl_readout": twirl_readout}
        routed = nrpe.randomized_compile(circuit, 2, 1, **options)
        check_fits(tapes_of(routed), pairs)
        for found, expected in zip(routed(), circuit(), strict=True):
            np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("declared", [None, [4, 2, 0, 1, 3]])
def test_a_state_is_exact(declared):
    gates = random_gates(np.random.default_rng(1), [3, 1, 0, 2, 4], 12)
    circuit = qml.QNode(
        lambda: [*map(qml.apply, gates), qml.state()][-1],
        qml.device("default.qubit", wires=declared),
    )
    np.testing.assert_allclose(
        nrpe.to_cycles(circuit, coupling_map=line(5))(), circuit(), atol=1e-10
    )


def test_a_quantum_function_may_follow_other_gates():
    def body():
        for pair in ([0, 2], [0, 2], [2, 0], [0, 3]):
            qml.RY(0.4, pair[0])
            qml.CNOT(pair)
        return qml.probs(range(4))

    def after_gates(function):
        @qml.qnode(qml.device("default.qubit"))
        def circuit():
            qml.X(0)
            qml.RY(0.3, 1)
            return function()

        return circuit()

    np.testing.assert_allclose(
        after_gates(nrpe.to_cycles(body, coupling_map=line(4))), after_gates(body), atol=1e-12
    )


def test_a_circuit_that_fits_is_left_exactly_as_it_is():
    gates = [qml.H(0), qml.CZ([1, 0]), qml.CZ([1, 0]), qml.SWAP([1, 2]), qml.IsingXY(0.3, [3, 2])]
    tape = QuantumScript(gates, [qml.probs([0, 3])])
    plain = nrpe.randomized_compile(tape, 4, 1)[0]
    for layout in (None, "best"):
        routed = nrpe.randomized_compile(tape, 4, 1, coupling_map=line(6), layout=layout)[0]
        assert shape_of(routed[0]) == shape_of(plain[0])
        np.testing.assert_array_equal(angles_of(routed), angles_of(plain))


@pytest.mark.parametrize(
    ("gates", "entanglers"),
    [
        ([qml.CNOT([0, 2])], 4),  # a bridge
        ([qml.CNOT([0, 3])], 8),
        ([qml.IsingZZ(0.3, [0, 2])], 6),
        ([qml.IsingXY(0.3, [0, 2])], 8),  # a SWAP there and one back
        ([qml.IsingXY(0.3, [0, 1]), qml.IsingXY(0.3, [0, 2]), qml.IsingXY(0.3, [0, 1])], 8),
        ([qml.CZ([0, 2]), qml.CZ([0, 1]), qml.CZ([0, 2])], 1),
    ],
)
def test_routing_takes_few_entanglers(gates, entanglers):
    gates = [qml.Identity(range(4)), *gates]
    [tape] = instances_of(gates, 1, coupling_map=line(4))
    check_equivalent(gates, [tape])
    assert len(entanglers_of(tape)) == entanglers


@pytest.mark.parametrize("wires", [[0, 2], []])
def test_nothing_merges_across_a_barrier(wires):
    gates = [qml.CZ([0, 2]), qml.Barrier(wires), qml.CZ([0, 2])]
    [tape] = instances_of(gates, 1, coupling_map=line(3))
    assert len(entanglers_of(tape)) >= 6


def test_other_wires_of_the_map_join_the_circuits_own():
    gates = [qml.H("a"), qml.IsingXY(0.4, ["a", "b"]), qml.CNOT(["b", "a"])]
    pairs = [("a", "x"), ("x", "y"), ("y", "b"), ("x", "unused")]
    [tape] = instances_of(gates, 1, coupling_map=iter(pairs))
    assert set(tape.wires) == {"a", "b", "x", "y"}
    np.testing.assert_allclose(
        matrix_of(tape.operations, list("abxy")), matrix_of(gates, list("abxy")), atol=1e-10
    )


def test_routing_gates_are_twirled():
    """A coherent error after each entangler adds up bare, and not once it is twirled."""

    @qml.qnode(qml.device("nrpe.mixed", noise_model=nrpe.noise.coherent_z(0.02)))
    def circuit():
        qml.H(0)
        for _ in range(4):
            for pair in ([0, 1], [1, 2], [0, 2]):
                qml.IsingXY(0.0001, pair)
                qml.Barrier(range(3))
        return qml.expval(qml.Y(0))

    bare = nrpe.to_cycles(circuit, coupling_map=line(3))()
    twirled = nrpe.randomized_compile(circuit, 256, 1, coupling_map=line(3))()
    assert abs(twirled) < 0.02 < 0.1 < abs(bare)


@pytest.mark.parametrize("method", ["deferred", "tree-traversal"])
def test_mid_circuit_measurements_follow_their_wires(method):
    @qml.qnode(qml.device("default.qubit"), mcm_method=method)
    def circuit():
        for wire in range(4):
            qml.RY(0.5 + wire, wire)
        qml.IsingXY(0.7, [0, 1])
        first = qml.measure(0, reset=True)
        for pair in ([0, 2], [0, 3], [1, 2], [1, 3], [0, 1]):
            qml.IsingXY(0.9, pair)
        second = qml.measure(3)
        qml.IsingXY(0.9, [3, 2])
        qml.cond(first, qml.RX)(0.8, 1)
        qml.cond(first + second == 1, qml.RY)(0.4, 2)
        return qml.probs([2, 1]), qml.expval(first), qml.probs(op=[second, first])

    routed = nrpe.randomized_compile(circuit, 2, 1, coupling_map=line(4))
    check_fits(tapes_of(routed), line(4))
    for found, expected in zip(routed(), circuit(), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-10)


@pytest.mark.parametrize("diff_method", ["backprop", "parameter-shift"])
@pytest.mark.parametrize("keep_native", [False, True])
def test_gradients_are_right(diff_method, keep_native):
    @qml.qnode(qml.device("default.qubit"), diff_method=diff_method)
    def circuit(x):
        qml.RY(x[0], 0)
        qml.H(1)
        qml.IsingZZ(x[1], [0, 1])
        qml.CRX(x[2], [1, 2])
        qml.CNOT([2, 0])
        qml.PhaseShift(x[1], 0)
        qml.IsingXX(x[3], [0, 1])
        return qml.expval(qml.Z(0) @ qml.X(1) + qml.Y(2))

    routed = nrpe.randomized_compile(circuit, 2, 1, coupling_map=line(3), keep_native=keep_native)
    for x in map(qml.numpy.array, ([0.3, 0.5, 0.7, 1.1], [0.3, 0.0, np.pi, 0.0])):
        check_fits(tapes_of(routed, x), line(3))
        np.testing.assert_allclose(qml.grad(routed)(x), qml.grad(circuit)(x), atol=1e-9)


def test_broadcast_angles_and_channels_are_routed():
    @qml.qnode(qml.device("default.mixed", wires=3))
    def circuit(x):
        qml.RY(x, 0)
        for pair in ([0, 1], [1, 2], [0, 2]):
            qml.CRX(x, pair)
            qml.AmplitudeDamping(0.1, pair[1])
        return qml.probs([2, 0])

    x = np.array([0.4, 1.3])
    np.testing.assert_allclose(
        nrpe.to_cycles(circuit, coupling_map=line(3))(x), circuit(x), atol=1e-10
    )


def triangle(*more):
    return [qml.CNOT([0, 1]), qml.CNOT([1, 2]), qml.H(0), qml.CNOT([2, 0]), *more]


@pytest.mark.parametrize(
    ("gates", "measurement", "options", "message"),
    [
        (triangle(qml.Snapshot()), qml.probs(0), {"coupling_map": line(3)}, "qml.Snapshot"),
        (triangle(), qml.probs(0), {"coupling_map": [(0, 1)]}, "no path of working couplers"),
        (triangle(), qml.probs(0), {"coupling_map": [(0, 1)], "layout": "best"}, "needs 3 working"),
        (
            triangle(),
            qml.state(),
            {"coupling_map": line(3), "layout": "best"},
            "qml.density_matrix",
        ),
        ([qml.CZ([0, 2])], qml.state(), {"coupling_map": line(3)}, r"through the wires \[1\]"),
        (triangle(), qml.probs(0), {"layout": [0, 1, 2]}, "layout must be 'best' or None"),
        (triangle(), qml.probs(0), {"coupling_map": [0, 1]}, "of which 0 is not such a pair"),
        (triangle(), qml.probs(0), {"coupling_map": [(1, 1)]}, "two different wires"),
        (triangle(), qml.probs(0), {"coupling_map": {0: [1]}}, "coupling_map must list pairs"),
    ],
)
def test_what_cannot_be_routed_is_refused_by_name(gates, measurement, options, message):
    with pytest.raises(ValueError, match=message):
        nrpe.to_cycles(QuantumScript(gates, [measurement]), **options)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
@pytest.mark.parametrize(
    "view", [lambda graph: graph, lambda graph: graph.edges, lambda graph: graph.edges(data=True)]
)
def test_a_networkx_graph_and_its_edges_are_coupling_maps(kind, view):
    tapes = instances_of(triangle(), 1, coupling_map=view(kind(line(3))))
    check_equivalent(triangle(), tapes)
    check_fits(tapes, line(3))


@pytest.mark.parametrize("layout", [None, "best"])
@pytest.mark.parametrize("name", ["to_cycles", "phase_estimation", "energy_estimation"])
def test_a_path_through_a_wire_that_the_device_lacks_names_that_wire(name, layout):
    def cost(wires):
        device = qml.device("default.qubit", wires=wires)
        options = {"coupling_map": [*line(3), (2, 7)], "layout": layout}
        experiment = interferometer(lambda: qml.IsingXY(0.4, [0, 2]), device, 1000)
        if name == "energy_estimation":
            hopping = qml.X(0) @ qml.X(2) + qml.Y(0) @ qml.Y(2) + qml.Z(0)
            return nrpe.cost(nrpe.energy_estimation(hopping, "10", device, taper=False, **options))
        depths = {"depths": 20} if name == "phase_estimation" else {}
        return nrpe.cost(getattr(nrpe, name)(experiment, **depths, **options))

    with pytest.raises(ValueError, match=r"coupling_map .* lacks the wires \[1\]. Add them"):
        cost([0, 2])
    assert cost([0, 1, 2]).max_entanglers
