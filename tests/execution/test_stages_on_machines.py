"""``run_until`` with a machine's calibration, time and limits."""

import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.circuits import interferometer
from tests.fit_warnings import BY_CHANCE
from tests.hamiltonians import models
from tests.plugins.braket_machines import Machine, device_on
from tests.plugins.experiments import sweep_on
from tests.routing.chips import fake, remote, trial
from tests.scoring import check_phases, score_energies

pytestmark = pytest.mark.slow


def test_hydrogen_reaches_chemical_accuracy_within_a_minute_of_a_trial():
    model = models.hydrogen_chain()
    experiment = nrpe.energy_estimation(*model, trial(fake("FakeMarrakesh")), layout="best", seed=1)
    estimate = nrpe.run_until(experiment, precision=1.6e-3, max_seconds=60)
    assert estimate.stages.stopped_by == "precision" and estimate.spent.qpu_seconds < 60
    assert score_energies(estimate, *model.levels()).is_right


def test_a_trial_counts_the_time_and_the_jobs_of_its_machine():
    backend, options = fake("FakeTorino"), {"layout": "best", "instances": 16, "depths": 12}
    tried, paid = (nrpe.cost(sweep_on(d, **options)) for d in (trial(backend), remote(backend, 2)))
    assert (tried.jobs, tried.qubits) == (paid.jobs, paid.qubits)
    assert tried.qpu_seconds == pytest.approx(paid.qpu_seconds, rel=0.01)


def test_the_tighter_of_two_budgets_holds():
    experiment = sweep_on(trial(fake("FakeManilaV2")))
    by_time = nrpe.run_until(experiment, max_seconds=30, max_shots=10**7).spent
    assert (
        24 < by_time.qpu_seconds <= 30
        and by_time.qpu_seconds > 2 * by_time.jobs + 250e-6 * by_time.shots
    )
    assert (
        45_000 < nrpe.run_until(experiment, max_seconds=600, max_shots=50_000).spent.shots <= 50_000
    )
    with pytest.raises(ValueError, match=r"max_seconds=2 is too small.*2\.2 s, with its margin"):
        nrpe.run_until(experiment, max_seconds=2)


# The level of weight 0.04 lies at the detection limit, so that only one sweep may show it.
@pytest.mark.fit_warnings(may=BY_CHANCE + "|Unconfirmed")
def test_a_run_that_goes_on_after_a_calibration_keeps_its_qubits_and_its_trotter_step(tmp_path):
    from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

    model, backend = models.ising(2, 0.8, 0.4), FakeGuadalupeV2()

    def experiment():
        return nrpe.energy_estimation(*model, trial(backend), layout="best", seed=1, time_step=0.4)

    first = nrpe.run_until(experiment(), max_shots=60_000, checkpoint=tmp_path / "run")
    for pair, gate in backend.target["cx"].items():
        gate.error *= 2 if {*pair} <= {*first.spent.qubits} else 0.3
    assert {*nrpe.cost(qml.set_shots(experiment(), 1000)).qubits} != {*first.spent.qubits}
    more = nrpe.run_until(experiment(), max_shots=200_000, checkpoint=tmp_path / "run")
    assert len(more.stages) > len(first.stages) and not more.designs
    assert {stage.spent.qubits for stage in more.stages} == {first.spent.qubits}
    assert score_energies(more, *model.levels()).is_right


@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_the_least_shots_of_a_provider_count_and_the_price_is_told():
    pytest.importorskip("braket.pennylane_plugin")
    machine = Machine("forte")
    circuit = interferometer(lambda: qml.PhaseShift(0.7, 0), device_on(machine, [0]), None)
    experiment = nrpe.phase_estimation(circuit, 3, seed=1)
    with pytest.raises(ValueError, match="takes 2,400 shots"):
        nrpe.run_until(experiment, max_shots=2000)
    estimate = nrpe.run_until(experiment, max_shots=12_000, max_depth=30)
    assert sum(shots for _, shots in machine.sent) == estimate.spent.shots <= 12_000
    assert len(estimate.stages) > 1 and estimate.spent.price == pytest.approx(
        0.08 * estimate.spent.shots
    )
    check_phases(estimate, [0.7])


def test_a_machine_that_tells_no_time_refuses_a_limit_on_it():
    pytest.importorskip("braket.pennylane_plugin")
    experiment = sweep_on(device_on(Machine("iqm"), [11, 10]), (11, 10))
    with pytest.raises(ValueError, match="does not tell how long"):
        nrpe.run_until(experiment, max_shots=10**5, max_seconds=60)
