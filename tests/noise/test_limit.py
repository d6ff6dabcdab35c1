import itertools
import pickle

import numpy as np
import pennylane as qml
import pytest

import pennylane_nrpe as nrpe
from pennylane_nrpe.noise import twirl_channel, twirl_model, twirled_signal

ONE_WIRE = qml.BooleanFn(lambda op: op.name == "Rot")
TWO_WIRES = qml.BooleanFn(lambda op: op.name in ("CNOT", "ISWAP"))
DEPTHS = [0, 1, 3]


def unitary():
    """Wire 2 idles in the first cycle and wire 0 in the second; one-qubit gates trail."""
    qml.RY(0.3, 1)
    qml.CNOT([0, 1])
    qml.RX(0.4, 1)
    qml.ISWAP([2, 1])
    qml.RZ(0.5, 0)


def experiment(model=None, U=unitary):
    @qml.qnode(qml.device("nrpe.mixed", noise_model=model))
    def circuit():
        qml.H(0)
        nrpe.repeat(U)
        return qml.expval(qml.X(0)), qml.expval(qml.Y(0))

    return circuit


def model_of(after_rot=None, after_clifford=None, readout=None):
    def rules(*pairs):
        return {when: lambda op, add=add, **_: add(op) for when, add in pairs if add}

    return qml.NoiseModel(
        rules((ONE_WIRE, after_rot), (TWO_WIRES, after_clifford)),
        rules((qml.noise.meas_eq(qml.probs), readout)),
    )


def lossy_rot(op):
    qml.Rot(0.2, 0.3, 0.1, op.wires)
    qml.AmplitudeDamping(0.05, op.wires)


def crosstalk(op):
    qml.IsingXX(0.3, op.wires)
    qml.apply(op)
    qml.IsingZZ(0.4, [0, 2])


def skewed_readout(measurement):
    qml.RY(0.3, measurement.wires)
    qml.AmplitudeDamping(0.1, measurement.wires)


def with_written_channel():
    unitary()
    qml.AmplitudeDamping(0.2, 0)


def disagreement(limit, model, U=unitary):
    """The largest gap to the mean of finite instances, in standard errors of that mean."""
    sweep = nrpe.phase_estimation(experiment(model, U), DEPTHS, 400, 5, sampling="independent")
    instances = sweep().signal.instance_values
    return max(
        np.max(abs(part(instances).mean(1) - part(limit)) / (part(instances).std(1) / 20 + 1e-12))
        for part in (np.real, np.imag)
    )


@pytest.mark.parametrize(
    ("model", "U"),
    [
        (nrpe.noise.coherent_z(0.3), unitary),
        (nrpe.noise.coherent_y(0.2), unitary),
        (nrpe.noise.stochastic_z(0.2), with_written_channel),
        (model_of(lossy_rot, crosstalk, skewed_readout), unitary),
    ],
)
@pytest.mark.fit_warnings(
    "The reference is not", may="Past the useful depth|Poor fit|Unresolved|Merged"
)
def test_finite_instances_converge_to_the_limit(model, U):
    _, limit, _ = twirled_signal(experiment(U=U), model, DEPTHS)
    assert disagreement(limit, model, U) < 4


def test_finite_instances_do_not_converge_to_each_gates_own_twirl():
    def U():
        qml.CNOT([1, 0])
        qml.CNOT([1, 0])

    model = nrpe.noise.coherent_z(0.3)
    gate_by_gate = model_of(
        lambda op: twirl_channel(qml.RZ(0.15, op.wires)),
        lambda op: twirl_channel(qml.IsingZZ(0.3, op.wires)),
    )
    right, wrong = (twirled_signal(experiment(U=U), m, DEPTHS)[1] for m in (model, gate_by_gate))
    assert disagreement(right, model, U) < 4
    assert disagreement(wrong, model, U) > 6


@pytest.mark.parametrize("model", [nrpe.noise.coherent_z(0.3), nrpe.noise.stochastic_z(0.3)])
def test_twirled_model_is_the_average_over_all_sixteen_twirls(model):
    def run(operations, noise, frame=()):
        [tape], _ = qml.add_noise(qml.tape.QuantumScript(operations), noise)
        start = [qml.Rot(1, 2, 3, 0), qml.Rot(3, 1, 2, 1)]
        tape = qml.tape.QuantumScript([*start, *tape, *frame], [qml.density_matrix([0, 1])])
        return qml.execute([tape], qml.device("default.mixed", wires=2))[0]

    cnot = qml.CNOT([0, 1])
    instances = []
    for first, second in itertools.product((qml.I, qml.X, qml.Y, qml.Z), repeat=2):
        twirl = [first(0), second(1)]
        instances.append(run([*twirl, cnot], model, frame=[cnot, *twirl, cnot]))
    limit = run([qml.RX(0.0, 0), qml.RX(0.0, 1), cnot], twirl_model(model))
    np.testing.assert_allclose(limit, np.mean(instances, axis=0), atol=1e-12)


@pytest.mark.parametrize(
    "model",
    [nrpe.noise.coherent_z(0.1), nrpe.noise.stochastic_z(0.05), nrpe.noise.pauli(0.1, 0, 0)],
)
@pytest.mark.fit_warnings("No phase")
def test_twirled_model_and_twirled_signal_agree(model):
    ring = nrpe.problems.FloquetRing(4)
    twirled = pickle.loads(pickle.dumps(twirl_model(model)))
    one_instance = nrpe.phase_estimation(experiment(twirled, ring.cycle), DEPTHS, 1, seed=1)()
    _, limit, errors = twirled_signal(experiment(U=ring.cycle), model, DEPTHS)
    np.testing.assert_allclose(one_instance.signal.values, limit, atol=1e-12)
    assert not errors.any()


