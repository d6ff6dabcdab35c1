"""IonQ's native gates, limits and job ids, on a loopback mock of its API."""

import json
import re
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.circuits import ROOT, interferometer
from tests.plugins.experiments import (
    FORTE,
    check_every_measurement,
    check_signal,
    every_measurement_on,
    sweep_on,
)
from tests.plugins.ionq_mock import circuits_in

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::pennylane_nrpe.DeviceWarning")]


def gates_sent(service):
    return [gate for job in service.jobs for circuit in circuits_in(job) for gate in circuit]


def circuits_sent(service):
    return sum(len(circuits_in(job)) for job in service.jobs)


@pytest.mark.parametrize(("backend", "entangler"), [("forte-1", "zz"), ("aria-1", "ms")])
@pytest.mark.parametrize("instances", [0, 2])
@pytest.mark.parametrize("call", [nrpe.run, qml.QNode.__call__])
def test_native_gates_on_the_labelled_qubits(ionq, backend, entangler, instances, call):
    make, service = ionq
    device = make(wires=[11, 10], **FORTE | {"backend": backend})
    check_signal(call(sweep_on(device, (11, 10), instances=instances)))
    assert len(service.jobs) == 1
    gates = gates_sent(service)
    assert {gate["gate"] for gate in gates} == {"gpi2", entangler}
    assert {gate["target"] for gate in gates if "target" in gate} == {10, 11}
    assert {gate["angle"] for gate in gates if "angle" in gate} == {0.25}
    # The two CNOTs that a compiler would cancel, and two for the rotation.
    assert sum("angle" in gate for gate in gates) == 4 * 4 * (1 + 2 + 3 + 5)


def test_the_machines_entangler_replaces_that_of_another_machine(ionq):
    estimate = sweep_on(ionq[0](**FORTE), entangler="CZ")()
    check_signal(estimate)
    assert estimate.settings["entangler"] == "ZZ"


def test_a_native_angle_is_kept_if_the_machine_can_play_it(ionq):
    make, service = ionq
    check_signal(nrpe.run(sweep_on(make(**FORTE), keep_native=True)))
    assert {round(g["angle"] * 2 * np.pi, 9) for g in gates_sent(service) if "angle" in g} == {
        0.7,
        round(np.pi / 2, 9),
    }
    backwards = interferometer(qml.IsingZZ(-0.3, [0, 1]), make(**FORTE), 100)
    with pytest.raises(ValueError, match="not a native gate of IonQ's qpu"):
        nrpe.cost(nrpe.phase_estimation(backwards, 4, keep_native=True))


@pytest.mark.parametrize("name", ["ionq.qpu", "ionq.simulator"])
def test_every_kind_of_measurement(ionq, name):
    device = ionq[0](name, **(FORTE if name == "ionq.qpu" else {"gateset": "native"}))
    check_every_measurement(nrpe.run(nrpe.randomized_compile(every_measurement_on(device), 3, 1)))
    check_every_measurement(nrpe.to_cycles(every_measurement_on(device))())


