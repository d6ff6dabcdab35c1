"""A reference that is no eigenstate is named: before the run if possible, else from the data."""

import warnings

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.circuits import after_entanglers, interferometer
from tests.fit_warnings import BY_CHANCE
from tests.qpe.families import Case

BAD = "reference is not an eigenstate"


def ising(size, coupling=0.8, field=0.6):
    def step():
        for wire in range(size - 1):
            qml.IsingZZ(coupling, [wire, wire + 1])
        for wire in range(size):
            qml.RX(field, wire)

    return step


@pytest.fixture
def too_large_to_simulate(monkeypatch):
    monkeypatch.setattr("pennylane_nrpe.simulator._cones._MOST_WORK", 0)
    monkeypatch.setattr("pennylane_nrpe.qpe._sparse_states._MOST_WORK", 0)


@pytest.mark.parametrize("verify", [None, True, False])
@pytest.mark.parametrize("size", [1, 4, 40])
def test_it_is_found_before_any_shot(size, verify):
    device = qml.device("default.qubit")
    sweep = nrpe.phase_estimation(interferometer(ising(size), device, 160), 8, verify=verify)
    # Each wire of |0…0⟩ is flipped with probability sin²(0.3).
    message = rf"{BAD}.*wire 0 with probability 0\.087.*qml\.ctrl"
    with qml.Tracker(device) as tracker, warnings.catch_warnings(action="error"):
        for call in (sweep, lambda: nrpe.cost(sweep), lambda: nrpe.run(sweep)):
            with pytest.raises(nrpe.FitWarning, match=message):
                call()
    assert not tracker.totals


@pytest.mark.fit_warnings("The reference is not", "Weights not positive")
def test_the_result_repeats_it_unless_the_check_is_skipped():
    experiment = interferometer(ising(2), qml.device("default.qubit"))
    warned, skipped = (
        nrpe.phase_estimation(experiment, 20, 0, skip_checks=skip)()
        for skip in (False, "reference")
    )
    again = warned.refit()
    assert BAD in warned.diagnostics.warnings[0]
    assert again.diagnostics.bad_reference
    assert BAD not in str(skipped)
    np.testing.assert_array_equal(skipped.phases, warned.phases)


def with_observables(before, unitary, *observables):
    def circuit():
        before()
        nrpe.repeat(unitary)
        return [qml.expval(observable) for observable in observables]

    return qml.QNode(circuit, qml.device("nrpe.mixed"), shots=160)


XY = qml.X(0), qml.Y(0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "experiment",
    [
        with_observables(lambda: qml.H(0), nrpe.problems.FloquetRing(40).cycle, *XY),
        with_observables(lambda: None, qml.RX(0.3, 0), qml.Z(0), -qml.Y(0)),
        with_observables(lambda: None, ising(4), qml.Z(0)),
        with_observables(lambda: qml.H(0), ising(4), qml.X(0)),
        with_observables(lambda: qml.H(0), lambda: [qml.S(0), qml.RX(0.3, 1)], *XY),
        with_observables(lambda: [qml.H(0), qml.X(1)], qml.SISWAP([0, 1]), *XY),
        with_observables(lambda: qml.H(0), qml.ctrl(qml.RX(0.3, 1), 0, control_values=0), *XY),
        with_observables(lambda: qml.H(0), lambda: [qml.S(0), qml.BitFlip(0.1, 0)], *XY),
    ],
    ids=["wide", "Z and Y", "gaps", "X alone", "spectator", "full", "open control", "channel"],
)
def test_sound_experiments_draw_no_warning(experiment):
    assert nrpe.cost(nrpe.phase_estimation(experiment, 30)).circuits >= 480


@pytest.mark.usefixtures("too_large_to_simulate")
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.fit_warnings(may="No phase|Poor fit|Bad point|Unresolved|Fast decay|not positive|Weak")
def test_the_data_tell_it_too(seed):
    rng = np.random.default_rng(seed)
    model = after_entanglers(qml.DepolarizingChannel, 0.002)
    step = ising(4, *rng.uniform(0.3, 1.3, 2))
    experiment = interferometer(step, qml.device("nrpe.mixed", noise_model=model, seed=seed), 10**4)
    with pytest.warns(nrpe.FitWarning, match=BAD) as caught:
        nrpe.phase_estimation(experiment, 20, 2, seed)()
    assert "to judge by the data" in str(caught[0].message)


@pytest.mark.usefixtures("too_large_to_simulate")
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 7, 8])
@pytest.mark.parametrize("family", ["ring", "controlled"])
@pytest.mark.fit_warnings(may=f"Weak signal|{BY_CHANCE}")
def test_noise_is_not_taken_for_it(family, seed):
    """The synthesised gates depend on the processor, so the seed does not fix these draws."""
    estimates = list(Case(family, seed).estimates([10**2, 10**6]))
    assert not any(estimate.diagnostics.bad_reference for estimate in estimates)
