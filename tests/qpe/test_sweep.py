"""A sweep's arrays give what its tapes give, and tapes are made only for those who need them."""

import gc
import itertools
import pickle

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from pennylane_nrpe.templates import Circuit, _gates
from tests.circuits import after_entanglers, interferometer, misreading, noise_after
from tests.fit_warnings import TOO_FEW_DEPTHS

# These tests compare signals. Their few depths and their strong noise leave the fit little to find.
pytestmark = pytest.mark.fit_warnings(
    may="Merged|No phase|Weak signal|Poor fit|Bad point|Unresolved|Weights not positive"
)

WIRES = ["b", 0, "a", 3]
RING = nrpe.problems.FloquetRing(4)


def is_rot(op):
    return op.name == "Rot"


def neighbour(op):
    return WIRES[WIRES.index(op.wires[0]) - 1]


MODELS = {
    "none": None,
    "coherent": nrpe.noise.coherent_z(0.1),
    "stochastic": nrpe.noise.stochastic_y(0.03) + misreading(0.05),
    "by angle": noise_after(is_rot, lambda op: qml.RX(0.05 * op.data[1], op.wires)),
    "crosstalk": noise_after(is_rot, lambda op: qml.CRY(0.1, [op.wires[0], neighbour(op)]))
    + after_entanglers(qml.AmplitudeDamping, 0.04),
    "wide": noise_after(is_rot, lambda op: qml.DoubleExcitation(0.1 * op.data[0], WIRES)),
    "some forms": noise_after(
        lambda op: is_rot(op) and op.data[1] > 1,
        lambda op: qml.CRX(0.2, [*op.wires, neighbour(op)]),
    ),
}


def random_gates(rng, count):
    kinds = [qml.RX, qml.RZ, qml.H, qml.CNOT, qml.CZ, qml.SISWAP, qml.IsingZZ, qml.CRY]
    gates = []
    for kind in (kinds[index] for index in rng.integers(len(kinds), size=count)):
        wires = [WIRES[index] for index in rng.permutation(4)[: kind.num_wires]]
        gates.append(kind(*rng.uniform(-3, 3, kind.num_params), wires=wires))
    return gates


def random_experiment(seed, device):
    rng = np.random.default_rng(seed)
    prepare, unitary, finish = (random_gates(rng, rng.integers(low, 5)) for low in (0, 2, 0))

    @qml.qnode(device)
    def experiment():
        [qml.apply(gate) for gate in prepare]
        nrpe.repeat(lambda: [qml.apply(gate) for gate in unitary] and None)
        [qml.apply(gate) for gate in finish]
        return qml.expval(qml.X("a") @ qml.Z(0)), qml.expval(qml.Y("a"))

    flags = ("twirl_idle", "twirl_readout", "keep_native", "verify")
    return nrpe.phase_estimation(
        experiment,
        [3, 0, 1, 3, 2],
        [0, 2, 3][seed % 3],
        seed,
        sampling=str(rng.choice(["balanced", "independent"])),
        skip_checks=True,
        **{flag: bool(rng.integers(2)) for flag in flags},
    )


def by_tapes(qnode, device=None):
    tapes, fit = qml.workflow.construct_batch(qnode)()
    return fit(qml.execute(tapes, device or qnode.device))[0]


@pytest.fixture
def written_out(monkeypatch):
    """The numbers of the circuits whose gates have been listed."""
    numbers, operations = [], Circuit.operations
    monkeypatch.setattr(Circuit, "operations", lambda c: numbers.append(c.number) or operations(c))
    return numbers


@pytest.mark.parametrize("noise", MODELS)
@pytest.mark.parametrize("offset", range(3))
def test_arrays_give_what_tapes_give_on_random_experiments(noise, offset):
    seed = 3 * list(MODELS).index(noise) + offset
    swept = random_experiment(seed, qml.device("nrpe.mixed", noise_model=MODELS[noise]))
    expected = by_tapes(swept).signal.instance_values
    for estimate in (swept(), nrpe.run(swept, batch_size=7)):
        np.testing.assert_allclose(estimate.signal.instance_values, expected, rtol=0, atol=1e-12)


def test_arrays_give_what_default_mixed_gives():
    model = MODELS["stochastic"] + MODELS["by angle"]
    ours = random_experiment(1, qml.device("nrpe.mixed", noise_model=model))()
    peer = qml.add_noise(random_experiment(1, qml.device("default.mixed", wires=WIRES)), model)()
    np.testing.assert_allclose(ours.signal.instance_values, peer.signal.instance_values, atol=1e-12)


def ring_on(device, depths=4, instances=4, shots=None, **options):
    experiment = interferometer(RING.cycle, device, shots)
    return nrpe.phase_estimation(experiment, depths, instances, 1, **options)


