"""``run`` on IBM's fake backends and on Aer: one job of parameterised circuits for a batch."""

import shutil
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.circuits import interferometer
from tests.execution.experiments import without_last_job
from tests.fit_warnings import BY_CHANCE, TOO_FEW_DEPTHS
from tests.plugins.experiments import (
    check_every_measurement,
    check_signal,
    every_measurement_on,
    sweep_on,
)

pytest.importorskip("pennylane_qiskit")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::pennylane_nrpe.DeviceWarning")]


def aer(wires=2, **settings):
    return qml.device("qiskit.aer", wires=wires, optimization_level=0, seed_simulator=1, **settings)


def remote(backend, wires=2, **settings):
    return qml.device(
        "qiskit.remote", wires=wires, backend=backend, optimization_level=0, **settings
    )


@pytest.fixture
def sampler(monkeypatch):
    """The jobs that the Sampler is given, and a stand-in for the service that finds them again."""
    from qiskit_ibm_runtime import SamplerV2

    service = SimpleNamespace(sent=[], status=lambda number: "DONE")
    service.job = lambda job_id: service.sent[int(job_id)]
    run = SamplerV2.run

    def recording(self, pubs, shots):
        number, job = len(service.sent), run(self, pubs, shots=shots)

        def result():
            if service.status(number) != "DONE":
                raise ConnectionError("no result")
            return job.result()

        status = {"job_id": lambda: str(number), "status": lambda: service.status(number)}
        sent = SimpleNamespace(pubs=pubs, options=self.options, result=result, **status)
        service.sent.append(sent)
        return sent

    monkeypatch.setattr(SamplerV2, "run", recording)
    return service


@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_a_batch_is_one_job_and_each_template_is_compiled_once(fake_backend, sampler, monkeypatch):
    import qiskit

    compiled, transpile = [], qiskit.transpile
    monkeypatch.setattr(qiskit, "transpile", lambda c, **o: compiled.append(c) or transpile(c, **o))
    device = remote(fake_backend, initial_layout=[4, 3], max_execution_time=500)
    with qml.Tracker(device) as tracker, pytest.warns(UserWarning, match="no effect in local"):
        device._kwargs["execution"] = {"rep_delay": 1e-4}
        estimate = nrpe.run(sweep_on(device, instances=8), batch_size=32)
    check_signal(estimate, decay=0.3)
    assert (len(sampler.sent), len(compiled)) == (2, 4)
    assert tracker.totals == {"batches": 2, "executions": 64, "shots": 8 * 2000}
    for job in sampler.sent:
        assert job.options.max_execution_time == 500
        assert len(job.pubs) > 2  # it mixes the depths
        assert sum(len(values) for _, values in job.pubs) == 32
        for circuit, _ in job.pubs:
            assert {circuit.find_bit(q).index for step in circuit.data for q in step.qubits} == {
                3,
                4,
            }


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_the_pulse_angles_are_the_twirls_own(fake_backend, sampler):
    experiment = sweep_on(remote(fake_backend), depths=[2], instances=1, shots=10)
    nrpe.run(experiment)
    [(circuit, rows)] = sampler.sent[0].pubs
    for tape, row in zip(qml.workflow.construct_batch(experiment)()[0], rows, strict=True):
        bound = circuit.assign_parameters(row)
        for wire in (0, 1):
            steps = [s for s in bound.data if s.qubits == (bound.qubits[wire],)][:-1]
            rots = [op.data for op in tape.operations if op.wires.labels == (wire,)]
            assert [step.name for step in steps] == ["rz", "sx", "rz", "sx", "rz"] * len(rots)
            played = np.reshape([step.params[0] for step in steps if step.params], (-1, 3))
            np.testing.assert_allclose(np.exp(1j * (played - rots)) * [1, -1, -1], 1, atol=1e-12)


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_barriers_keep_an_idle_wires_twirls_around_its_waits(fake_backend, sampler):
    def unitary():
        qml.CNOT([1, 2])
        qml.CNOT([1, 2])

    device = remote(fake_backend, 3, scheduling_method="alap")
    nrpe.run(nrpe.phase_estimation(interferometer(unitary, device, 4), [4], 1, seed=1))
    [(circuit, _)] = sampler.sent[0].pubs
    idle = [step for step in circuit.data if step.qubits == (circuit.qubits[0],)]
    timeline = "".join({"delay": "-", "sx": "x"}.get(step.name, "") for step in idle)
    assert timeline.rstrip("-") == "xx" + 8 * "xx-" + "xx"


