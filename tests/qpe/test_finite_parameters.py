"""NaN and infinity in an experiment are refused before any shot."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe

GATES = {
    "angle": lambda value: qml.RX(value, 0),
    "trainable": lambda value: qml.Rot(0.1, qml.numpy.array(value, requires_grad=True), 0.2, 0),
    "matrix": lambda value: qml.QubitUnitary(np.diag([1, value]), 0),
    "controlled": lambda value: qml.adjoint(qml.ctrl(qml.RZ(value, 0), 1)),
    "generator": lambda value: qml.evolve(qml.dot([value, 1], [qml.Z(0), qml.X(0)]), 0.3),
    "template": lambda value: qml.TrotterProduct(qml.dot([value, 1], [qml.Z(0), qml.X(0)]), 0.3),
}


@pytest.mark.parametrize("call", [qml.QNode.__call__, nrpe.run, nrpe.cost])
@pytest.mark.parametrize("value", [np.nan, -np.inf])
@pytest.mark.parametrize(
    ("place", "kind"),
    [("The preparation", "angle"), ("The ending", "angle"), *(("U", kind) for kind in GATES)],
)
def test_a_gate_is_refused(place, kind, value, call):
    def gates_of(name):
        return GATES[kind](value) if name == place else qml.RZ(0.3, 0)

    @nrpe.phase_estimation(depths=6, seed=1)
    @qml.qnode(qml.device("default.qubit"), shots=100)
    def experiment():
        qml.H(0)
        gates_of("The preparation")
        nrpe.repeat(lambda: gates_of("U"))
        gates_of("The ending")
        return qml.expval(qml.X(0)), qml.expval(qml.Y(0))

    message = f"{place} holds .* with the parameter {value}. Give it finite numbers"
    with qml.Tracker(experiment.device) as tracker, pytest.raises(ValueError, match=message):
        call(experiment)
    assert not tracker.totals


def test_an_observable_is_refused():
    @nrpe.phase_estimation(depths=6, seed=1)
    @qml.qnode(qml.device("default.qubit"), shots=100)
    def experiment():
        nrpe.repeat(qml.RX(0.3, 0))
        return qml.expval(np.nan * qml.Z(0))

    with pytest.raises(ValueError, match=r"A measurement holds .* nan"):
        experiment()
