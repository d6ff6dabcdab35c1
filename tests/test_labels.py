"""Wire labels that are tuples give what the same circuits give with plain labels."""

import re

import networkx as nx
import numpy as np
import pennylane as qml
import pytest
from pennylane.tape import QuantumScript

import pennylane_nrpe as nrpe
from tests.circuits import instances_of, matrix_of
from tests.execution.experiments import without_last_job
from tests.fit_warnings import BY_CHANCE
from tests.routing.chips import check_fits, fake, random_gates, tapes_of, trial
from tests.twirling.catalogue import ANGLES, GATES, PREPARATIONS, TEMPLATES, WRAPPERS, W

pytestmark = pytest.mark.fit_warnings(may=BY_CHANCE)

SITES = [(0, 0), (0, 1), (1, 1), (1, 0)]
NAMES = ["a", "b", "c", "d"]
EVERY_GATE = {
    name: make
    for name, make in (GATES | PREPARATIONS | TEMPLATES).items()
    if not re.search("HilbertSchmidt|QRAM|^(IQP|MPS|TTN|MERA)$", name)  # map_wires breaks these
}


def both(function):
    return function(SITES), function(NAMES)


def chain(wires):
    return nx.path_graph(wires)


@pytest.mark.parametrize(
    ("name", "wrapper"),
    [
        *((name, "plain") for name in EVERY_GATE),
        *(pytest.param(name, "2 controls", marks=pytest.mark.slow) for name in GATES),
    ],
)
def test_every_gate_is_twirled_as_with_plain_labels(name, wrapper):
    op = WRAPPERS[wrapper](EVERY_GATE[name](np.array(ANGLES["generic"])))
    sites = {wire: (wire, 0) for wire in [*op.wires, *W]}
    [plain], [tupled] = instances_of([op], 1), instances_of([op.map_wires(sites)], 1)
    for ours, theirs in zip(tupled.operations, plain.operations, strict=True):
        qml.assert_equal(ours, theirs.map_wires(sites))


@pytest.mark.parametrize("name", GATES)
def test_every_gate_is_simulated_as_its_matrix(name):
    op = GATES[name](np.array(ANGLES["generic"]))
    gates = [*(qml.Rot(0.3, 0.5 + k, 0.7, k) for k in range(max(len(op.wires), 1))), op]
    wires = QuantumScript(gates).wires
    sites = {wire: (wire, 0) for wire in wires}
    read = qml.density_matrix(list(sites.values()))
    tape = QuantumScript([gate.map_wires(sites) for gate in gates], [read])
    [result] = qml.execute([tape], qml.device("nrpe.mixed"))
    state = matrix_of(gates, wires)[:, 0]
    np.testing.assert_allclose(result, np.outer(state, state.conj()), atol=1e-10)


@pytest.mark.parametrize("twirl_readout", [False, True])
@pytest.mark.parametrize("layout", [None, "best"])
def test_a_circuit_is_routed_on_a_lattice(layout, twirl_readout):
    def circuit(wires, device):
        gates = random_gates(np.random.default_rng(3), range(4), 12)
        total = qml.X(0) @ qml.Y(2) + 0.5 * qml.Z(0) + qml.Z(1) @ qml.Z(3)
        matrix = qml.Hermitian(qml.matrix(qml.X(0) @ qml.Y(1) + qml.Z(0)), [0, 2])
        read = [qml.expval(total), qml.var(qml.Y(1)), qml.probs([3, 0]), qml.expval(matrix)]
        places = dict(enumerate(wires))

        @qml.qnode(qml.device(device))
        def qnode():
            [qml.apply(gate.map_wires(places)) for gate in gates]
            return [qml.apply(measurement.map_wires(places)) for measurement in read]

        return qnode

    lattice = nx.grid_2d_graph(2, 2)
    options = {"coupling_map": lattice, "layout": layout, "twirl_readout": twirl_readout}
    routed = nrpe.randomized_compile(circuit(SITES, "nrpe.mixed"), 4, 1, **options)
    expected = np.hstack(circuit(range(4), "default.qubit")())
    np.testing.assert_allclose(np.hstack(routed()), expected, atol=1e-10)
    np.testing.assert_allclose(np.hstack(circuit(SITES, "nrpe.mixed")()), expected, atol=1e-10)
    check_fits(tapes_of(routed), lattice.edges)


def test_a_template_that_map_wires_breaks_is_twirled_as_it_is():
    def gates(wires):
        return [qml.MPS(wires, 2, lambda weights, wires: qml.IsingXY(*weights, wires), 1, angles)]

    angles = [[0.3], [0.4], [0.5]]
    [twirled] = instances_of(gates(SITES), 1)
    expected = matrix_of(gates(NAMES), NAMES)
    np.testing.assert_allclose(matrix_of(twirled.operations, SITES), expected, atol=1e-10)


def test_a_provider_reads_a_sum_on_a_lattice():
    a, b = ([site] for site in SITES[:2])

    pytest.importorskip("pennylane_qiskit")

    @nrpe.randomized_compile(num_instances=2, seed=1, twirl_readout=True)
    @qml.qnode(qml.device("qiskit.aer", wires=a + b, optimization_level=0), shots=100)
    def bell():
        qml.H(a)
        qml.CNOT(a + b)
        return qml.expval(qml.X(a) @ qml.X(b) - 2 * qml.Y(a) @ qml.Y(b))

    assert nrpe.run(bell) == pytest.approx(3)


