"""pennylane-iqm and IQM's real client, against a stand-in for its server."""

import shutil

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.fit_warnings import TOO_FEW_DEPTHS
from tests.plugins.experiments import (
    check_every_measurement,
    check_signal,
    every_measurement_on,
    sweep_on,
)
from tests.plugins.iqm_mock import Service, operator_of
from tests.plugins.loopback import serving

pytest.importorskip("pennylane_iqm")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::pennylane_nrpe.DeviceWarning")]


@pytest.fixture
def iqm():
    with serving(Service()) as service:
        yield service


def steps_sent(iqm, name):
    circuits = (circuit for job in iqm.jobs for circuit in job["circuits"])
    return [
        step for circuit in circuits for step in circuit["instructions"] if step["name"] == name
    ]


def test_the_stand_in_turns_a_qubit_as_the_plugin_does():
    from pennylane_iqm.translate import _prx, _prx_matrix

    step = {"name": "prx", "locus": ["QB1"], "args": {"angle": 0.7, "phase": 0.3}}
    np.testing.assert_allclose(operator_of(step).matrix(), _prx_matrix(_prx("QB1", 0.7, 0.3)))


@pytest.mark.parametrize("instances", [0, 2])
@pytest.mark.parametrize("call", [nrpe.run, qml.QNode.__call__])
def test_native_pulses_on_the_mapped_qubits(iqm, instances, call):
    device = iqm.device(qubit_mapping={"QB1": "QB4", "QB2": "QB3"}, optimize_layout=False)
    check_signal(estimate := call(sweep_on(device, instances=instances)))
    assert len(iqm.jobs) == 1 and estimate.spent.qubits == (4, 3)
    assert {step["args"]["angle"] for step in steps_sent(iqm, "prx")} == {np.pi / 2}
    assert {qubit for step in steps_sent(iqm, "cz") for qubit in step["locus"]} == {"QB3", "QB4"}
    # The two CNOTs that a compiler would cancel, and two for the rotation.
    assert len(steps_sent(iqm, "cz")) == 4 * 4 * (1 + 2 + 3 + 5)


def test_every_kind_of_measurement(iqm):
    check_every_measurement(
        nrpe.run(nrpe.randomized_compile(every_measurement_on(iqm.device()), 3, 1))
    )


def test_gates_are_routed_and_the_best_qubits_come_from_the_calibration(iqm):
    check_signal(nrpe.run(sweep_on(iqm.device(3), (0, 2))))
    check_signal(estimate := nrpe.run(sweep_on(iqm.device(), layout="best")))
    assert set(estimate.spent.qubits) == {4, 5}
    iqm.shows_metrics = False
    assert nrpe.cost(sweep_on(iqm.device())).qubits == (1, 2)


def test_a_star_gets_its_moves(iqm):
    iqm.is_star = True
    check_signal(nrpe.run(sweep_on(iqm.device(6), (0, 5))))
    assert steps_sent(iqm, "move") and len(steps_sent(iqm, "cz")) == 4 * 4 * (1 + 2 + 3 + 5)


def test_a_job_that_waits_longer_than_the_plugins_timeout_is_not_lost(iqm):
    polls = iter(["waiting"] * 20 + ["processing"])
    iqm.status = lambda number: next(polls, "completed")
    check_signal(nrpe.run(sweep_on(iqm.device(timeout=0.02))))
    assert len(iqm.jobs) == 1


@pytest.mark.parametrize(("status", "jobs"), [(None, 2), ("failed", 3), ("cancelled", 3)])
def test_only_a_job_that_was_given_up_is_sent_again(iqm, status, jobs, tmp_path):
    iqm.status = lambda number: status if number == 1 else "completed"
    with pytest.raises(Exception, match="8 of 16 circuits have run"):
        nrpe.run(sweep_on(iqm.device()), checkpoint=tmp_path / "run", batch_size=8)
    iqm.status = lambda number: "completed"
    check_signal(nrpe.run(sweep_on(iqm.device()), checkpoint=tmp_path / "run", batch_size=8))
    assert len(iqm.jobs) == jobs


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_jobs_keep_within_the_limits(iqm):
    cost = nrpe.cost(sweep_on(iqm.device(), depths=[1, 2], shots=60_000))
    assert (cost.circuits, cost.jobs) == (16, 2)  # 15,000 shots each, and 200,000 in a job


def test_what_would_spoil_the_experiment_is_found_before_any_shot(iqm):
    from iqm.iqm_client import CircuitCompilationOptions, DDMode

    with pytest.raises(nrpe.DeviceWarning, match="IQM adds pulses"):
        nrpe.cost(sweep_on(iqm.device(options=CircuitCompilationOptions(dd_mode=DDMode.ENABLED))))
    with pytest.raises(ValueError, match="has no shots"):
        nrpe.cost(sweep_on(iqm.device(shots=100), shots=None))
    with pytest.raises(ValueError, match="need as many different qubits"):
        nrpe.cost(sweep_on(iqm.device(7)))
    iqm.uncalibrated = ["QB2"]
    with pytest.raises(ValueError, match=r"qubits \[2\] as out of order"):
        nrpe.cost(sweep_on(iqm.device()))
    assert not iqm.jobs


def test_a_qubit_that_dies_keeps_no_result_back_and_moves_no_wire(iqm, tmp_path):
    nrpe.run(sweep_on(iqm.device()), checkpoint=tmp_path / "finished")
    iqm.status = lambda number: None
    with pytest.raises(Exception, match="0 of 16 circuits have run"):
        nrpe.run(sweep_on(iqm.device()), checkpoint=tmp_path / "run", batch_size=8)
    iqm.status, iqm.uncalibrated = lambda number: "completed", ["QB1"]
    check_signal(nrpe.run(sweep_on(iqm.device()), checkpoint=tmp_path / "finished"))
    with pytest.raises(ValueError, match=r"(?s)qubits \[1\] as out of order.*8 of 16 circuits"):
        nrpe.run(sweep_on(iqm.device()), checkpoint=tmp_path / "run", batch_size=8)
    assert len(iqm.jobs) == 2


def test_a_checkpoint_of_version_2_goes_on_through_the_plugin(iqm, tmp_path, request):
    path = shutil.copy(request.path.with_name("checkpoint_v2_iqm.jsonl"), tmp_path)
    with pytest.warns(nrpe.DeviceWarning, match="left to pennylane-iqm"):
        check_signal(nrpe.run(sweep_on(iqm.device()), checkpoint=path))
    assert [len(job["circuits"]) for job in iqm.jobs] == [8]
