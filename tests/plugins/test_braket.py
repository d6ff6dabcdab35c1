"""Braket's machines, as their own descriptions and the SDK's emulator know them."""

from unittest.mock import Mock

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.fit_warnings import BY_CHANCE, TOO_FEW_DEPTHS
from tests.plugins.braket_machines import Machine, Task, device_on
from tests.plugins.experiments import (
    check_every_measurement,
    check_signal,
    every_measurement_on,
    sweep_on,
)

pytest.importorskip("braket.pennylane_plugin")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::pennylane_nrpe.DeviceWarning")]

WIRES = (11, 10)
GATES = {
    "rigetti": {"Rz", "Rx", "CZ", "Barrier"},
    "iqm": {"PRx", "CZ", "Barrier"},
    "forte": {"GPi2", "ZZ"},
}


def on(name, wires=WIRES, **settings):
    machine = Machine(name)
    return machine, device_on(machine, wires, **settings)


def circuits_sent(machine):
    return [circuit for circuits, _ in machine.sent for circuit in circuits]


@pytest.fixture
def fetching(monkeypatch):
    def fetch_from(machine):
        monkeypatch.setattr("braket.aws.AwsQuantumTask", lambda arn, **_: machine.tasks[arn])

    return fetch_from


@pytest.mark.parametrize("name", GATES)
@pytest.mark.parametrize(("call", "instances"), [(nrpe.run, 2), (qml.QNode.__call__, 0)])
def test_the_emulator_passes_native_gates_on_the_labelled_qubits(name, call, instances):
    machine, device = on(name, [10, 11, 12])
    experiment = sweep_on(device, WIRES, instances=instances)
    jobs = nrpe.cost(experiment).jobs
    check_signal(call(experiment))
    assert len(machine.sent) == jobs == (16 if name == "forte" else 1)
    circuits = circuits_sent(machine)
    names = [step.operator.name for circuit in circuits for step in circuit.instructions]
    assert set(names) == GATES[name] | {"StartVerbatimBox", "EndVerbatimBox", "Measure"}
    assert names.count("CZ") + names.count("ZZ") == 4 * 4 * (1 + 2 + 3 + 5)
    for circuit in circuits:
        assert not circuit.parameters
        text = circuit.to_ir("OPENQASM").source
        assert "$10" in text and "$11" in text and "$12" not in text and "q[" not in text
    steps = (step.operator for circuit in circuits for step in circuit.instructions)
    assert {op.angle for op in steps if op.name == "Rx"} <= {np.pi / 2}


@pytest.mark.parametrize("name", ["iqm", "forte"])
def test_every_kind_of_measurement(name):
    _, device = on(name)
    check_every_measurement(nrpe.randomized_compile(every_measurement_on(device, WIRES), 3, 1)())


def test_a_machine_with_ms_gates():
    machine = Machine("forte")
    machine.properties = machine.properties.copy(deep=True)
    machine.properties.paradigm.nativeGateSet = ["GPI", "GPI2", "MS"]
    machine.validate = lambda circuit: None
    check_signal(nrpe.run(sweep_on(device_on(machine, WIRES), WIRES)))
    assert "MS" in {step.operator.name for step in circuits_sent(machine)[0].instructions}


def test_a_device_that_is_not_verbatim_keeps_its_wires_and_gets_program_sets():
    machine, device = on("rigetti", verbatim=False)
    machine.validate = lambda circuit: None  # the emulator knows only verbatim circuits
    check_signal(nrpe.run(sweep_on(device, WIRES, skip_checks=["recompilation"])))
    assert len(machine.sent) == 1
    assert set(map(int, circuits_sent(machine)[0].qubits)) == {0, 1}


@pytest.mark.parametrize(
    ("name", "shots", "sizes", "each"),
    [("iqm", 30_000, [13, 3], 15_000), ("forte", 12_000, [1] * 32, 3000)],
)
def test_jobs_and_shots_are_split_by_the_limits(name, shots, sizes, each):
    machine, device = on(name)
    experiment = sweep_on(device, WIRES, shots=shots)
    cost = nrpe.cost(experiment)
    check_signal(nrpe.run(experiment), shots)
    assert [(len(circuits), n) for circuits, n in machine.sent] == [(size, each) for size in sizes]
    assert (cost.jobs, cost.circuits, cost.shots) == (len(sizes), sum(sizes), 8 * shots)


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_the_time_on_forte_is_that_of_its_gates_one_after_another():
    machine, device = on("forte")
    cost = nrpe.cost(sweep_on(device, WIRES, depths=[1]))
    assert cost.qpu_seconds == pytest.approx(4000 * (28 * 63e-6 + 4 * 650e-6 + 250e-6 + 150e-6))
    assert nrpe.cost(sweep_on(on("iqm")[1], WIRES)).qpu_seconds is None
    assert not machine.sent