@pytest.mark.parametrize("instances", [0, 4])
@pytest.mark.parametrize("method", ["automatic", "statevector"])
def test_aer_with_any_wire_labels(instances, method, monkeypatch):
    device, jobs = aer(["a", 5, "b"], method=method), []
    run = device.backend.run
    monkeypatch.setattr(device.backend, "run", lambda c, **o: jobs.append(len(c)) or run(c, **o))
    check_signal(nrpe.run(sweep_on(device, ("b", "a"), instances=instances)))
    assert jobs == [4]


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_equal_circuits_on_aer_get_shots_of_their_own_and_a_seed_replays():
    def values(**options):
        experiment = sweep_on(aer(), depths=8 * [1], instances=0, twirl_readout=False)
        return nrpe.run(experiment, batch_size=8, **options).signal.values

    assert len(set(values())) == 8
    with ThreadPoolExecutor(2) as executor:
        np.testing.assert_array_equal(values(executor=executor), values())


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_aers_noise_meets_the_gates_that_the_plugin_would_send():
    from qiskit_aer import noise

    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.05, 1), "ry")
    device = aer(1, noise_model=model, method="statevector")
    experiment = interferometer(lambda: qml.PhaseShift(0.3, 0), device, 4000)
    estimate = nrpe.run(nrpe.phase_estimation(experiment, [2, 8], 2, seed=1))
    np.testing.assert_allclose(abs(estimate.signal.values), 0.95 ** np.array([4, 10]), atol=0.07)


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_a_wait_keeps_its_noise():
    from qiskit_aer import noise

    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.3, 1), "id")
    experiment = interferometer(lambda: [qml.T(0), qml.I(0)], aer(1, noise_model=model), 4000)
    estimate = nrpe.run(nrpe.phase_estimation(experiment, [1, 2], 0))
    np.testing.assert_allclose(abs(estimate.signal.values), [0.7, 0.49], atol=0.07)


def test_an_identity_factor_does_not_hide_the_basis_of_another_term():
    @qml.qnode(aer(2), shots=100)
    def circuit():
        qml.H(0), qml.H(1)
        return qml.expval(qml.Hamiltonian([1, 1], [qml.X(0) @ qml.I(1), qml.I(0) @ qml.X(1)]))

    assert nrpe.run(nrpe.to_cycles(circuit)) == 2


def test_samples_of_equal_counts_come_in_independent_orders():
    from pennylane_nrpe.plugins import provider_for

    tape = qml.tape.QuantumScript([qml.H(0)], [qml.sample(wires=0)], 2000)
    provider = provider_for(aer(1), tape, {"skipped_checks": ()})
    first, second = (provider.prepare(tape)[1]([{"0": 1000, "1": 1000}]) for _ in range(2))
    assert np.mean(first == second) == pytest.approx(0.5, abs=5 * 0.5 / np.sqrt(2000))


@pytest.mark.parametrize("on_aer", [True, False])
def test_every_kind_of_measurement_goes_through_one_job(on_aer, sampler):
    from qiskit_aer import AerSimulator

    device = aer() if on_aer else remote(AerSimulator(), resilience_level=0)
    twirled = nrpe.randomized_compile(every_measurement_on(device), 3, 1, twirl_readout=on_aer)
    cost = nrpe.cost(twirled)
    check_every_measurement(nrpe.run(twirled))
    assert (cost.jobs, cost.qpu_seconds, len(sampler.sent)) == (1, None, 1 - on_aer)


@pytest.mark.parametrize(("status", "jobs"), [("ERROR", 5), ("CANCELLED", 5), ("QUEUED", 4)])
@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_only_a_job_that_ibm_gave_up_is_sent_again(status, jobs, sampler, tmp_path):
    from qiskit_aer import AerSimulator

    device = remote(AerSimulator())
    device._service = sampler
    sampler.status = lambda number: status if number == 2 else "DONE"
    with pytest.raises(ConnectionError, match="8 of 16 circuits have run"):
        nrpe.run(sweep_on(device), checkpoint=tmp_path / "run", batch_size=4)
    sampler.status = lambda number: "DONE"
    check_signal(nrpe.run(sweep_on(device), checkpoint=tmp_path / "run", batch_size=4))
    assert len(sampler.sent) == jobs


