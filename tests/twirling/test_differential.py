"""Every operator of PennyLane, wrapped in every way, agrees with the untwirled QNode or is refused.

``make test`` runs a seeded part; ``make test-operators`` runs all cases.
"""

import itertools
import os

import numpy as np
import pennylane as qml
import pytest

from tests.twirling.catalogue import ANGLES, CATALOGUE, LEFT_OUT, SLOW, WRAPPERS
from tests.twirling.differential import AGREES, REFUSED, UNDEFINED, compare

# Only these may be refused, and only their gradient, or a root's: plain numbers are the remedy.
NO_DERIVATIVE = (
    *("QubitUnitary", "ControlledQubitUnitary", "SpecialUnitary", "BlockEncode", "BasisRotation"),
    *("DoubleExcitationMinus", "DoubleExcitationPlus", "FABLE"),
    *("Evolution of a sum", "Evolution of a variable sum"),
    *("StatePrep", "AmplitudeEmbedding", "MottonenStatePreparation", "MultiplexerStatePreparation"),
)


def reads_its_angles(name):
    try:
        CATALOGUE[name](None)
    except (TypeError, ValueError, IndexError):
        return True
    return False


def cases():
    if os.environ.get("NRPE_ALL_OPERATORS"):
        return [
            (name, wrapper, angles)
            for name, wrapper in itertools.product(CATALOGUE, WRAPPERS)
            for angles in (ANGLES if reads_its_angles(name) else ["generic"])
        ]
    rng = np.random.default_rng(12)
    return [
        (
            name,
            str(rng.choice(list(WRAPPERS)[: 3 if name in SLOW else 6])),
            str(rng.choice(list(ANGLES))),
        )
        for name in CATALOGUE
    ]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "wrapper", "angles"), cases())
def test_it_agrees_or_is_refused(name, wrapper, angles):
    result, gradient = compare(name, wrapper, angles)
    assert result != REFUSED
    assert gradient != REFUSED or name.startswith(NO_DERIVATIVE) or wrapper == "root"
    if wrapper == "plain" and angles == "generic":
        assert result != UNDEFINED


@pytest.mark.parametrize("wrapper", ["adjoint", "square", "1 control"])
def test_a_wrapper_does_not_hide_the_coefficients_of_a_sum(wrapper):
    assert compare("Evolution of a variable sum", wrapper, "zero") == (AGREES, REFUSED)


def test_the_catalogue_holds_every_operator_on_qubits():
    exported = {getattr(qml, name) for name in dir(qml) if name[0].isupper()}
    operators = {
        kind.__name__
        for kind in exported
        if isinstance(kind, type) and issubclass(kind, qml.operation.Operator)
        if not issubclass(kind, qml.operation.CV) and "qutrit" not in kind.__module__
    }
    assert operators - set(CATALOGUE) - LEFT_OUT == set()


def test_it_notices_a_lost_phase_and_a_lost_derivative(monkeypatch):
    assert compare("PhaseShift", "2 controls", "zero") == (AGREES, AGREES)
    monkeypatch.setattr(
        "pennylane_nrpe.twirling._decomposition.decompose_controlled", lambda *_: None
    )
    with pytest.raises(AssertionError):
        compare("RY", "2 controls", "zero")
    calls = itertools.count()
    monkeypatch.setitem(CATALOGUE, "drifting", lambda x: qml.RZ(next(calls), 0))
    with pytest.raises(AssertionError):
        compare("drifting", "plain", "generic")