@pytest.mark.parametrize(
    "limits",
    [
        {"_lockstep._CHUNK_STATES": 3, "_lockstep._WINDOW_BYTES": 1},
        {"_stretch._TABLE_BYTES": 0, "_blocks._SMALL_STATE": 1, "_blocks._ROWS_AT_A_TIME": 2},
    ],
)
@pytest.mark.parametrize("noise", ["coherent", "stochastic"])
def test_the_limits_on_memory_change_no_result(limits, noise, monkeypatch):
    swept = ring_on(qml.device("nrpe.mixed", noise_model=MODELS[noise]))
    expected = by_tapes(swept).signal.instance_values
    for name, value in limits.items():
        monkeypatch.setattr(f"pennylane_nrpe.simulator.{name}", value)
    np.testing.assert_allclose(swept().signal.instance_values, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("instances", [0, 16])
def test_our_simulator_and_the_cost_list_the_gates_of_few_circuits(
    instances, written_out, tmp_path
):
    swept = ring_on(
        qml.device("nrpe.mixed", noise_model=MODELS["coherent"], seed=1), 20, instances, 100
    )
    for call in (
        swept,
        lambda: nrpe.cost(swept),
        lambda: nrpe.run(swept, checkpoint=tmp_path / "c"),
    ):
        written_out.clear()
        call()
        assert len(set(written_out)) <= 5  # the deepest, and the checks of one circuit


@pytest.mark.parametrize("later", [None, qml.transforms.merge_rotations])
def test_a_run_makes_tapes_a_batch_at_a_time(later, written_out):
    made = []

    class Counting(qml.devices.DefaultQubit):
        def execute(self, circuits, execution_config=None):
            made.append(len(written_out))
            return super().execute(circuits, execution_config)

    swept = ring_on(Counting(), 3, 4)
    nrpe.run(later(swept) if later else swept, batch_size=8)
    assert np.diff(made).tolist() == [8, 8]


def test_a_tracker_counts_every_circuit_and_gate_and_changes_no_result():
    def tracked(call):
        device = qml.device("nrpe.mixed", noise_model=MODELS["coherent"], seed=1)
        with qml.Tracker(device) as tracker:
            return call(ring_on(device, shots=100)), tracker

    (estimate, ours), (_, expected) = tracked(lambda qnode: qnode()), tracked(by_tapes)
    assert ours.totals["executions"] == expected.totals["executions"] == 32
    assert ours.totals["shots"] == expected.totals["shots"]
    assert ours.history["resources"] == expected.history["resources"]
    unwatched = ring_on(qml.device("nrpe.mixed", noise_model=MODELS["coherent"], seed=1), shots=100)
    assert (unwatched().signal.values == estimate.signal.values).all()


def test_a_cache_keeps_circuits_apart():
    swept = ring_on(qml.device("nrpe.mixed", noise_model=MODELS["coherent"]))
    cached = swept.update(cache=True)().signal.instance_values
    np.testing.assert_array_equal(cached, swept().signal.instance_values)


def test_noise_that_changes_between_batches_is_seen():
    device = qml.device("nrpe.mixed", noise_model=noise_after(is_rot, lambda op: damage(op)))

    def damage(op):
        qml.DepolarizingChannel(0.75 * ("batches" in device.tracker.totals), op.wires)

    swept = nrpe.phase_estimation(interferometer(lambda: qml.RZ(0.3, 0), device), 4, 2, 1)
    with qml.Tracker(device):
        signal = nrpe.run(swept, batch_size=8).signal
    sizes = np.abs(signal.instance_values)
    np.testing.assert_allclose(sizes, signal.run_order[..., 0] < 8, atol=1e-6)


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_noise_that_is_drawn_anew_for_each_gate_is():
    calls = itertools.count()
    model = noise_after(is_rot, lambda op: qml.RX(np.sin(next(calls)), op.wires))
    experiment = interferometer(lambda: qml.RZ(0.3, 0), qml.device("nrpe.mixed", noise_model=model))
    values = nrpe.phase_estimation(experiment, 6 * [1], 0, twirl_readout=False)().signal.values
    assert len(set(values.round(9))) == 6


def test_the_cost_leaves_out_the_devices_own_noise():
    noisy = ring_on(qml.device("nrpe.mixed", noise_model=MODELS["coherent"]), 5)
    assert nrpe.cost(noisy).max_entanglers == 5 * 8


def test_a_sweep_too_large_for_tapes_runs_from_its_arrays(monkeypatch):
    monkeypatch.setattr("pennylane_nrpe.templates._limits.MAX_GATES", 1000)
    expected = ring_on(qml.device("nrpe.mixed"))().signal.values
    swept = ring_on(qml.device("lightning.qubit"))
    with pytest.raises(ValueError, match=r"limit of 1,000\. Call nrpe\.run"):
        swept()
    with pytest.raises(ValueError, match="Lower batch_size, which is 100"):
        nrpe.run(swept)
    np.testing.assert_allclose(nrpe.run(swept, batch_size=4).signal.values, expected, atol=1e-12)


@pytest.mark.parametrize(("depths", "instances"), [(10**5, 16), (3 * 10**6, 0), (10, 10**8)])
def test_a_table_too_large_to_hold_is_refused(depths, instances):
    with pytest.raises(ValueError, match=r"above the limit of 4 GB\. Lower depths"):
        ring_on(qml.device("nrpe.mixed"), depths, instances)()


@pytest.mark.parametrize("by_copying", [True, False])
def test_dressed_gates_are_ordinary_rots(by_copying, monkeypatch):
    if not by_copying:
        monkeypatch.setattr(_gates, "_differ_in_data_alone", lambda: False)
    tape = qml.tape.QuantumScript([qml.RY(0.3, "a"), qml.CNOT(["a", 1])], [qml.probs(1)])
    rots = [op for t in nrpe.randomized_compile(tape, 4, 1)[0] for op in t.operations if is_rot(op)]
    assert gc.isenabled()
    assert len({op.data for op in rots}) > 4
    for op in rots:
        built = qml.Rot(*op.data, op.wires)
        assert not by_copying or vars(built).items() <= vars(op).items()
        qml.assert_equal(pickle.loads(pickle.dumps(op)), built)
        np.testing.assert_array_equal(op.matrix(), built.matrix())