@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_a_checkpoint_of_version_1_goes_on_in_one_job(fake_backend, sampler, tmp_path, request):
    path = shutil.copy(request.path.with_name("checkpoint_v1_ibm.jsonl"), tmp_path)
    estimate = nrpe.run(sweep_on(remote(fake_backend)), checkpoint=path)
    assert [sum(len(values) for _, values in job.pubs) for job in sampler.sent] == [10]
    check_signal(estimate, decay=0.4)


# The two stored instances cause about 90% of the variance, which is where that warning begins.
@pytest.mark.fit_warnings(may=f"Too few instances|{BY_CHANCE}")
def test_a_checkpoint_of_version_2_needs_time_for_a_whole_circuit(
    fake_backend, sampler, tmp_path, request
):
    path = shutil.copy(request.path.with_name("checkpoint_v2_ibm.jsonl"), tmp_path)

    def resumed(seconds):
        experiment = sweep_on(remote(fake_backend, max_execution_time=seconds), shots=8000)
        return nrpe.run(experiment, checkpoint=path)

    # Each of the two instances has 4,000 shots, and a shot takes a little more than 250 µs.
    with pytest.raises(ValueError, match=r"time=1 s, but one circuit takes 1\.0[1-9] s"):
        resumed(1)
    assert not sampler.sent
    check_signal(resumed(10), shots=8000, decay=0.4)
    assert sum(len(values) for job in sampler.sent for _, values in job.pubs) == 10


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_the_cost_follows_ibms_formula_and_limit_on_executions(fake_backend):
    target = fake_backend.target
    cost = nrpe.cost(sweep_on(remote(fake_backend), depths=[3], shots=8_000_000))
    layers = 2 * (4 * 3 + 2) * target["sx"][0,].duration + 12 * target["cx"][0, 1].duration
    seconds = layers + target["measure"][0,].duration + 250e-6
    assert (cost.circuits, cost.jobs) == (4, 2)
    assert cost.qpu_seconds == pytest.approx(2 * 2 + 16e6 * seconds)
    assert str(cost).endswith(f"; 2 jobs, about {cost.qpu_seconds:,.1f} s on the QPU")
    assert nrpe.cost(sweep_on(remote(fake_backend), depths=[3], shots=24_000_000)).circuits == 8


def test_a_direct_call_says_first_that_it_would_send_many_jobs(fake_backend, sampler):
    with pytest.raises(nrpe.DeviceWarning, match=r"sends 32 jobs.*nrpe\.run"):
        sweep_on(remote(fake_backend), instances=4)()
    assert not sampler.sent


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_a_reversed_entangler_is_turned_round_at_no_cost_in_pulses(sampler):
    from qiskit.providers.fake_provider import GenericBackendV2

    backend = GenericBackendV2(2, ["ecr", "rz", "sx", "x"], coupling_map=[[1, 0]], seed=1)

    def pulses(gates, **options):
        experiment = interferometer(gates, remote(backend), 2)
        nrpe.run(nrpe.phase_estimation(experiment, [1], 1, entangler="ECR", **options))
        return Counter(step.name for step in sampler.sent[-1].pubs[0][0].data)["sx"]

    def turned():
        [qml.H(0), qml.H(1), qml.CNOT([1, 0]), qml.H(0), qml.H(1)]

    assert pulses(qml.CNOT([0, 1])) == pulses(turned)


def test_a_dead_coupler_is_refused(fake_backend):
    for pair in [(1, 2), (2, 1)]:
        fake_backend.target["cx"][pair].error = 1.0
    with pytest.raises(ValueError, match=r"qubits \[\(2, 1\)\] as out of order"):
        nrpe.cost(sweep_on(remote(fake_backend, initial_layout=[2, 1])))
    assert nrpe.cost(sweep_on(remote(fake_backend))).jobs == 1


@pytest.mark.parametrize(
    "settings",
    [
        {"twirling": {"enable_gates": True}},
        {"options": {"twirling": {"enable_measure": True}}},
        {"dynamical_decoupling": {"enable": True}},
    ],
)
def test_ibms_own_twirling_and_decoupling(fake_backend, settings):
    with pytest.raises(nrpe.DeviceWarning, match="IBM adds gates of its own"):
        nrpe.cost(sweep_on(remote(fake_backend, **settings)))


