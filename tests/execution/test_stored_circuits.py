"""A checkpoint holds its circuits, so the same call resumes whatever else has changed."""

import json
import shutil
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from pennylane_nrpe.execution._stored_sweeps import restored_sweep, stored_sweep
from pennylane_nrpe.execution._workload import Workload
from tests.circuits import interferometer
from tests.execution.experiments import Watched, dimer, experiment_on, failing_at, without_last_job
from tests.fit_warnings import TOO_FEW_DEPTHS
from tests.scoring import check_phases, score_energies


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def resumed(qnode, path, *args):
    """The result, and how many circuits that took."""
    with qml.Tracker(qnode.device) as tracker:
        result = nrpe.run(qnode, *args, checkpoint=path)
    return result, tracker.totals.get("executions", 0)


def check_dimer(estimate):
    assert score_energies(estimate, np.sqrt(4.81) * np.array([-1, 1])).is_right
    assert estimate.energy_errors.max() < 0.02


@pytest.mark.parametrize("seeds", [(None, None), map(np.random.default_rng, (1, 2))])
def test_twirls_need_no_seed(seeds, path):
    first, second = seeds
    with pytest.raises(ConnectionError):
        broken = experiment_on(failing_at(3, ConnectionError()), seed=first, shots=None)
        nrpe.run(broken, checkpoint=path, batch_size=10)
    estimate, circuits = resumed(experiment_on(Watched(), seed=second, shots=None), path)
    assert circuits == 28
    np.testing.assert_allclose(estimate.signal.values, np.exp(0.3j * np.arange(1, 7)), atol=1e-12)


def test_the_twirls_of_any_other_qnode_need_none_either(path):
    circuit = qml.QNode(lambda: qml.CNOT([0, 1]) and qml.probs([0, 1]), qml.device("default.qubit"))
    twirled = nrpe.randomized_compile(circuit, 8, twirl_readout=True)
    nrpe.run(twirled, checkpoint=path, batch_size=4)
    without_last_job(path)
    probabilities, circuits = resumed(twirled, path)
    assert circuits == 4
    np.testing.assert_allclose(probabilities, [1, 0, 0, 0], atol=1e-12)


def random_gate(device, rounding=0.0, **options):
    """A controlled gate that is synthesised from its matrix, and the phase of its eigenstate."""
    rng = np.random.default_rng(3)
    matrix = np.eye(4, dtype=complex)
    matrix[1:, 1:] = np.linalg.qr(rng.normal(size=(3, 3, 2)) @ [1, 1j])[0]
    gate = qml.QubitUnitary(matrix * (1 + rounding), [0, 1])
    experiment = nrpe.phase_estimation(interferometer(gate, device, None), 8, seed=1, **options)
    return experiment, np.angle(np.linalg.eigvals(matrix[1:, 1:]))


def test_no_circuit_is_built_again(path, monkeypatch):
    """So neither another synthesis nor other rounding can strand a run."""
    experiment, phases = random_gate(qml.device("nrpe.mixed"))
    nrpe.run(experiment, checkpoint=path)
    without_last_job(path)
    monkeypatch.delattr("pennylane_nrpe.twirling.Pieces.cut")
    estimate, circuits = resumed(random_gate(qml.device("nrpe.mixed"), 1e-12)[0], path)
    assert circuits == 56
    np.testing.assert_allclose(estimate.phases, np.sort(phases), atol=1e-9)


def test_the_defaults_may_have_changed_and_the_fit_may_be_another(path, monkeypatch):
    device = qml.device("nrpe.mixed")
    nrpe.run(random_gate(device)[0], checkpoint=path)
    without_last_job(path)
    monkeypatch.setattr(nrpe.phase_estimation.tape_transform, "__defaults__", (4, None))
    assert nrpe.cost(random_gate(device)[0]).circuits == 64
    estimate, circuits = resumed(random_gate(device, num_phases=2)[0], path)
    assert (circuits, estimate.spent.circuits, len(estimate.phases)) == (56, 256, 2)
    with pytest.raises(ValueError, match="another experiment"):
        nrpe.run(random_gate(device, num_instances=4)[0], checkpoint=path)


