"""Bad options are refused when they are given."""

import pennylane as qml
import pytest
from pennylane.tape import QuantumScript

import pennylane_nrpe as nrpe


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("num_instances", value) for value in (0, -1, 2.5, "16", True)),
        *(("seed", value) for value in (-1, 0.5, "seven")),
        ("sampling", "random"),
        ("twirl_readout", "yes"),
        ("twirl_idle", None),
        ("entangler", "ISWAP"),
        ("keep_native", "IsingZ"),
        ("keep_native", qml.Toffoli),
        ("skip_checks", "optimisation"),
    ],
)
def test_the_error_names_the_argument_and_the_value(name, value):
    with pytest.raises((TypeError, ValueError)) as caught:
        nrpe.randomized_compile(**{name: value})
    assert name in str(caught.value)
    assert repr(value) in str(caught.value)


def test_an_unknown_option_is_named():
    with pytest.raises(TypeError, match=r"randomized_compile.*'instances'"):
        nrpe.randomized_compile(instances=4)


def test_a_request_too_large_to_hold_is_refused_with_its_size_and_the_limit():
    tape = QuantumScript(1000 * [qml.CNOT([0, 1])], [qml.expval(qml.Z(0))])
    with pytest.raises(ValueError, match=r"3,002,000,000,000 gates.*limit of 200,000,000"):
        nrpe.randomized_compile(tape, 10**9)
