"""Random noisy experiments whose true phases are known, for the tests and benchmark of the bars."""

from dataclasses import asdict, dataclass
from functools import cache, reduce

import numpy as np
import pennylane as qml
import scipy.linalg
from scipy.stats import unitary_group

import pennylane_nrpe as nrpe
from pennylane_nrpe.noise._signal import limit_probabilities, scored_limit
from pennylane_nrpe.spectrum import estimate_from_signal
from tests.circuits import after_entanglers, misreading
from tests.machine_noise import machine_noise
from tests.scoring import STRONG, score

CHANNELS = {
    "depolarising": qml.DepolarizingChannel,
    "damping": qml.AmplitudeDamping,
    "dephasing": qml.PhaseFlip,
}
NOISES = (*CHANNELS, "stochastic_z", "coherent")


@dataclass(frozen=True)
class Problem:
    """A quantum function, the phases and weights in its signal, and a factor for its noise."""

    circuit: object
    phases: np.ndarray
    weights: np.ndarray
    noise_scale: float = 1.0
    strong: float = STRONG  # the share of the largest weight from which a phase must be found

    def score(self, estimate, bars=None):
        bars = estimate.total_errors if bars is None else bars
        return score(self.phases, estimate.phases, bars, weights=self.weights, strong=self.strong)


def x_and_y(wire):
    return qml.expval(qml.X(wire)), qml.expval(qml.Y(wire))


def spectrum(matrix, state):
    """The eigenphases of a unitary, and a state's weight on each."""
    triangle, basis = scipy.linalg.schur(matrix, "complex")
    return np.angle(triangle.diagonal()), np.abs(basis.conj().T @ state) ** 2


def ring(rng, sizes=(4, 6), *, on_every_wire=False):
    size = int(rng.choice(sizes))
    fields = rng.uniform(-1, 1, size) if rng.random() < 2 / 3 else None
    problem = nrpe.problems.FloquetRing(size, fields=fields)

    def circuit():
        qml.H(0)
        nrpe.repeat(problem.cycle)
        return [part for wire in range(size if on_every_wire else 1) for part in x_and_y(wire)]

    # Over all wires, a phase's row of weights is as long as its amplitude in the target.
    return Problem(circuit, problem.phases, problem.weights ** (0.5 if on_every_wire else 1))


def large_ring(rng):
    return ring(rng, sizes=[8])


def small_ring(rng):
    return ring(rng, sizes=[4])


def probed_ring(rng):
    return ring(rng, on_every_wire=True)


def ring_with_flux(size, flux):
    """The flux splits the levels of opposite momenta, so that a small one leaves them close."""
    hop = np.array([[1, 1j * np.exp(1j * flux / size)], [1j * np.exp(-1j * flux / size), 1]])
    gate = scipy.linalg.block_diag(1, hop[::-1, ::-1] / np.sqrt(2), 1)
    bonds = [[wire, (wire + 1) % size] for wire in [*range(0, size, 2), *range(1, size, 2)]]

    def circuit():
        qml.H(0)
        nrpe.repeat(lambda: [qml.QubitUnitary(gate, bond) for bond in bonds])
        return x_and_y(0)

    step = np.eye(size, dtype=complex)
    for bond in bonds:
        step[bond] = hop @ step[bond] / np.sqrt(2)
    return Problem(circuit, *spectrum(step, np.eye(size)[0]))


@cache
def _hydrogen(bond):
    molecule = qml.qchem.Molecule(["H", "H"], np.array([[0, 0, 0], [0, 0, bond]]))
    return qml.qchem.molecular_hamiltonian(molecule)[0]


def molecule(rng):
    hamiltonian = _hydrogen(float(rng.choice([1.0, 1.4, 2.0, 2.8])))
    time, mixing = rng.uniform(0.4, 1.2), rng.uniform(0.8, 2.0)

    def step():
        qml.TrotterProduct(hamiltonian, time)

    def excite():
        qml.CNOT([0, 1])
        qml.DoubleExcitation(mixing, range(4))

    def circuit():
        qml.H(0)
        excite()
        nrpe.repeat(step)
        qml.adjoint(excite)()
        return x_and_y(0)

    matrix = qml.matrix(step, wire_order=range(4))()
    paired = matrix[np.ix_([0b1100, 0b0011], [0b1100, 0b0011])] / matrix[0, 0]
    target = qml.matrix(qml.DoubleExcitation(mixing, range(4)))[[0b1100, 0b0011], 0b1100]
    return Problem(circuit, *spectrum(paired, target), 0.3)