def test_a_default_that_is_written_out_is_the_same_experiment(path):
    device = qml.device("nrpe.mixed")
    nrpe.run(random_gate(device)[0], checkpoint=path)
    assert resumed(random_gate(device, num_instances=16)[0], path)[1] == 0


@pytest.mark.slow
def test_energies_keep_their_steps_and_depths_when_the_defaults_change(path, monkeypatch):
    first = nrpe.run(dimer(seed=np.random.default_rng(1)), checkpoint=path, batch_size=40)
    without_last_job(path)
    monkeypatch.setattr("pennylane_nrpe.hamiltonians._scales.Scales.time_step", lambda *_: 0.1)
    monkeypatch.setattr("pennylane_nrpe.hamiltonians._plan._SHORT_STEP", 0.3)
    estimate, circuits = resumed(dimer(seed=None), path)
    assert (circuits, estimate.plan) == (40, first.plan)
    check_dimer(estimate)


@pytest.mark.parametrize(
    "change",
    [{"field": 0.71}, {"factor": 0.5}, {"state": "01"}, {"shots": 8000}, {"time_step": 0.3}],
    ids=lambda change: next(iter(change)),
)
@pytest.mark.parametrize("unit", [1.0, 1e-24])
def test_other_energies_are_refused_in_any_unit(change, unit, path):
    def in_that_unit(factor=1.0, time_step=0.35, **options):
        return dimer(unit=unit * factor, time_step=time_step / unit, depths=12, **options)

    nrpe.run(in_that_unit(), checkpoint=path)
    with pytest.raises(ValueError, match="another experiment"):
        nrpe.run(in_that_unit(**change), checkpoint=path)


@pytest.mark.parametrize("unit", [1e9, 1e-24])
@pytest.mark.parametrize("change", [{"time": 0.44}, {"field": 0.77}], ids=["time", "field"])
def test_another_evolution_is_refused_in_any_unit(unit, change, path):
    def experiment(time=0.4, field=0.7):
        hamiltonian = qml.dot([unit * field, unit], [qml.Z(0), qml.Z(0) @ qml.Z(1)])
        step = qml.ApproxTimeEvolution(hamiltonian, time / unit, 1)
        return nrpe.phase_estimation(interferometer(step, qml.device("nrpe.mixed"), None), 4, 1)

    nrpe.run(experiment(), checkpoint=path)
    assert resumed(experiment(), path)[1] == 0
    with pytest.raises(ValueError, match="another experiment"):
        nrpe.run(experiment(**change), checkpoint=path)


@pytest.mark.parametrize("on_the_device", [True, False])
@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_a_new_calibration_is_the_same_machine_and_other_qubits_are_not(on_the_device, path):
    fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
    backend = fakes.FakeManilaV2()

    def experiment(qubits):
        model = nrpe.noise.from_backend(backend, qubits) + nrpe.noise.coherent_z(0.01)
        device = qml.device("nrpe.mixed", noise_model=model if on_the_device else None)
        swept = nrpe.phase_estimation(interferometer(qml.CZ([0, 1]), device, 40), [1], 2)
        return swept if on_the_device else qml.add_noise(swept, model)

    nrpe.run(experiment([0, 1]), checkpoint=path, batch_size=2)
    without_last_job(path)
    for pair in [(0, 1), (1, 0)]:
        backend.target["cx"][pair].error *= 2
    assert resumed(experiment([0, 1]), path)[1] == 2
    with pytest.raises(ValueError, match="another experiment"):
        nrpe.run(experiment([1, 2]), checkpoint=path)


