"""The circuits of one call share their qubits, and folded ones keep their scale factors."""

import json

import numpy as np
import pennylane as qml
import pytest
from pennylane.tape import QuantumScript

import pennylane_nrpe as nrpe
from pennylane_nrpe.routing._folds import Folded
from tests.circuits import after_entanglers, check_equivalent, entanglers_of, instances_of
from tests.execution.experiments import without_last_job
from tests.hamiltonians.models import hydrogen_chain
from tests.routing.chips import MAPS, check_fits, fake, line, random_gates, remote, tapes_of, trial

ELEMENTARY = {"CNOT", "RX", "RY", "RZ", "GlobalPhase"}

pytestmark = [
    pytest.mark.filterwarnings("error::pennylane_nrpe.TwirlWarning"),
    pytest.mark.filterwarnings("error::pennylane_nrpe.DeviceWarning"),
]


def molecule(device=None, observable=None, shots=None):
    @qml.qnode(device or qml.device("default.qubit"), shots=shots)
    def energy(angle=0.2):
        qml.BasisState(np.array([1, 1, 0, 0]), range(4))
        qml.DoubleExcitation(angle, range(4))
        return qml.expval(observable or qml.Z(0) @ qml.Z(2))

    return energy


def extrapolated(qnode, scales=(1, 3, 5), folding=qml.noise.fold_global):
    return qml.noise.mitigate_with_zne(qnode, scales, folding, qml.noise.richardson_extrapolate)


def counts_of(qnode):
    return [len(entanglers_of(tape)) for tape in tapes_of(qnode)]


