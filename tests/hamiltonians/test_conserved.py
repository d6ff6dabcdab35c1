"""Terms that are constant on the state cost nothing, and older files that hold them still work."""

import json
import shutil
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pennylane_nrpe as nrpe
from pennylane_nrpe.execution._workload import Workload
from pennylane_nrpe.hamiltonians import _conserved
from pennylane_nrpe.hamiltonians._states import State
from pennylane_nrpe.hamiltonians._terms import Term
from tests.hamiltonians import models
from tests.hamiltonians.test_energies import CHAIN, HOPPING, check, exactly
from tests.hamiltonians.test_trotter import SUMS, WIRES, matrix_of
from tests.scoring import score_energies


def field(wires):
    return qml.sum(*map(qml.Z, wires))


def plan_of(experiment):
    return Workload(experiment, (), {}).experiments[0].plan


def hopping(first, second, size):
    both = 1 << first | 1 << second
    return [Term(both, 0, size), Term(both, both, size)]


SIZES = st.sampled_from([-1.3, 1e-4, 0.7, 50.0])
HOPS = st.lists(st.tuples(st.permutations(WIRES), SIZES), min_size=1, max_size=3)


@pytest.mark.parametrize("counts_states", [True, False])
@given(HOPS, SUMS, st.booleans(), st.sets(st.integers(0, 15), min_size=1, max_size=2))
def test_the_rest_acts_on_the_state_as_the_whole(counts_states, hops, others, breaks, support):
    """Equal matrices on all that the state reaches give equal levels and weights."""
    terms = [term for wires, size in hops for term in hopping(*wires[:2], size)]
    terms += [Term(0, 1 << wire, 30.0 + wire) for wire in WIRES]
    terms += [term for term in others if breaks or not term.x]
    terms = list({term[:2]: term for term in terms}.values())
    with pytest.MonkeyPatch.context() as patch:
        if not counts_states:
            patch.setattr(_conserved, "reached_states", lambda *_: None)
        split = _conserved.split_off_conserved(terms, State(list(WIRES), 0, []), support)
    if split is None:
        return
    whole, is_reached = matrix_of(terms), np.isin(np.arange(16), list(support))
    for _ in range(16):
        is_reached |= (np.abs(whole) > 1e-9) @ is_reached
    rest = matrix_of(split.rest) + split.value * np.eye(16)
    np.testing.assert_allclose(rest[:, is_reached], whole[:, is_reached], atol=1e-8)
    assert {term[:2] for term in split.rest} <= {term[:2] for term in terms}


def spread_over_three():
    qml.X(0)
    qml.SingleExcitation(0.9, [0, 1])
    qml.SingleExcitation(0.5, [1, 2])


def amplitudes_of_three():
    qml.StatePrep(np.array([0, 0.6, 0.8j, 0, 0, 0, 0, 0]), range(3))


DIMER = models.hubbard(2, 3.0).hamiltonian
TWO_ON_A_BOND = qml.Projector([1, 1], [0, 1]) + 0.3 * qml.Projector([1, 1], [1, 2])
CONSERVED = {
    "uniform field": (CHAIN, field(range(3)), "100"),
    "exact step": (HOPPING, field(range(2)), "10"),
    "a potential for each spin": (DIMER, field([0, 2]) - 0.4 * field([1, 3]), "1001"),
    "penalty on the number": (CHAIN, field(range(3)) @ field(range(3)), "110"),
    "repulsion with no partner": (CHAIN, TWO_ON_A_BOND, "010"),
    "parity, with a control qubit": (
        qml.X(0) @ qml.X(1) + 0.7 * qml.X(1) @ qml.X(2) + 0.6 * qml.Z(0) + 0.4 * qml.Z(1),
        qml.Z(0) @ qml.Z(1) @ qml.Z(2),
        "100",
    ),
    "state of gates": (CHAIN, field(range(3)), spread_over_three),
    "state of amplitudes": (CHAIN, field(range(3)), amplitudes_of_three),
}


@pytest.mark.parametrize("case", CONSERVED)
def test_a_conserved_term_of_any_size_only_shifts_the_levels(case):
    plain, term, state = CONSERVED[case]
    hamiltonian, wires = plain + 5000 * term, range(len(plain.wires))
    estimate, usual = (
        exactly(each, state, depths=30, taper=False)() for each in (hamiltonian, plain)
    )
    vector = (
        qml.matrix(state, wire_order=wires)()[:, 0]
        if callable(state)
        else np.eye(2 ** len(wires))[int(state, 2)]
    )
    levels = models.levels_of(qml.matrix(hamiltonian, wires), vector)
    check(estimate, *levels, widest=2 * usual.energy_errors.max() + 1e-6)
    assert estimate.plan.time_step > usual.plan.time_step / 1.5