def written_as_is(wire):
    qml.StatePrep(np.array([0.6, 0.8j]), [wire])
    qml.Barrier([wire, "b"])
    qml.AmplitudeDamping(0.1, "b")
    nrpe.repeat(
        lambda: [
            qml.PauliRot(0.3, np.str_("ZY"), [wire, "b"]),
            qml.adjoint(qml.ISWAP([wire, "b"])),
            qml.ctrl(qml.RX(0.2, "b"), [wire], control_values=[0]),
            qml.TrotterProduct(qml.X(wire) @ qml.X("b") + 0.3 * qml.Z("b"), 0.4),
        ]
    )
    return qml.expval(qml.X(wire)), qml.expval(qml.Y(wire))


@pytest.mark.parametrize("wire", [0, "a", np.int64(5)])
@pytest.mark.parametrize("instances", [0, 3])
def test_a_stored_sweep_has_the_same_tapes(wire, instances):
    qnode = qml.QNode(written_as_is, qml.device("default.mixed"), shots=12)
    swept = nrpe.phase_estimation(qnode, [0, 1, 2, 4], instances, skip_checks=True)
    [sweep] = Workload(swept, (wire,), {}).sweeps
    assert json.dumps(vars(Workload(swept, (wire,), {}).as_stored()))
    restored = restored_sweep(json.loads(json.dumps(stored_sweep(sweep))))
    for own, copy in zip(sweep.tapes(), restored.tapes(), strict=True):
        qml.assert_equal(own, copy, rtol=0, atol=0)


def test_a_gate_that_is_code_is_built_again_from_the_stored_seed(path):
    @nrpe.phase_estimation(depths=6, num_instances=4)
    @qml.qnode(qml.device("default.qubit"))
    def experiment():
        qml.H(1)
        qml.cond(qml.measure(1), qml.X)(1)
        qml.H(0)
        nrpe.repeat(qml.PhaseShift(0.3, 0))
        return qml.expval(qml.X(0)), qml.expval(qml.Y(0))

    nrpe.run(experiment, checkpoint=path, batch_size=24)
    without_last_job(path)
    [sweep] = json.loads(path.read_text().splitlines()[0])["experiment"]["sweeps"]
    assert sweep["circuits"] is None
    assert nrpe.load(path).spent.circuits == 24
    estimate, circuits = resumed(experiment, path)
    assert circuits == 24
    np.testing.assert_allclose(estimate.phases, [0.3], atol=1e-9)


def test_the_header_of_the_papers_sweep_is_small():
    ring = interferometer(nrpe.problems.FloquetRing(10).cycle, qml.device("nrpe.mixed"), 10**7)
    work = Workload(nrpe.phase_estimation(ring, 50, 16, seed=1), (), {})
    assert 500_000 < len(json.dumps(vars(work.as_stored()))) < 5_000_000  # 10⁶ twirls of 4 bits


def stored_copy(name, folder):
    return shutil.copy(Path(__file__).with_name(name), folder)


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_checkpoint_of_energies_resumes(version, tmp_path):
    copy = stored_copy(f"checkpoint_v{version}_energies.jsonl", tmp_path)
    estimate, circuits = resumed(dimer(), copy)
    assert circuits == 40
    check_dimer(estimate)
    assert str(nrpe.load(copy)) == str(estimate)


def test_a_stored_checkpoint_of_two_probes_resumes(tmp_path):
    def step():
        qml.IsingXY(0.9, [0, 1])
        qml.RZ(0.4, 0)

    @nrpe.phase_estimation(8, 2, 1)
    @qml.qnode(qml.device("default.qubit", wires=3, seed=1), shots=4000)
    def experiment():
        qml.H(0)
        qml.X(2)
        nrpe.repeat(step)
        return [qml.expval(part(wire)) for wire in (0, 1) for part in (qml.X, qml.Y)]

    estimate, circuits = resumed(experiment, stored_copy("checkpoint_v2_probes.jsonl", tmp_path))
    assert circuits == 8
    matrix = qml.matrix(step, wire_order=[0, 1])()
    check_phases(estimate, np.angle(np.linalg.eigvals(matrix[1:3, 1:3] / matrix[0, 0])))