def test_jobs_stay_within_the_limit_on_gates(ionq):
    make, service = ionq
    service.status = lambda number: "running" if len(service.jobs) <= number else "canceled"
    service.child_status = lambda number, index: "canceled"
    deep = sweep_on(make(**FORTE), depths=[400, 410, 420], instances=4)
    sizes = [2 * 2 * (5 * depth + 2) + 4 * depth for depth in (400, 410, 420)]
    assert nrpe.cost(deep).jobs == -(-8 * sum(sizes) // 150_000) == 2
    with pytest.raises(RuntimeError, match="is canceled"):
        nrpe.run(deep)
    assert 150_000 - sizes[-1] < len(gates_sent(service)) <= 150_000


def test_a_circuit_that_no_job_holds_is_refused_before_any_other_runs(ionq):
    make, service = ionq
    too_deep = sweep_on(make(**FORTE), depths=[1, 2, 7000])
    for call in (nrpe.cost, nrpe.run, qml.QNode.__call__):
        with pytest.raises(ValueError, match=r"168,008 gates, and IonQ's .* takes 150,000"):
            call(too_deep)
    assert not service.jobs


def test_a_few_failed_polls_are_waited_out_whatever_max_retries_says(ionq):
    make, service = ionq
    answers = iter([502, 502, "ready", 502, "started", "completed"])
    service.status = lambda number: next(answers)
    check_signal(nrpe.run(sweep_on(make(max_retries=0, **FORTE))))
    assert len(service.jobs) == 1


@pytest.mark.parametrize("has_checkpoint", [True, False])
def test_a_job_whose_polls_fail_is_fetched_and_not_sent_again(ionq, tmp_path, has_checkpoint):
    make, service = ionq
    service.status = lambda number: 502 if number == 0 else "completed"
    path = tmp_path / "run.jsonl" if has_checkpoint else None
    with pytest.raises(ConnectionError, match=r"The jobs \['job0'\] are with") as caught:
        nrpe.run(sweep_on(make(**FORTE)), checkpoint=path, batch_size=5)
    [path] = re.findall("checkpoint='(.*)'", caught.value.__notes__[0])
    service.status = lambda number: "completed"
    check_signal(nrpe.run(sweep_on(make(**FORTE)), checkpoint=path, batch_size=3))
    assert circuits_sent(service) == 16


@pytest.mark.parametrize("status", ["failed", "canceled"])
def test_only_the_job_that_failed_is_sent_again(ionq, tmp_path, status):
    make, service = ionq
    service.status = lambda number: status if number == 12 else "completed"
    with pytest.raises(RuntimeError, match="12 of 16 circuits have run"):
        nrpe.run(sweep_on(make(**FORTE)), checkpoint=tmp_path / "run", batch_size=1)
    check_signal(nrpe.run(sweep_on(make(**FORTE)), checkpoint=tmp_path / "run", batch_size=1))
    assert len(service.jobs) == 17


def test_the_finished_circuits_of_a_failed_job_are_kept(ionq, tmp_path):
    make, service = ionq
    service.status = lambda number: "failed" if number == 0 else "completed"
    service.child_status = lambda number, index: "completed" if index < 11 else "failed"
    with pytest.raises(RuntimeError, match="11 of 16 circuits have run"):
        nrpe.run(sweep_on(make(**FORTE)), checkpoint=tmp_path / "run")
    check_signal(nrpe.run(sweep_on(make(**FORTE)), checkpoint=tmp_path / "run"))
    assert circuits_sent(service) == 16 + 5


def test_a_job_that_is_gone_holds_up_no_other_and_the_remedy_works(ionq, tmp_path):
    make, service = ionq
    path, experiment = tmp_path / "run", sweep_on(make(**FORTE))
    service.status = lambda number: 404
    with ThreadPoolExecutor(2) as executor, pytest.raises(ConnectionError, match="0 of 16"):
        nrpe.run(experiment, checkpoint=path, batch_size=8, executor=executor)
    service.status = lambda number: 404 if number == 0 else "completed"
    with pytest.raises(ConnectionError, match=r"8 of 16.*\['job0'\].*delete the line"):
        nrpe.run(experiment, checkpoint=path)
    lines = path.read_text().splitlines(keepends=True)
    [tag] = [json.loads(line)["tag"] for line in lines if "job0" in line]
    path.write_text("".join(line for line in lines if "job0" not in line and tag not in line))
    check_signal(nrpe.run(experiment, checkpoint=path))
    assert circuits_sent(service) == 16 + 8


def test_each_job_on_the_noisy_simulator_has_a_seed_of_its_own(ionq):
    make, service = ionq
    for _ in range(2):
        device = make("ionq.simulator", gateset="native", noise_model="forte-1", noise_seed=5)
        nrpe.run(sweep_on(device), batch_size=4)
    seeds = [job["noise"]["seed"] for job in service.jobs]
    assert seeds[:4] == seeds[4:] and len(set(seeds)) == 4


def test_the_limits_hold_for_circuits_that_are_left_to_the_plugin(ionq):
    device = qml.transforms.merge_rotations(ionq[0](backend="forte-1"))
    quiet = ["recompilation", "results_format", "mitigation"]
    # Each repetition has 4 CNOTs, each with two Rots of three gates: 224,000 gates in all.
    long = sweep_on(device, depths=[100, 200, 300, 400], instances=4, skip_checks=quiet)
    assert nrpe.cost(long).jobs == 2
    with pytest.raises(ValueError, match="takes 150,000 in a job"):
        nrpe.run(sweep_on(device, depths=[1, 2, 3, 6000], skip_checks=quiet))
    assert not ionq[1].jobs


def test_a_refused_submission_is_not_repeated_and_jobs_under_way_are_kept(ionq, tmp_path):
    make, service = ionq
    attempts = []
    service.accepts = lambda number: attempts.append(number) or len(attempts) != 3
    with ThreadPoolExecutor(4) as executor, pytest.raises(ConnectionError, match="8 of 16"):
        nrpe.run(
            sweep_on(make(**FORTE)), checkpoint=tmp_path / "r", batch_size=4, executor=executor
        )
    assert attempts == [0, 1, 2]


def test_a_process_killed_between_submitting_and_collecting(ionq, tmp_path):
    make, service = ionq
    path, polled = tmp_path / "run.jsonl", threading.Event()
    service.status = lambda number: "completed" if number < 2 else polled.set() or "started"
    program = "import sys, tests.plugins.experiments as e; e.run_on_ionq(*sys.argv[1:])"
    with subprocess.Popen(
        [sys.executable, "-c", program, service.address, path], cwd=ROOT
    ) as child:
        was_polled = polled.wait(120)
        child.kill()
    assert was_polled
    assert json.loads(path.read_text().splitlines()[-1])["submitted"] == "job2"
    service.status = lambda number: "completed"
    check_signal(nrpe.run(sweep_on(make(**FORTE)), checkpoint=path, batch_size=4))
    assert (len(service.jobs), circuits_sent(service)) == (4, 16)


def test_a_call_that_is_left_to_the_plugin_says_what_can_go_wrong(ionq):
    make, service = ionq
    later = qml.transforms.merge_rotations
    with pytest.raises(nrpe.DeviceWarning, match="current API does not list"):
        later(sweep_on(make(**FORTE)))()
    with pytest.raises(ValueError, match=r"would run wires=\[10, 11\] on the qubits \[0, 1\]"):
        later(sweep_on(make(wires=[10, 11], **FORTE), (10, 11)))()
    with pytest.raises(ValueError, match="entangler='ZZ'"):
        nrpe.run(later(sweep_on(make(**FORTE))))
    assert not service.jobs
    check_signal(nrpe.run(later(sweep_on(make(**FORTE), entangler="ZZ"))))


def test_a_job_whose_id_was_lost_is_found_by_its_tag(ionq):
    make, service = ionq
    service.answers = lambda number: number != 2
    check_signal(nrpe.run(sweep_on(make(metadata={"project": "mine"}, **FORTE)), batch_size=4))
    assert circuits_sent(service) == 16 and service.jobs[0]["metadata"]["project"] == "mine"


@pytest.mark.parametrize(("fault", "sent"), [(404, 16), (502, 16), ("no name", 17)])
def test_one_child_that_cannot_be_read_costs_no_other_and_changes_no_order(
    ionq, fault, sent, tmp_path
):
    make, service = ionq
    if fault == "no name":
        service.child_name = lambda index, name: None if index == 5 else name
    else:
        service.child_status = lambda number, index: fault if index == 5 else "completed"
    with pytest.raises((RuntimeError, ConnectionError), match="15 of 16 circuits have run"):
        nrpe.run(sweep_on(make(**FORTE)), checkpoint=tmp_path / "run")
    service.child_status = lambda number, index: "completed"
    check_signal(nrpe.run(sweep_on(make(**FORTE)), checkpoint=tmp_path / "run"))
    assert circuits_sent(service) == sent


def test_a_full_disk_does_not_give_up_a_job_that_was_read(ionq, tmp_path, monkeypatch):
    from pennylane_nrpe.execution._checkpoint import Checkpoint

    def full(*_):
        raise OSError("No space left on device")

    make, service = ionq
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(Checkpoint, "add", full)
        nrpe.run(sweep_on(make(**FORTE)), checkpoint=tmp_path / "run")
    check_signal(nrpe.run(sweep_on(make(**FORTE)), checkpoint=tmp_path / "run"))
    assert len(service.jobs) == 1


def test_a_job_on_a_machine_that_has_left_the_list_is_still_fetched(ionq, tmp_path):
    make, service = ionq
    options = {"checkpoint": tmp_path / "run", "batch_size": 8}
    service.status = lambda number: 404
    with pytest.raises(ConnectionError):
        nrpe.run(sweep_on(make(**FORTE)), **options)
    service.status, service.machines = lambda number: "completed", {"qpu.other": 36}
    with pytest.raises(ValueError, match=r"(?s)does not offer.*8 of 16 circuits have run"):
        nrpe.run(sweep_on(make(**FORTE)), **options)
    assert len(service.jobs) == 1


def test_results_with_no_names_are_not_guessed_and_not_paid_again(ionq, tmp_path):
    make, service = ionq
    service.child_name = lambda index, name: None
    for _ in range(2):
        with pytest.raises(RuntimeError, match=r"does not name its circuits.*batch_size=1"):
            nrpe.run(sweep_on(make(**FORTE)), checkpoint=tmp_path / "run")
    assert len(service.jobs) == 1
    check_signal(nrpe.run(sweep_on(make(**FORTE)), batch_size=1))


def test_children_that_only_the_results_list_are_known_by_their_names(ionq):
    make, service = ionq
    service.lists_children = False
    check_signal(nrpe.run(sweep_on(make(**FORTE))))


def test_a_dry_run_has_every_job_checked_and_measures_nothing(ionq, tmp_path):
    make, service = ionq
    experiment = sweep_on(make(dry_run=True, **FORTE))
    assert nrpe.run(experiment, batch_size=8, checkpoint=tmp_path / "run") == nrpe.cost(experiment)
    assert [job["dry_run"] for job in service.jobs] == [True, True] and not list(tmp_path.iterdir())
    assert {gate["gate"] for gate in gates_sent(service)} == {"gpi2", "zz"}
    service.status = lambda number: "failed"
    with pytest.raises(RuntimeError, match="is failed"):
        nrpe.run(experiment)
    for call in (qml.QNode.__call__, lambda qnode: nrpe.run_until(qnode, max_shots=10**5)):
        with pytest.raises(ValueError, match="dry_run=True"):
            call(experiment)


def test_a_machine_or_a_qubit_that_ionq_does_not_have_is_refused(ionq):
    make, service = ionq
    del service.machines["qpu.aria-1"]
    default = {name: value for name, value in FORTE.items() if name != "backend"}
    with pytest.raises(ValueError, match=r"does not offer the machine 'qpu.aria-1'.*'forte-1'"):
        nrpe.run(sweep_on(make(**default)))
    with pytest.raises(ValueError, match=r"qubits 0 to 35, but .* the qubit 36"):
        nrpe.run(sweep_on(make(wires=[35, 36], **FORTE), (35, 36)))
    assert not service.jobs


def test_symmetry_verification_is_reported(ionq):
    mitigation = {"debiasing": False, "symmetry_verification": True}
    with pytest.raises(nrpe.DeviceWarning, match="symmetry_verification=True"):
        nrpe.cost(sweep_on(ionq[0](**FORTE | {"error_mitigation": mitigation})))
