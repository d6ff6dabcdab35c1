"""Settings that would spoil an experiment are caught before any shot."""

import re
import subprocess
import sys
from types import SimpleNamespace

import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from tests.circuits import interferometer
from tests.fit_warnings import TOO_FEW_DEPTHS

pytestmark = pytest.mark.filterwarnings("error::pennylane_nrpe.DeviceWarning")


def experiment_on(device, shots=10, pair=(0, 1), **options):
    return nrpe.phase_estimation(interferometer(qml.CNOT(pair), device, shots), [1], 1, **options)


def check_stops(qnode, message, error=ValueError):
    """Directly, through ``run`` and through ``cost``."""
    for call in (qnode, lambda: nrpe.run(qnode), lambda: nrpe.cost(qnode)):
        with qml.Tracker(qnode.device) as tracker, pytest.raises(error, match=message) as caught:
            call()
        assert not tracker.totals
    return str(caught.value)


@pytest.fixture
def aer():
    pytest.importorskip("pennylane_qiskit")
    return lambda **settings: qml.device("qiskit.aer", **{"wires": 2} | settings)


@pytest.mark.parametrize("settings", [{}, {"optimization_level": 1}, {"wires": [1, 0]}])
@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_the_line_that_the_error_gives_is_one_that_works(aer, settings):
    message = check_stops(experiment_on(aer(**settings)), "optimization_level=0")
    (line,) = re.findall(r"qml\.device\(.*\)", message)
    assert len(experiment_on(eval(line))().signal.values) == 1


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_the_check_follows_the_device_that_runs(aer):
    circuit = qml.QNode(lambda: qml.probs(0), qml.device("default.qubit"), shots=10)
    for qnode in (
        experiment_on(circuit.device),
        nrpe.randomized_compile(circuit),
        nrpe.to_cycles(circuit),
    ):
        check_stops(qnode.update(device=aer()), "optimization_level=None")
    experiment_on(aer()).update(device=circuit.device)()


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_a_check_can_be_skipped_and_does_not_stop_a_drawing(aer):
    assert "╭●" in qml.draw(experiment_on(aer()))()
    for skip_checks in (True, ["optimization_level"]):
        assert len(experiment_on(aer(), skip_checks=skip_checks)().signal.values) == 1
    check_stops(
        experiment_on(aer(), skip_checks=["shots"]), r"skip_checks=\['optimization_level'\]"
    )


def test_shots_that_qiskit_would_replace(aer):
    device = aer(optimization_level=0)
    check_stops(experiment_on(device, shots=None), "qml.set_shots")
    circuit = qml.QNode(lambda: qml.probs(0), device, shots=(10, 20))
    check_stops(nrpe.randomized_compile(circuit), "qml.set_shots")


def test_one_noise_trajectory_a_tape(aer):
    from qiskit_aer import noise

    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.1, 2), "cx")
    device = aer(optimization_level=0, method="statevector", noise_model=model)
    with pytest.raises(nrpe.DeviceWarning, match="one noise trajectory"):
        experiment_on(device)()


@pytest.fixture
def remote(fake_backend):
    def device(wires=3, **settings):
        settings = {"backend": fake_backend, "optimization_level": 0} | settings
        return qml.device("qiskit.remote", wires=wires, **settings)

    return device


@pytest.mark.parametrize("wires", [[1, 0], [0, 1, "a"], [0, 1, 4]])
def test_wire_labels_that_the_plugin_would_misread(remote, wires):
    check_stops(experiment_on(remote(wires)), rf"wires={len(wires)}, backend=backend")


def test_the_optimization_level_of_a_remote_device(remote):
    check_stops(experiment_on(remote(optimization_level=3)), "optimization_level=3")


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_entanglers_that_a_direct_call_cannot_route(remote):
    """The plugin cannot pass through qubit 1, which is no wire of the device."""
    with pytest.raises(nrpe.DeviceWarning, match=r"\[\(0, 1\)\].*Call nrpe.run"):
        experiment_on(remote(initial_layout=[0, 2, 4]))()
    assert nrpe.cost(experiment_on(remote(initial_layout=[3, 0, 2]), pair=(0, 2))).circuits == 2