def gate_by_gate(tape, scale, *, lazy=True):
    def folds(op):
        return [op, *[qml.adjoint(op, lazy=lazy), op] * (scale // 2)]

    return tape.copy(operations=[part for op in tape.operations for part in folds(op)])


def with_plain_inverses(tape, scale):
    return gate_by_gate(tape, scale, lazy=False)


@pytest.mark.parametrize("folding", [qml.noise.fold_global, gate_by_gate])
@pytest.mark.parametrize("entangler", [None, "ECR", "ZZ"])
def test_folds_multiply_the_routed_entanglers(folding, entangler):
    options = {"coupling_map": line(4), "entangler": entangler}
    [once] = counts_of(nrpe.to_cycles(molecule(), **options))
    twirled = nrpe.randomized_compile(extrapolated(molecule(), folding=folding), 1, **options)
    assert counts_of(twirled) == [once, 3 * once, 5 * once]
    check_fits(tapes_of(twirled), line(4))
    assert twirled() == pytest.approx(molecule()())


@pytest.mark.parametrize("scale", [1.4, 2, 3, 3.7])
@pytest.mark.parametrize("is_echo", [False, True])
def test_a_folded_circuit_keeps_its_matrix_and_grows_as_it_would_without_routing(scale, is_echo):
    for seed, pairs in enumerate(MAPS.values()):
        gates = random_gates(np.random.default_rng(seed), list(range(5)), 8)
        gates += [qml.adjoint(gates[-1]), qml.CZ([0, 4])] * is_echo
        [folded], _ = qml.noise.fold_global(QuantumScript(gates), scale)
        routed = instances_of(folded.operations, 2, coupling_map=pairs, entangler="CZ")
        check_equivalent(gates, routed)
        check_fits(routed, pairs)

        def count(operations, **options):
            return len(entanglers_of(instances_of(operations, 1, entangler="CZ", **options)[0]))

        expected = count(gates, coupling_map=pairs) * count(folded.operations) / count(gates)
        assert abs(len(entanglers_of(routed[0])) - expected) <= 1  # a fold has whole gates


def test_inverses_in_any_order_keep_the_matrix():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        kinds = [qml.CRY(0.4, [0, 2]), qml.CRY(0.4 + 1e-6, [0, 2]), qml.CRY(0.4, [2, 1])]
        kinds = [*kinds[: 1 + seed % 3], *map(qml.adjoint, kinds[: 1 + seed % 3])]
        gates = [qml.Identity(range(3)), *(kinds[k] for k in rng.integers(len(kinds), size=7))]
        check_equivalent(gates, instances_of(gates, 1, coupling_map=line(3)))


def test_two_variables_of_one_value_are_no_fold():
    @qml.qnode(qml.device("default.qubit"))
    def circuit(first, second):
        qml.H(0)
        qml.CRY(first, [0, 2])
        qml.adjoint(qml.CRY(second, [0, 2]))
        qml.CRY(first, [0, 2])
        return qml.expval(qml.Z(2))

    angles = qml.numpy.array(0.4), qml.numpy.array(0.4)
    routed = nrpe.to_cycles(circuit, coupling_map=line(3))
    np.testing.assert_allclose(qml.grad(routed)(*angles), np.sin(0.4) * np.array([-1, 0.5]))


def test_the_gradient_of_a_folded_circuit():
    folded = extrapolated(molecule(observable=qml.Z(0)))
    twirled = nrpe.randomized_compile(folded, 2, 1, coupling_map=line(4))
    assert counts_of(twirled)[::2] == [24, 72, 120]
    assert qml.grad(twirled)(qml.numpy.array(0.3)) == pytest.approx(np.sin(0.3))


def test_extrapolation_on_a_line_finds_the_energy_of_hydrogen():
    hamiltonian = hydrogen_chain().hamiltonian
    noise = after_entanglers(qml.DepolarizingChannel, 0.001)
    noisy = molecule(qml.device("nrpe.mixed", noise_model=noise), hamiltonian)
    bare, mitigated = (
        nrpe.randomized_compile(qnode, 1, 1, coupling_map=line(4))()
        for qnode in (noisy, extrapolated(noisy))
    )
    exact = molecule(observable=hamiltonian)()
    assert bare - exact > 0.02
    assert abs(mitigated - exact) < 5e-4


def test_folds_that_routing_cannot_find_warn_and_the_order_that_is_named_keeps_them():
    hidden = extrapolated(molecule(), folding=with_plain_inverses)
    in_parts = qml.decompose(qml.noise.fold_global(molecule(), 3), gate_set=ELEMENTARY)
    for qnode in (hidden, in_parts):
        with pytest.warns(nrpe.TwirlWarning, match="Route first, then fold, and twirl last"):
            tapes_of(nrpe.randomized_compile(qnode, 1, coupling_map=line(4)))
    assert counts_of(nrpe.randomized_compile(hidden, 1)) == [14, 42, 70]
    routed = nrpe.to_cycles(molecule(), coupling_map=line(4))
    twirled = nrpe.randomized_compile(extrapolated(routed, folding=with_plain_inverses), 1)
    assert counts_of(twirled) == [24, 72, 120]
    check_fits(tapes_of(twirled), line(4))


def couplers_of(tape):
    return {frozenset(op.wires) for op in entanglers_of(tape)}


@pytest.mark.parametrize("routes_first", [False, True])
def test_all_scales_run_on_the_same_best_qubits(routes_first):
    backend = fake("FakeMarrakesh")

    def twirled(device):
        qnode = molecule(device, shots=1000)
        if not routes_first:
            return nrpe.randomized_compile(extrapolated(qnode), 1, layout="best")
        routed = nrpe.to_cycles(qnode, layout="best")
        return nrpe.randomized_compile(extrapolated(routed, folding=with_plain_inverses), 1)

    tapes = tapes_of(twirled(trial(backend)))
    once, *others = counts_of(twirled(trial(backend)))
    assert others == [3 * once, 5 * once]
    assert all(couplers_of(tape) == couplers_of(tapes[0]) for tape in tapes)
    assert all(tape.measurements[0].wires == tapes[0].measurements[0].wires for tape in tapes)
    for device in (trial(backend), remote(backend, 4)):
        cost = nrpe.cost(twirled(device))
        assert {f"${qubit}" for qubit in cost.qubits} == {*tapes[0].wires}
        assert cost.max_entanglers == 5 * once


def split(device):
    """Its circuits read different wires, and one has a wire that no gate touches."""

    @qml.qnode(device, shots=400)
    def circuit():
        qml.H(0)
        qml.CNOT([0, 1])
        qml.CNOT([1, 2])
        return qml.expval(qml.Z(0)), qml.expval(qml.Z(2)), qml.expval(qml.Z(1) @ qml.Z(3))

    return qml.transforms.split_non_commuting(circuit, grouping_strategy=None)


def test_circuits_that_read_different_wires_run_as_one_that_reads_them_all():
    device = trial(fake("FakeMarrakesh"))
    best = nrpe.to_cycles(split(device), layout="best")
    [whole] = tapes_of(nrpe.to_cycles(qml.QNode(split(device).func, device), layout="best"))
    assert [tape.measurements[0].wires for tape in tapes_of(best)] == [
        measurement.wires for measurement in whole.measurements
    ]
    assert all(couplers_of(tape) == couplers_of(whole) for tape in tapes_of(best))
    assert {f"${qubit}" for qubit in nrpe.cost(best).qubits} == {*whole.wires}


def as_batch(*circuits):
    tapes = [QuantumScript(gates, [qml.probs(range(3))]) for gates in circuits]
    batch = qml.transform(lambda _: (tapes, list))(molecule(trial(fake("FakeMarrakesh"))))
    return tapes_of(nrpe.to_cycles(batch, layout="best"))


def test_other_gates_keep_to_the_qubits_of_the_first_circuit_or_warn():
    chain = [qml.CZ([0, 1]), qml.CZ([1, 2])]
    assert {*as_batch(chain)[0].wires} != {*as_batch(chain[:1])[0].wires}
    first, second = as_batch(chain, chain[:1])
    assert {*first.wires} == {*second.wires}
    with pytest.warns(nrpe.DeviceWarning, match="does not fit them"):
        as_batch([], chain)


@pytest.mark.parametrize("noise_is_added", [False, True])
@pytest.mark.parametrize("twirl_readout", [False, True])
def test_a_trial_measures_a_hamiltonian_on_the_best_qubits(twirl_readout, noise_is_added):
    model, hamiltonian = (
        nrpe.noise.from_backend(fake("FakeMarrakesh")),
        hydrogen_chain().hamiltonian,
    )
    device = qml.device("nrpe.mixed", noise_model=None if noise_is_added else model)
    options = {"layout": "best", "twirl_readout": twirl_readout}
    twirled = nrpe.randomized_compile(molecule(device, hamiltonian), 2, 1, **options)
    by_hand = qml.transforms.split_non_commuting(twirled, grouping_strategy=None)
    if noise_is_added:
        twirled, by_hand = (qml.add_noise(qnode, model) for qnode in (twirled, by_hand))
    energy = twirled()
    assert energy == pytest.approx(by_hand(), abs=1e-10)
    assert 0.01 < energy - molecule(observable=hamiltonian)() < 0.2


def test_a_trial_of_a_hamiltonian_costs_what_its_machine_does():
    backend, hamiltonian = fake("FakeMarrakesh"), hydrogen_chain().hamiltonian
    tried, real = (
        nrpe.cost(nrpe.randomized_compile(molecule(device, hamiltonian, 800), 2, 1, layout="best"))
        for device in (trial(backend), remote(backend, 4))
    )
    assert (tried.circuits, tried.shots, tried.qubits) == (10, real.shots, real.qubits)


def on_a_line_of_manila():
    circuit = molecule(trial(fake("FakeManilaV2")), qml.Z(0), shots=400)
    return nrpe.randomized_compile(extrapolated(circuit, [1, 3]), 2, 1, layout="best")


def results_in(path):
    return sum(len(json.loads(line).get("results", ())) for line in path.read_text().splitlines())


def test_a_folded_run_resumes(tmp_path):
    path = tmp_path / "run"
    nrpe.run(on_a_line_of_manila(), checkpoint=path, batch_size=2)
    without_last_job(path)
    assert results_in(path) == 2
    nrpe.run(on_a_line_of_manila(), checkpoint=path, batch_size=2)
    assert results_in(path) == 4


def test_a_run_that_began_with_its_folds_merged_is_finished_so(tmp_path, monkeypatch):
    path = tmp_path / "run"
    with monkeypatch.context() as patch, pytest.warns(nrpe.TwirlWarning, match="scale factor"):
        patch.setattr(Folded, "of", Folded)
        nrpe.run(on_a_line_of_manila(), checkpoint=path, batch_size=2)
    without_last_job(path)
    with pytest.warns(nrpe.TwirlWarning, match="scale factor"):
        nrpe.run(on_a_line_of_manila(), checkpoint=path, batch_size=2)
    assert results_in(path) == 4