def test_a_resilience_level_that_would_break_the_sampler(fake_backend):
    with pytest.raises(ValueError, match="takes no resilience_level=0"):
        sweep_on(remote(fake_backend, resilience_level=0))()


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_forty_qubits_by_matrix_product_states():
    ring = nrpe.problems.FloquetRing(40)
    experiment = interferometer(ring.cycle, aer(40, method="matrix_product_state"), 400)
    estimate = nrpe.run(nrpe.phase_estimation(experiment, [1, 2], 1, seed=1))
    depths, values, _ = estimate.signal
    exact = np.exp(1j * np.outer(depths, ring.phases)) @ ring.weights
    np.testing.assert_allclose(values, exact, atol=5 * np.sqrt(2 / 400))
    np.testing.assert_array_equal(estimate.verification.passed > 0, True)


@pytest.mark.parametrize(
    ("name", "layout", "message"),
    [
        ("FakeAlmadenV2", [0, 1], "fake_almaden cannot run circuits.*no measurement"),
        ("FakeManilaV2", [0, 7], "cannot compile this circuit for the backend fake_manila"),
    ],
)
def test_what_qiskit_cannot_compile_is_refused_with_a_remedy(name, layout, message):
    from qiskit_ibm_runtime import fake_provider

    device = remote(getattr(fake_provider, name)(), initial_layout=layout)
    with pytest.raises(ValueError, match=message):
        nrpe.cost(sweep_on(device, skip_checks=["coupling_map"]))


def test_a_backend_without_an_sx_gate_runs():
    from qiskit_ibm_runtime.fake_provider import FakeBoeblingenV2

    assert nrpe.cost(sweep_on(remote(FakeBoeblingenV2()))).qpu_seconds > 0


def test_a_circuit_keeps_its_parts_when_the_limits_change(tmp_path, monkeypatch):
    from pennylane_nrpe.machines import Limits

    path, shots_at_a_time = tmp_path / "run", Limits.shots_at_a_time
    with monkeypatch.context() as patch:
        patch.setattr(
            Limits, "shots_at_a_time", lambda _, *job: shots_at_a_time(Limits(most_shots=400), *job)
        )
        whole = nrpe.run(sweep_on(aer()), checkpoint=path, batch_size=10)
    assert whole.spent == nrpe.load(path).spent == nrpe.Cost(48, 48 * 334, 20)
    without_last_job(path)
    assert nrpe.load(path).spent.circuits == 39
    check_signal(resumed := nrpe.run(sweep_on(aer()), checkpoint=path))
    assert resumed.spent == whole.spent


def test_another_vendors_backend_gets_a_warning_and_none_of_ibms_figures(fake_backend):
    from qiskit.providers import BackendV2, Options

    class OfAnotherVendor(BackendV2):
        target, max_circuits = fake_backend.target, 5
        _default_options = classmethod(lambda _: Options(shots=1024))

        def run(self, circuits, **options):
            raise AssertionError("No shot may be spent.")

    device = remote(OfAnotherVendor(name="theirs"))
    with pytest.raises(nrpe.DeviceWarning, match="theirs is not one of IBM's machines"):
        nrpe.run(sweep_on(device))
    cost = nrpe.cost(sweep_on(device, shots=10**8, skip_checks=["unknown_device"]))
    assert (cost.circuits, cost.jobs, cost.qpu_seconds) == (16, 4, None)


@pytest.mark.parametrize("instances", [0, 2])
@pytest.mark.parametrize("layout", [[5, 8], [8, 5]])
@pytest.mark.fit_warnings(may=BY_CHANCE)
def test_a_coupler_that_is_dead_in_one_direction_is_used_in_the_other(layout, instances, sampler):
    from qiskit_ibm_runtime.fake_provider import FakeHanoiV2

    backend = FakeHanoiV2()
    [dead] = [pair for pair in [(5, 8), (8, 5)] if backend.target["cx"][pair].error == 1]
    device = remote(backend, initial_layout=layout)
    check_signal(nrpe.run(sweep_on(device, instances=instances)), decay=0.5)
    for circuit, _ in sampler.sent[0].pubs:
        gates = (step for step in circuit.data if step.name == "cx")
        assert {tuple(circuit.find_bit(q).index for q in gate.qubits) for gate in gates} == {
            dead[::-1]
        }


@pytest.mark.parametrize(("gate", "error"), [("sx", 1.0), ("measure", 0.5)])
def test_a_qubit_with_no_pulse_or_no_readout_is_refused(gate, error):
    from qiskit.providers.fake_provider import GenericBackendV2

    backend = GenericBackendV2(3, coupling_map=[[0, 1], [1, 2]], seed=1)
    backend.target[gate][1,].error = error
    with pytest.raises(ValueError, match=r"qubits \[1\] as out of order"):
        nrpe.run(sweep_on(remote(backend)))