def test_the_estimators_mitigation_and_a_seed_that_restarts(remote):
    def twirled(device):
        return nrpe.randomized_compile(qml.QNode(lambda: qml.expval(qml.Z(0)), device, shots=10))

    with pytest.raises(nrpe.DeviceWarning, match=r"Estimator.*nrpe\.run"):
        twirled(remote())()
    assert nrpe.cost(twirled(remote(resilience_level=0))).shots == 10
    seeded = remote(simulator={"seed_simulator": 1})
    check_stops(experiment_on(seeded), "share their shot noise", nrpe.DeviceWarning)


@pytest.mark.parametrize(
    ("name", "settings", "message", "error"),
    [
        ("ionq.simulator", {"compilation": {"opt": 0}}, 'gateset="native"', nrpe.DeviceWarning),
        ("ionq.qpu", {"gateset": "native"}, '"debiasing": False', nrpe.DeviceWarning),
        ("ionq.qpu", {"sharpen": True}, "sharpen=False", ValueError),
    ],
)
def test_ionqs_settings(ionq, name, settings, message, error):
    device, service = ionq
    check_stops(experiment_on(device(name, **settings)), message, error)
    assert not service.jobs


def test_a_braket_qpu_without_verbatim():
    pytest.importorskip("braket.pennylane_plugin")
    device = qml.device("braket.local.qubit", wires=2)
    device._device = SimpleNamespace(type="QPU", name="stand-in")  # a real one would call AWS
    check_stops(experiment_on(device), "verbatim=True", nrpe.DeviceWarning)


@pytest.mark.fit_warnings(TOO_FEW_DEPTHS)
def test_an_unknown_plugin_is_reported_once_with_a_way_to_check_it():
    class Unknown(qml.devices.Device):
        def execute(self, circuits, execution_config=None):
            return qml.device("default.qubit").execute(circuits)

    experiment_on(Unknown(wires=2), shots=None)()
    experiment_on(Unknown(wires=2), skip_checks=["unknown_device"])()
    with pytest.warns(nrpe.DeviceWarning, match=r"Unknown is a plugin .* at least 2L two-qubit"):
        nrpe.cost(experiment_on(Unknown(wires=2)))
    nrpe.run(experiment_on(Unknown(wires=2)))


def test_a_plugin_whose_own_compiler_cancels_repetitions_is_refused():
    pytest.importorskip("pennylane_calculquebec")

    def two_czs():
        qml.CZ([0, 1])
        qml.CZ([0, 1])

    circuit = interferometer(two_czs, qml.device("monarq.sim", wires=2), 1000)
    for instances in (0, 1):
        with pytest.raises(
            ValueError, match=r"(?s)of 10 two-qubit gates it leaves \d\..*cancelled_gates"
        ):
            nrpe.cost(nrpe.phase_estimation(circuit, 5, instances, seed=1))


def test_a_plugin_that_only_decomposes_is_not_refused():
    class Decomposing(qml.devices.Device):
        def preprocess_transforms(self, execution_config=None):
            gates = {"RZ", "RX", "RY", "Hadamard", "CNOT", "GlobalPhase"}
            return qml.CompilePipeline([qml.transforms.decompose(gate_set=gates)])

        def execute(self, circuits, execution_config=None):
            raise AssertionError("No shot may be spent.")

    circuit = interferometer(lambda: qml.PauliRot(0.6, "ZI", [0, 1]), Decomposing(wires=2), 1000)
    with pytest.warns(nrpe.DeviceWarning, match="does not know"):
        assert nrpe.cost(nrpe.phase_estimation(circuit, 4, 0)).max_entanglers == 0


def test_a_compiler_that_merges_the_repetitions_of_one_qubit_is_refused():
    class Merging(qml.devices.Device):
        def preprocess_transforms(self, execution_config=None):
            return qml.CompilePipeline([qml.transforms.single_qubit_fusion])

        def execute(self, circuits, execution_config=None):
            raise AssertionError("No shot may be spent.")

    circuit = interferometer(lambda: qml.T(0), Merging(wires=1), 1000)
    with pytest.raises(ValueError, match="gates it leaves 1"):
        nrpe.phase_estimation(circuit, 12, seed=1)()


@pytest.mark.slow
def test_importing_the_package_imports_no_plugin():
    # PennyLane itself imports Cirq where it is installed.
    program = "import sys, pennylane; old = set(sys.modules); import pennylane_nrpe; "
    program += "print(*{name.split('.')[0] for name in set(sys.modules) - old})"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "pennylane_nrpe" in loaded
    assert not [name for name in loaded if re.search("qiskit|cirq|braket|ionq|iqm|dask", name)]