@pytest.mark.parametrize(
    ("name", "wires", "options", "message"),
    [
        ("iqm", (0, 1), {}, "iqm has no qubit 0"),
        ("iqm", ("a", "b"), {}, "iqm has no qubit 0"),
        ("forte", (0, 36), {}, "has no qubit 36"),
        (
            "forte",
            WIRES,
            {"shots": 198},
            "at least 100 shots for each circuit, but each would get 99",
        ),
        ("forte", WIRES, {"depths": [1, 84]}, "2,024 gates, and forte takes 2,000"),
    ],
)
@pytest.mark.fit_warnings(may=TOO_FEW_DEPTHS)
def test_what_no_job_can_hold_is_refused_before_any_shot(name, wires, options, message):
    machine, device = on(name, wires)
    for call in (nrpe.cost, nrpe.run, qml.QNode.__call__):
        with pytest.raises(ValueError, match=message):
            call(sweep_on(device, wires, **options))
    assert not machine.sent


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_a_limit_can_be_overridden_and_a_reservation_raises_it():
    deep = {"depths": [84], "shots": 200}
    assert nrpe.cost(sweep_on(on("forte")[1], WIRES, skip_checks=["limits"], **deep)).jobs == 4
    assert nrpe.cost(sweep_on(on("forte", reservation_arn="r")[1], WIRES, **deep)).jobs == 4


def test_a_direct_call_says_first_that_it_would_send_many_tasks():
    machine, device = on("forte")
    with pytest.raises(nrpe.DeviceWarning, match=r"sends 32 jobs.*nrpe\.run"):
        sweep_on(device, WIRES, instances=4)()
    assert not machine.sent


@pytest.mark.parametrize(("state", "tasks"), [("FAILED", 17), ("QUEUED", 16)])
@pytest.mark.parametrize("parallel", [False, True])
def test_no_task_that_is_done_or_alive_is_sent_again(state, tasks, parallel, fetching, tmp_path):
    machine, device = on("forte", parallel=parallel)
    fetching(machine)
    machine.state = lambda number: state if number == 12 else "COMPLETED"
    with pytest.raises(RuntimeError, match=f"{15 if parallel else 12} of 16 circuits have run"):
        nrpe.run(sweep_on(device, WIRES), checkpoint=tmp_path / "run")
    machine.state = lambda number: "COMPLETED"
    check_signal(nrpe.run(sweep_on(device, WIRES), checkpoint=tmp_path / "run"))
    assert len(machine.sent) == tasks


def test_the_rest_of_a_program_set_is_kept_when_one_circuit_fails(tmp_path):
    machine, device = on("iqm")
    machine.loses = lambda number, index: (number, index) == (0, 5)
    with pytest.raises(RuntimeError, match="without 1 of its 16 circuits"):
        nrpe.run(sweep_on(device, WIRES), checkpoint=tmp_path / "run")
    check_signal(nrpe.run(sweep_on(device, WIRES), checkpoint=tmp_path / "run"))
    assert [len(circuits) for circuits, _ in machine.sent] == [16, 1]


def test_a_failed_program_set_is_not_given_up_before_it_is_read(fetching, tmp_path, monkeypatch):
    machine, device = on("iqm")
    fetching(machine)
    machine.state = lambda number: "FAILED"
    machine.loses = lambda number, index: (number, index) == (0, 5)
    monkeypatch.setattr(Task, "result", Mock(side_effect=ConnectionError))
    with pytest.raises(ConnectionError, match="task0"):
        nrpe.run(sweep_on(device, WIRES), checkpoint=tmp_path / "run")
    monkeypatch.setattr(Task, "result", lambda task: task._result)
    with pytest.raises(RuntimeError, match="15 of 16"):
        nrpe.run(sweep_on(device, WIRES), checkpoint=tmp_path / "run")
    check_signal(nrpe.run(sweep_on(device, WIRES), checkpoint=tmp_path / "run"))
    assert [len(circuits) for circuits, _ in machine.sent] == [16, 1]


@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_the_sdks_own_results_of_a_program_set_are_read():
    from braket.devices import LocalSimulator

    machine, device = on("rigetti", [0, 1], verbatim=False)
    machine.run = lambda programs, shots: LocalSimulator().run(programs, shots=shots)
    check_signal(nrpe.run(sweep_on(device, shots=400, skip_checks=["recompilation"])), 400)


def test_native_gates_from_the_users_own_transform_pass_unchanged():
    @qml.transform
    def as_pulses(tape):
        gates = []
        for op in tape.operations:
            turns = np.add(op.data, [0, np.pi, np.pi]) if op.name == "Rot" else []
            for index, angle in enumerate(turns):
                gates += [qml.RX(np.pi / 2, op.wires)] * (index > 0) + [qml.RZ(angle, op.wires)]
            gates += [op] * (op.name != "Rot")
        return [tape.copy(operations=gates)], lambda results: results[0]

    sizes = []
    for transform in (as_pulses, lambda qnode: qnode):
        machine, device = on("rigetti")
        check_signal(nrpe.run(transform(sweep_on(device, WIRES, entangler="CZ"))))
        steps = (step for circuit in circuits_sent(machine) for step in circuit.instructions)
        sizes.append(sum(step.operator.name != "Barrier" for step in steps))
    assert sizes[0] == sizes[1]


@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_a_direct_call_keeps_its_order_when_depths_are_split_differently():
    machine, device = on("forte")
    check_signal(sweep_on(device, WIRES, depths=(1, 12, 2, 3), shots=8000)(), 8000)
    assert len({shots for _, shots in machine.sent}) > 1