def plain_hopping(wires, device=None, shots=None):
    a, b, c, d = wires
    noise = nrpe.noise.coherent_y(0.002) + nrpe.noise.coherent_z(0.002)
    device = device or qml.device("nrpe.mixed", noise_model=noise, seed=1)

    def unitary():
        qml.SingleExcitation(0.9, [a, c])
        qml.ControlledPhaseShift(0.4, [c, b])

    @qml.qnode(device, shots=shots)
    def experiment():
        qml.H([a])
        qml.RY(0.3, [d])  # which is undone at the end
        nrpe.repeat(unitary)
        return qml.expval(qml.X([a])), qml.expval(qml.Y([a]))

    return experiment


def hopping(wires, device=None, *, shots=20_000, num_instances=4, **options):
    experiment = plain_hopping(wires, device, shots)
    return nrpe.phase_estimation(experiment, 16, num_instances, 1, **options)


@pytest.mark.parametrize("is_routed", [False, True])
@pytest.mark.parametrize("num_instances", [0, 4])
def test_phases(num_instances, is_routed):
    def estimate(wires):
        pairs = chain(wires) if is_routed else None
        return hopping(wires, shots=None, num_instances=num_instances, coupling_map=pairs)()

    tupled, plain = both(estimate)
    np.testing.assert_allclose(tupled.signal.values, plain.signal.values, atol=1e-10)
    assert all(np.abs(tupled.phases - phase).min() < 0.01 for phase in (-0.45, 0.45))


def test_phases_on_a_machine():
    backend = fake("FakeManilaV2")
    tupled, plain = both(lambda w: nrpe.cost(hopping(w, trial(backend), layout="best")))
    assert (tupled, tupled.qubits) == (plain, plain.qubits)


def test_the_limit_of_many_instances():
    model = nrpe.noise.coherent_y(0.01)
    tupled, plain = both(lambda w: nrpe.noise.twirled_signal(plain_hopping(w), model, 5)[1])
    np.testing.assert_allclose(tupled, plain, atol=1e-10)


def ising(w):
    bonds = (qml.Z([a]) @ qml.Z([b]) for a, b in chain(w).edges)
    return qml.sum(*bonds, *(0.7 * qml.X([a]) for a in w))


def exchange(w):
    bonds = (p([a]) @ p([b]) for a, b in chain(w).edges for p in (qml.X, qml.Y))
    return qml.sum(*bonds, 0.4 * qml.Z(w[:1]), qml.Z(w[:1]) @ qml.Z(w[2:3]))


def twisted(w):
    first = qml.prod(*(p([a]) for p, a in zip((qml.X, qml.Y, qml.X), w, strict=True)))
    return qml.sum(first, 0.6 * qml.Y(w[:1]) @ qml.X(w[1:2]), *(0.5 * qml.Z([a]) for a in w))


def entangled(w):
    def prepare():
        qml.BasisState(np.array([1, 0, 0]), w)
        qml.SingleExcitation(0.5, w[:2])

    return prepare


@pytest.mark.parametrize("taper", [False, True])
@pytest.mark.parametrize("state", [lambda w: "100", entangled], ids=["bits", "gates"])
@pytest.mark.parametrize("hamiltonian", [ising, exchange, twisted])
def test_energies_have_the_circuits_that_plain_labels_give(hamiltonian, state, taper):
    def circuits(wires):
        device = qml.device("nrpe.mixed", wires=wires, noise_model=nrpe.noise.coherent_y(0.01))
        problem = hamiltonian(wires[:3]), state(wires[:3]), device
        options = {"depths": 4, "num_instances": 1, "seed": 1, "taper": taper, "shots": 1000}
        experiment = nrpe.energy_estimation(*problem, coupling_map=chain(wires), **options)
        return [matrix_of(tape.operations, wires) for tape in tapes_of(experiment)[:4]]

    np.testing.assert_allclose(*both(circuits), atol=1e-10)


def energies(wires):
    device = qml.device("nrpe.mixed", seed=1)
    options = {"seed": 1, "shots": 20_000, "coupling_map": chain(wires).edges}
    return nrpe.energy_estimation(exchange(wires[:3]), "100", device, **options)


def test_energies_are_those_of_the_matrix():
    estimate = energies(SITES)()
    levels = np.linalg.eigvalsh(qml.matrix(exchange([0, 1, 2]))[np.ix_([1, 2, 4], [1, 2, 4])])
    np.testing.assert_allclose(np.sort(estimate.energies), levels, atol=0.03)


@pytest.mark.parametrize("experiment", [lambda w: hopping(w, coupling_map=chain(w)), energies])
def test_a_run_is_resumed_loaded_and_saved(experiment, tmp_path):
    path = tmp_path / "run"
    whole = nrpe.run(experiment(SITES), checkpoint=path, batch_size=40)
    assert nrpe.cost(experiment(SITES)).circuits == whole.spent.circuits
    whole.save(tmp_path / "result")
    assert str(nrpe.load(path)) == str(nrpe.load(tmp_path / "result")) == str(whole)
    without_last_job(path)
    assert nrpe.run(experiment(SITES), checkpoint=path, batch_size=40).spent == whole.spent


@pytest.mark.parametrize("experiment", [lambda w: hopping(w, coupling_map=chain(w)), energies])
def test_a_run_in_stages_is_resumed_and_loaded(experiment, tmp_path):
    def run():
        goal = {"precision": 0.004, "max_shots": 10**6, "checkpoint": tmp_path / "run"}
        return nrpe.run_until(experiment(SITES), **goal)

    assert str(run()) == str(run()) == str(nrpe.load(tmp_path / "run"))
