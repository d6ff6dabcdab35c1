"""Under ``qml.qjit`` a twirled QNode is right, or refused by name: ``make test-catalyst``."""

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.circuits import interferometer, phase_gate

pytest.importorskip("catalyst")


def compiled(function, shots=None, **options):
    qnode = qml.QNode(function, qml.device("lightning.qubit", wires=2), shots=shots)
    return qml.qjit(nrpe.randomized_compile(qnode, 2, 1, **options))


def rotated(measure):
    def circuit(x):
        qml.RX(x, 0)
        return measure()

    return circuit


def looped(x):
    qml.for_loop(0, 2)(lambda _: qml.RX(x, 0))()
    return qml.expval(qml.Z(0))


def on_a_computed_wire(x):
    qml.RX(x, (x > 0) * 1)
    return qml.expval(qml.Z(0))


def test_probabilities_keep_an_idle_wire():
    expected = [np.cos(0.2) ** 2, 0, np.sin(0.2) ** 2, 0]
    named = compiled(rotated(lambda: qml.probs([0, 1])), twirl_readout=True)
    for circuit in (compiled(rotated(qml.probs)), named):
        np.testing.assert_allclose(circuit(0.4), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("circuit", "options", "message"),
    [
        (rotated(qml.probs), {"twirl_readout": True}, "Name the wires"),
        (
            rotated(lambda: qml.counts(wires=0, all_outcomes=True)),
            {"shots": 10},
            "qml.counts under",
        ),
        (looped, {}, "for_loop"),
        (on_a_computed_wire, {}, "only known when the program runs"),
    ],
)
def test_what_cannot_be_compiled_is_named(circuit, options, message):
    with pytest.raises(ValueError, match=message):
        compiled(circuit, **options)(0.4)


def test_so_is_phase_estimation():
    experiment = interferometer(phase_gate(), qml.device("lightning.qubit", wires=1))
    with pytest.raises(ValueError, match=r"cannot run under qml\.qjit"):
        qml.qjit(nrpe.phase_estimation(experiment, 4))()
