"""A twirled QNode against the untwirled one, and its gradient against finite differences."""

import warnings

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.twirling.catalogue import ANGLES, CATALOGUE, CHANNELS, SLOW, WRAPPERS

AGREES, REFUSED, UNDEFINED = "agrees", "refused", "undefined without the twirl"
DIRECTION, STEP = np.array([0.8, -0.5, 0.33]), 1e-5


def experiment(name, wrapper):
    """The operator between generic rotations, so that one number shows every kind of mistake."""
    with qml.QueuingManager.stop_recording():
        sample = WRAPPERS[wrapper](CATALOGUE[name](np.array(ANGLES["generic"])))
        used = list(qml.wires.Wires.all_wires([sample.wires, qml.wires.Wires(0)]))
    rng = np.random.default_rng(0)
    before, after = rng.uniform(0.3, 2.8, (2, len(used), 3))
    scores = rng.normal(size=2 ** len(used))

    @qml.qnode(qml.device("default.mixed" if name in CHANNELS else "default.qubit"))
    def circuit(x):
        for angles, wire in zip(before, used, strict=True):
            if not str(wire).startswith("w"):
                qml.Rot(*angles, wire)
        with qml.QueuingManager.stop_recording():
            op = WRAPPERS[wrapper](CATALOGUE[name](x))
        qml.apply(op)
        for angles, wire in zip(after, used, strict=True):
            qml.Rot(*angles, wire)
        return qml.probs(used)

    return circuit, scores, bool(qml.pytrees.flatten(sample)[0])


def twirled_with_mean(circuit, scores, is_long):
    """The twirled QNode, and its mean score. default.qubit would take minutes over a long one."""
    if not is_long:
        twirled = nrpe.randomized_compile(circuit, 1, seed=1)
        return twirled, mean_score(twirled, scores)

    def scored(x):
        probs = circuit.func(x)
        qml.QueuingManager.remove(probs)
        return qml.expval(qml.Hermitian(np.diag(scores), probs.wires))

    device = qml.device("lightning.qubit")
    qnodes = circuit.update(device=device), qml.QNode(scored, device, diff_method="adjoint")
    return [nrpe.randomized_compile(qnode, 1, seed=1, twirl_idle=False) for qnode in qnodes]


def mean_score(qnode, scores):
    return lambda x: qml.math.sum(qnode(x) * scores)


def outcome(twirled, expected, tolerance):
    """Fail unless ``twirled()`` is as expected, or is refused in the package's own words."""
    try:
        found = twirled()
    except ValueError as error:
        if not str(error).startswith("Cannot twirl"):
            raise
        return REFUSED
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)
    return AGREES


def compare(name, wrapper, angles):
    """Return how the result and the gradient came out."""
    x = np.array(ANGLES[angles])
    with warnings.catch_warnings(action="ignore"):
        try:
            circuit, scores, is_varied = experiment(name, wrapper)
            expected = circuit(x)
            ends = [circuit(x + sign * STEP * DIRECTION) @ scores for sign in (-1, 1) if is_varied]
        except Exception:
            return UNDEFINED, UNDEFINED
        if not abs(expected.sum() - 1) < 1e-6:
            return UNDEFINED, UNDEFINED
        twirled, mean = twirled_with_mean(circuit, scores, name in SLOW and "control" in wrapper)
        result = outcome(lambda: twirled(x), expected, 1e-7)
        if not ends:
            return result, UNDEFINED
        middle = expected @ scores
        slopes = np.array([middle - ends[0], ends[1] - middle]) / STEP
        if not np.ptp(slopes) < 1e-3:  # a kink or a jump, as a root has at its branch cut
            return result, UNDEFINED

        def slope(function):
            return qml.grad(function)(qml.numpy.array(x)) @ DIRECTION

        try:
            return result, outcome(lambda: slope(mean), slopes.mean(), 2e-5)
        except AssertionError:
            raise
        except Exception as error:
            with pytest.raises(type(error)):  # only what PennyLane itself cannot differentiate
                slope(mean_score(circuit, scores))
            return result, UNDEFINED
