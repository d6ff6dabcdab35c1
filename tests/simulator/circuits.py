"""Random circuits, noise models and the comparison with default.mixed."""

import numpy as np
import pennylane as qml
from scipy.stats import unitary_group

ALWAYS = qml.BooleanFn(lambda op: True, "Always")
LABELS = ["a", 3, 0, "probe", -1, 1]


def on_wires(count):
    return qml.BooleanFn(lambda op: len(op.wires) == count, f"OnWires({count})")


def random_channel(rng, wires):
    size = 2 ** len(wires)
    isometry = unitary_group.rvs(3 * size, random_state=rng)[:, :size]
    return qml.QubitChannel(list(isometry.reshape(3, size, size)), wires)


def random_state(rng, num_wires):
    return unitary_group.rvs(2**num_wires, random_state=rng)[0]


def random_operator(rng, labels, channels):
    w = [labels[i] for i in rng.permutation(len(labels))]
    a, b, c = rng.uniform(-4, 4, 3)
    p = rng.uniform(0, 0.3)
    width = int(rng.integers(1, len(w) + 1))
    gates = [  # the wires that each needs, and how to make it
        (1, lambda: qml.Rot(a, b, c, w[0])),
        (1, lambda: qml.RX(a, w[0])),
        (1, lambda: qml.U3(a, b, c, w[0])),
        (1, lambda: qml.H(w[0])),
        (1, lambda: qml.adjoint(qml.S(w[0]))),
        (1, lambda: qml.GlobalPhase(a)),
        (1, lambda: qml.Identity(w[0])),
        (1, lambda: qml.Barrier(w[:width])),
        (1, lambda: qml.QubitUnitary(unitary_group.rvs(2**width, random_state=rng), w[:width])),
        (1, lambda: qml.QFT(w[: min(width, 3)])),
        (2, lambda: qml.CNOT(w[:2])),
        (2, lambda: qml.CNOT(w[:2])),
        (2, lambda: qml.CRY(a, w[:2])),
        (2, lambda: qml.IsingXY(a, w[:2])),
        (2, lambda: qml.SISWAP(w[:2])),
        (2, lambda: qml.PauliRot(a, "YX", w[:2])),
        (2, lambda: qml.ctrl(qml.SX(w[0]), w[1], control_values=0)),
        (2, lambda: qml.prod(qml.X(w[0]), qml.RY(a, w[1]))),
        (3, lambda: qml.Toffoli(w[:3])),
        (4, lambda: qml.DoubleExcitation(a, w[:4])),
    ]
    if channels:
        gates += [
            (1, lambda: qml.AmplitudeDamping(p, w[0])),
            (1, lambda: qml.DepolarizingChannel(p, w[0])),
            (1, lambda: qml.ResetError(p, p / 2, w[0])),
            (1, lambda: qml.ThermalRelaxationError(p, 1.0, 1.2, 0.1, w[0])),
            (1, lambda: random_channel(rng, w[: min(width, 4)])),
            (2, lambda: qml.PauliError("XY", p, w[:2])),
        ]
    makers = [make for needed, make in gates if needed <= len(w)]
    return makers[rng.integers(len(makers))]()


def random_circuit(rng, labels, length, channels=True):
    return [random_operator(rng, labels, channels) for _ in range(length)]


def awkward_model(labels, channels=True):
    """Noise before and after gates, on other wires, from angles and metadata, and at readout."""

    def over_rotate(op, scale, **_):
        qml.RY(scale * op.data[0], op.wires[0])

    def surround(op, scale, **_):
        qml.RX(scale, op.wires[1])
        qml.apply(op)
        if channels:
            qml.AmplitudeDamping(scale, op.wires[0])

    def crosstalk(op, scale, **_):
        for other in [wire for wire in labels if wire not in op.wires][:1]:
            qml.IsingZZ(scale, [op.wires[0], other])
        qml.adjoint(qml.T(op.wires[0]))

    def misread(measurement, scale, **_):
        for wire in measurement.wires:
            (qml.BitFlip if channels else qml.RX)(scale, wire)

    return qml.NoiseModel(
        {
            qml.noise.op_in([qml.RX, qml.Rot, qml.U3, qml.PhaseShift]): over_rotate,
            on_wires(2) & ~qml.noise.op_eq(qml.StatePrep): surround,
            qml.noise.op_in([qml.CNOT, qml.Hadamard, qml.StatePrep]): crosstalk,
        },
        {qml.noise.meas_eq(qml.expval) | qml.noise.meas_eq(qml.probs): misread},
        scale=0.07,
    )


def reference(tapes, wires=None, model=None):
    """Return what qml.add_noise gives on default.mixed."""
    device = qml.device("default.mixed", wires=wires)
    if model is None:
        return qml.execute(tapes, device)
    noisy, postprocess = qml.add_noise(tapes, model)
    return postprocess(qml.execute(noisy, device))


def assert_same(actual, expected):
    """Compare nested results: structure, shapes and values."""
    if isinstance(expected, tuple | list):
        assert isinstance(actual, tuple | list)
        for one, other in zip(actual, expected, strict=True):
            assert_same(one, other)
    elif isinstance(expected, dict):
        assert actual.keys() == expected.keys()
        assert_same([actual[key] for key in expected], list(expected.values()))
    else:
        assert np.shape(actual) == np.shape(expected)
        np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-10)


def assert_matches_default_mixed(tapes, wires=None, model=None):
    device = qml.device("nrpe.mixed", wires=wires, noise_model=model)
    assert_same(qml.execute(tapes, device), reference(tapes, wires, model))