def test_thousands_of_depths_with_arguments_and_one_observable():
    @nrpe.phase_estimation(depths=5)
    @qml.qnode(qml.device("default.qubit"))
    def circuit(angle, *, wire):
        qml.H(wire)
        nrpe.repeat(qml.RZ(angle, wire))
        return qml.expval(qml.X(wire))

    model = nrpe.noise.coherent_z(0.04)
    depths, values, _ = twirled_signal(circuit, model, 3000, args=[0.3], kwargs={"wire": "q"})
    assert values.dtype == float
    expected = np.cos(0.02) ** (depths + 1) * np.cos(0.3 * depths)
    np.testing.assert_allclose(values, expected, atol=1e-10)


def test_shot_noise_is_seeded_and_matches_its_errors():
    model, depths = nrpe.noise.stochastic_z(0.01), [2] * 2000
    _, exact, _ = twirled_signal(experiment(), model, depths)
    _, values, errors = twirled_signal(experiment(), model, depths, shots=1e4, seed=3)
    for part in (np.real, np.imag):
        pulls = part(values - exact) / part(errors)
        assert abs(pulls.mean()) < 4 / np.sqrt(2000)
        assert abs(pulls.std() - 1) < 4 / np.sqrt(4000)
    again = twirled_signal(experiment(), model, depths, shots=1e4, seed=3)
    np.testing.assert_array_equal(again[1], values)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (model_of(lambda op: qml.RY(0.01 * op.data[1], op.wires)), "depends on its angles"),
        (model_of(lambda op: qml.RZ(0.1, 2)), "stay on its wire"),
        (model_of(lambda op: [qml.RZ(0.1, op.wires), qml.apply(op)]), "must follow it"),
        (model_of(None, lambda op: qml.MultiRZ(0.1, range(5))), "at most 4 wires"),
        (model_of(readout=lambda _: qml.CNOT([7, 0])), "stay on the measured wires"),
        (
            qml.NoiseModel({}, {qml.noise.meas_eq(qml.expval): lambda m, **_: qml.X(m.wires)}),
            "applies only to expval",
        ),
        (qml.BitFlip(0.1, 0), "must be a qml.NoiseModel"),
    ],
)
def test_twirled_signal_refuses_noise_with_no_known_limit(model, message):
    with pytest.raises((TypeError, ValueError), match=message):
        twirled_signal(experiment(), model, 3)


@pytest.mark.parametrize(
    ("qnode", "options", "message"),
    [
        (unitary, {}, "must be a QNode"),
        (qml.add_noise(experiment(), nrpe.noise.coherent_z(0.1)), {}, "would leave out"),
        (nrpe.phase_estimation(experiment(), 3, twirl_idle=False), {}, "twirl_idle=True"),
        (nrpe.phase_estimation(experiment(), 3, twirl_idle=False), {}, "twirl_idle=True"),
        (
            nrpe.phase_estimation(
                experiment(U=lambda: qml.IsingZZ(0.3, [0, 1])), 3, keep_native=True
            ),
            {},
            "without keep_native",
        ),
        (experiment(), {"shots": 0.5}, "shots must be"),
    ],
)
def test_twirled_signal_refuses_other_experiments(qnode, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        twirled_signal(qnode, nrpe.noise.coherent_z(0.1), 3, **options)


@pytest.mark.parametrize(
    ("model", "gate", "message"),
    [
        (model_of(None, crosstalk), qml.CNOT([0, 1]), "reaches other wires"),
        (
            model_of(lambda op: qml.RZ(0.1, op.wires), lambda op: qml.RZ(-0.1, op.wires[0])),
            qml.CNOT([0, 1]),
            "partly cancels",
        ),
        (nrpe.noise.coherent_z(0.1), qml.SISWAP([0, 1]), "two-qubit Cliffords"),
        (nrpe.noise.coherent_y(0.1), qml.Toffoli([0, 1, 2]), "two-qubit Cliffords"),
    ],
)
def test_twirled_model_refuses_what_it_cannot_express(model, gate, message):
    with pytest.raises(ValueError, match=message):
        qml.add_noise(qml.tape.QuantumScript([gate]), twirl_model(model))


@pytest.mark.fit_warnings("No phase")
def test_the_verified_limit_is_what_any_instance_measures_under_pauli_noise():
    model = nrpe.noise.pauli(0.01, 0.02, 0.005)

    @qml.qnode(qml.device("nrpe.mixed", noise_model=model))
    def circuit():
        qml.H(1)
        nrpe.repeat(qml.IsingXY(0.9, [0, 1]))
        return qml.expval(qml.X(1)), qml.expval(qml.Y(1))

    plain, verified = (nrpe.phase_estimation(circuit, 3, 1, 1, verify=v) for v in (False, True))
    _, limit, _ = nrpe.noise.twirled_signal(verified, model, 3)
    np.testing.assert_allclose(limit, verified().signal.values, atol=1e-12)
    assert np.abs(limit - plain().signal.values).max() > 0.01
