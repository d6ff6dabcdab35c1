import numpy as np
import pennylane as qml
import pytest

from pennylane_nrpe.problems import OrderFinding

ORDERS = {
    (4, 255): 4,
    (2, 3): 2,
    (4, 7): 3,
    (8, 15): 4,
    (16, 31): 5,
    (7, 15): 4,
    (2, 21): 6,
    (3, 16): 4,
}


@pytest.mark.parametrize(("x", "N"), ORDERS)
def test_cycle_multiplies_and_phases_give_the_signal(x, N):
    problem = OrderFinding(x, N)
    matrix = qml.matrix(problem.cycle, wire_order=range(problem.num_qubits))()
    assert all(matrix[x * y % N, y] == 1 for y in range(N))
    assert problem.order == ORDERS[x, N] == len(problem.phases)
    assert -np.pi < problem.phases[0] < problem.phases[-1] <= np.pi

    @qml.qnode(qml.device("default.qubit"))
    def signal(depth):
        qml.H(problem.probe_wire)
        for _ in range(depth):
            problem.cycle()
        return qml.expval(qml.X(problem.probe_wire)), qml.expval(qml.Y(problem.probe_wire))

    for depth in range(7):
        expected = problem.weights @ np.exp(1j * problem.phases * depth)
        assert complex(*signal(depth)) == pytest.approx(expected, abs=1e-12)


def test_the_papers_circuit_is_twelve_swaps_in_six_layers():
    resources = qml.tape.make_qscript(OrderFinding(4, 255).cycle)().specs["resources"]
    assert (dict(resources.gate_types), resources.depth) == ({"SWAP": 12}, 6)


@pytest.mark.parametrize(("x", "N"), ORDERS)
def test_order_from_noisy_phases(x, N):
    problem = OrderFinding(x, N)
    noisy = problem.phases + np.random.default_rng(N).uniform(-0.015, 0.015, problem.order)
    assert problem.order_from_phases(noisy) == ORDERS[x, N]


def test_order_from_some_of_the_phases():
    assert OrderFinding(2, 21).order_from_phases([np.pi, 2 * np.pi / 3]) == 6


@pytest.mark.parametrize(
    "phases", [[0.0], [0, np.pi], [np.pi / 4], 2 * np.pi * np.array([3, 22, 28, 47]) / 100]
)
def test_wrong_phases_are_not_rescued_by_the_classical_check(phases):
    with pytest.raises(ValueError, match="suggest the order"):
        OrderFinding(4, 255).order_from_phases(phases)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: OrderFinding(3, 15), "share the factor 3"),
        (lambda: OrderFinding(16, 15), "1 < x < N"),
        (lambda: OrderFinding(2.0, 15), "x must be an integer"),
        (lambda: OrderFinding(2, 1025), "at most 1024"),
        (lambda: OrderFinding(2, 3).order_from_phases([]), "phases must be"),
        (lambda: OrderFinding(2, 3).order_from_phases([1.0]), "not multiples"),
        (lambda: OrderFinding(2, 3).order_from_phases([0], tolerance=0), "tolerance must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