def test_the_published_offset_of_four_pigments_costs_nothing():
    shifted, plain = (models.four_pigments(offset) for offset in (12_410, 0))
    costs = [nrpe.cost(model.experiment(noise=None)) for model in (shifted, plain)]
    assert costs[0] == costs[1]
    check(shifted.experiment(noise=None)(), *shifted.levels(), widest=0.2)


def test_a_weak_uniform_field_leaves_the_circuits_as_they_are_without_it():
    chain = models.xxz(3, 0.0).hamiltonian
    plain, shifted = (
        exactly(chain + size * field(range(3)), "100", taper=False)() for size in (0, 0.5)
    )
    np.testing.assert_allclose(shifted.energies, plain.energies + 0.5, atol=1e-9)


@pytest.mark.parametrize("by_gates", [False, True])
def test_a_sector_that_is_too_large_to_list_is_found_from_the_commutators(by_gates):
    chain, bits = models.xxz(20)

    def gates():
        qml.BasisState(np.array(list(map(int, bits))), range(20))
        qml.SingleExcitation(0.9, [0, 1])

    plain, shifted = (
        plan_of(exactly(chain + size * field(range(20)), gates if by_gates else bits, taper=False))
        for size in (0, 1000)
    )
    assert shifted.time_step == plain.time_step
    assert shifted.origin - plain.origin == pytest.approx(0, abs=1e-6)  # the field's value is 0


def two_sectors():
    qml.X(0)
    qml.RY(1.0, 1)


@pytest.mark.parametrize(
    ("hamiltonian", "state"),
    [
        (CHAIN + 20 * field(range(3)), two_sectors),
        (CHAIN + 20 * field(range(3)) + 1e-3 * qml.X(0), "100"),
        (HOPPING + 20 * field(range(2)), "11"),
    ],
)
def test_a_term_stays_if_it_is_not_constant_or_if_it_is_all_that_is_measured(hamiltonian, state):
    assert plan_of(exactly(hamiltonian, state)).given_frequency is None


@pytest.mark.parametrize(
    "model", [models.hydrogen_chain, models.helium_hydride, models.trihydrogen_cation]
)
def test_a_molecule_keeps_its_terms(model):
    assert plan_of(model().experiment()).given_frequency is None


STORED = models.Model(CHAIN + 3 * field(range(3)), "100")


def stored_call(hamiltonian=STORED.hamiltonian, seed=1):
    device = qml.device("default.qubit", wires=3, seed=1)
    return exactly(hamiltonian, "100", device, shots=10**5, depths=20, taper=False, seed=seed)


def stored(name, folder):
    return Path(shutil.copy(Path(__file__).with_name(name), folder))


@pytest.mark.parametrize("version", [3, 4])
def test_a_stored_checkpoint_resumes(version, tmp_path):
    """In version 3 the field is part of the step."""
    path, experiment = stored(f"checkpoint_v{version}_conserved.jsonl", tmp_path), stored_call()
    with qml.Tracker(experiment.device) as tracker:
        estimate = nrpe.run(experiment, checkpoint=path)
    assert tracker.totals["executions"] == 20
    assert (estimate.plan.given_frequency is None) == (version == 3)
    assert score_energies(estimate, *STORED.levels()).is_right
    assert str(nrpe.load(path)) == str(estimate)


@pytest.mark.slow
def test_stored_stages_of_version_three_go_on_with_their_own_step(tmp_path):
    path = stored("checkpoint_v3_conserved_stages.jsonl", tmp_path)
    partial = nrpe.load(path)
    estimate = nrpe.run_until(stored_call(), checkpoint=path, max_shots=10**6, max_depth=20)
    assert len(estimate.stages) > len(partial.stages)
    for design in estimate.designs or [estimate]:
        assert design.plan.frequency == pytest.approx(partial.plan.frequency)
    assert score_energies(estimate, *STORED.levels()).is_right
    records = map(json.loads, path.read_text().splitlines())
    assert {record["header"]["version"] for record in records if "header" in record} == {3}


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_result_combines_with_a_new_one(version):
    old = nrpe.load(Path(__file__).with_name(f"energies_v{version}_conserved.json"))
    joint = nrpe.combine(old, stored_call(seed=3)())
    assert len(joint.designs) == (2 if version == 2 else 0)
    assert score_energies(joint, *STORED.levels()).is_right
    with pytest.raises(ValueError, match="one Hamiltonian"):
        nrpe.combine(old, stored_call(CHAIN + 3.1 * field(range(3)))())