def controlled(rng):
    """A random two-qubit U, whose target is prepared and not undone."""
    matrix, angles = unitary_group.rvs(4, random_state=rng), rng.uniform(0, np.pi, 2)

    def circuit():
        qml.H("c")
        qml.RY(angles[0], 0)
        qml.RY(angles[1], 1)
        nrpe.repeat(qml.ctrl(qml.QubitUnitary(matrix, [0, 1]), "c"))
        return x_and_y("c")

    target = np.kron(*([np.cos(angle / 2), np.sin(angle / 2)] for angle in angles))
    return Problem(circuit, *spectrum(matrix, target))


def chain(rng):
    """Two or four sites with random hopping, interaction and fields, and one or two excitations."""
    size = int(rng.choice([2, 4]))
    excitations = int(rng.integers(1, size // 2 + 1))
    hoppings, couplings = rng.uniform(0.8, 2.2, size - 1), rng.uniform(0.2, 0.8, size - 1)
    fields = rng.uniform(-1, 1, size)

    def step():
        for wire in [*range(0, size - 1, 2), *range(1, size - 1, 2)]:
            qml.IsingXY(hoppings[wire], [wire, wire + 1])
            if excitations > 1:
                qml.IsingZZ(couplings[wire], [wire, wire + 1])
        for wire, field in enumerate(fields):
            qml.RZ(field, wire)

    def circuit():
        qml.H(0)
        if excitations > 1:
            qml.CNOT([0, 1])
        nrpe.repeat(step)
        if excitations > 1:
            qml.CNOT([0, 1])
        return x_and_y(0)

    matrix = qml.matrix(step, wire_order=range(size))()
    target = np.eye(2**size)[int(("1" * excitations).ljust(size, "0"), 2)]
    return Problem(circuit, *spectrum(matrix / matrix[0, 0], target))


def ising(rng):
    """A kicked Ising chain, seen through the spin at its end: gaps, and no reference."""
    size = int(rng.choice([2, 3, 4]))
    # A field along Z makes the modes interact, which gives longer chains too many gaps to resolve.
    tilts = rng.uniform(0.3, 1.0, size) * (size == 2)
    couplings, fields = rng.uniform(0.5, 1.2, size - 1), rng.uniform(0.7, 1.4, size)

    def step():
        for wire, coupling in enumerate(couplings):
            qml.IsingZZ(coupling, [wire, wire + 1])
        for wire, field in enumerate(fields):
            qml.RX(field, wire)
            qml.RZ(tilts[wire], wire)

    def circuit():
        nrpe.repeat(step)
        return qml.expval(qml.Z(0))

    return Problem(circuit, *gaps_of_a_spin(step, np.eye(2**size)[0]))


def gaps_of_a_spin(step, state):
    """The phases in ⟨Z⟩ of the first wire, and the sizes of their weights."""
    wires = range(len(state).bit_length() - 1)
    triangle, basis = scipy.linalg.schur(qml.matrix(step, wire_order=wires)(), "complex")
    spin = basis.conj().T @ qml.matrix(qml.Z(0), wire_order=wires) @ basis
    shares = basis.conj().T @ state
    weights = np.outer(shares.conj(), shares) * spin
    gaps = np.angle(np.outer(np.diag(triangle).conj(), np.diag(triangle)))
    distinct, index = np.unique(gaps.ravel().round(9), return_inverse=True)
    sums = (index == np.arange(len(distinct))[:, None]) @ weights.ravel()
    return distinct, np.abs(sums)


def weak_gaps(rng):
    """Two spins that hardly leave their start: a large constant, and weak gaps of either sign."""
    tilt, coupling, field, kick = rng.uniform([0.3, 0.7, 0.4, 0.15], [0.7, 1.1, 0.6, 0.3])
    return two_spins(tilt, coupling, field, kick)


def two_spins(tilt, coupling, field, kick):
    def step():
        qml.IsingZZ(coupling, [0, 1])
        for wire in (0, 1):
            qml.RZ(field, wire)
            qml.RX(kick, wire)

    def circuit():
        qml.RX(tilt, 0)
        qml.RX(tilt, 1)
        nrpe.repeat(step)
        return qml.expval(qml.Z(0))

    start = qml.matrix(qml.RX(tilt, 0) @ qml.RX(tilt, 1))[:, 0]
    return Problem(circuit, *gaps_of_a_spin(step, start), strong=0.015)


FAMILIES = {
    family.__name__: family
    for family in (
        *(ring, molecule, controlled, ising, large_ring, probed_ring, chain, small_ring),
        weak_gaps,
    )
}


class Case:
    """One problem of a family under one kind of noise, both drawn from the seed."""

    def __init__(self, family, seed):
        self._seed = [seed, list(FAMILIES).index(family)]
        rng = np.random.default_rng(self._seed)
        self.family, self.problem = family, FAMILIES[family](rng)
        self.noise = NOISES[seed % len(NOISES)]
        self.strength = self.problem.noise_scale * 0.0005 * 6 ** rng.random()
        self.readout_error = float(rng.choice([0, 0, 0.02, 0.05]))
        self.depths = range(1, int(rng.choice([20, 30, 40])) + 1)

    def estimates(self, shot_counts, **options):
        """Yield a result for each number of shots, all from one simulation."""
        run = self._instances if self.noise == "coherent" else self._infinitely_many
        return run(shot_counts, np.random.default_rng([*self._seed, 1]), options)

    def _sweep(self, shots, options):
        qnode = qml.QNode(self.problem.circuit, qml.device("nrpe.mixed"), shots=shots)
        return nrpe.phase_estimation(qnode, self.depths, seed=self._seed[0], **options)

    def _infinitely_many(self, shot_counts, rng, options):
        if self.noise == "stochastic_z":
            model = nrpe.noise.stochastic_z(self.strength)
        else:
            model = after_entanglers(CHANNELS[self.noise], self.strength)
        model += misreading(self.readout_error)
        prepared, exact = limit_probabilities(
            self._sweep(None, options), model, self.depths, (), {}
        )
        for budget in shot_counts:
            shots = budget // len(prepared.experiment.groups)
            measured = scored_limit(
                prepared, self.depths, rng.multinomial(shots, exact) / shots, shots
            )
            settings = {"set_up": asdict(prepared.set_up)}
            yield estimate_from_signal(measured, settings=settings, **options)

    def _instances(self, shot_counts, rng, options):
        """The default's 16 instances, whose scatter matters under coherent noise."""
        device = qml.device("nrpe.mixed", noise_model=nrpe.noise.coherent_z(10 * self.strength))
        tapes, _ = qml.workflow.construct_batch(self._sweep(None, options))()
        flip = np.eye(2) + self.readout_error * np.array([[-1, 1], [1, -1]])
        misread = reduce(np.kron, [flip] * len(tapes[0].measurements[0].wires))
        exact = np.array(qml.execute(tapes, device, None, interface=None)) @ misread
        for shots in shot_counts:
            (tape, *_), fit = qml.workflow.construct_batch(self._sweep(shots, options))()
            each = tape.shots.total_shots
            yield fit(rng.multinomial(each, exact / exact.sum(axis=1, keepdims=True)) / each)[0]


class MachineCase:
    """One problem at the noise of a real machine: 30 depths, 16 instances, 2·10⁶ shots in all."""

    def __init__(self, family, seed):
        self._seed, self._rng = seed, np.random.default_rng([seed, list(FAMILIES).index(family), 2])
        self.problem = FAMILIES[family](self._rng)
        self.error = 0.002 * 5 ** self._rng.random()
        self.over_rotation = 0.01 * (seed % 3 == 0)

    def estimate(self):
        model = machine_noise(self._rng, self.error, over_rotation=self.over_rotation)
        device = qml.device("nrpe.mixed", noise_model=model, seed=self._seed)
        qnode = qml.QNode(self.problem.circuit, device)
        quadratures = len(qnode.construct((), {}).measurements)
        qnode = qml.set_shots(qnode, 2_000_000 // (30 * quadratures))
        return nrpe.phase_estimation(qnode, 30, seed=self._seed, entangler="CZ")()
