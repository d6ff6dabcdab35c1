"""One small instance of every gate and template that PennyLane exports, as a function of angles.

Wires 0, 1 … hold the data. Work wires are named "w0", "w1" …, and start in |0⟩.
"""

import numpy as np
import pennylane as qml
from scipy.stats import unitary_group

W = ["w0", "w1", "w2", "w3"]
U2, U4 = (unitary_group.rvs(size, random_state=size) for size in (2, 4))
X, Y, Z = qml.X, qml.Y, qml.Z


def filled(x, *shape):
    """An array of this shape that cycles through the three angles."""
    return x[np.arange(np.prod(shape)).reshape(shape) % 3]


def amplitudes(x):
    """A real unit vector of four entries, of which some vanish at special angles."""
    cos, sin = qml.math.cos(x / 2), qml.math.sin(x / 2)
    return qml.math.stack([cos[0] * cos[1], cos[0] * sin[1], sin[0] * cos[2], sin[0] * sin[2]])


def hamiltonian(x):
    return qml.dot([x[0], x[1], 0.3], [X(0) @ Y(1), Z(0), Y(1)])


def fixed_hamiltonian():
    return hamiltonian([0.4, -0.7])


def block(weights, wires):
    qml.CNOT(wires)
    qml.RY(weights[0], wires[0])


def timed(time, angle, wires):
    qml.RX(time * angle, wires[0])
    qml.IsingZZ(time, wires)


def _regular(kind):
    return lambda x: kind(*(x[k] for k in range(kind.num_params)), wires=range(kind.num_wires))


_REGULAR = """PauliX PauliY PauliZ Hadamard S T SX CNOT CZ CY CH SWAP ISWAP SISWAP ECR Toffoli
CCZ CSWAP QubitCarry QubitSum RX RY RZ Rot PhaseShift U1 U2 U3 CRX CRY CRZ CRot
ControlledPhaseShift CPhaseShift00 CPhaseShift01 CPhaseShift10 IsingXX IsingYY IsingZZ IsingXY
PSWAP FermionicSWAP SingleExcitation SingleExcitationMinus SingleExcitationPlus
DoubleExcitation DoubleExcitationMinus DoubleExcitationPlus OrbitalRotation"""

GATES = {name: _regular(getattr(qml, name)) for name in _REGULAR.split()} | {
    "Identity": lambda x: qml.Identity([0, 1]),
    "GlobalPhase": lambda x: qml.GlobalPhase(x[0]),
    "Barrier": lambda x: qml.Barrier([0, 1]),
    "WireCut": lambda x: qml.WireCut(0),
    "MultiRZ": lambda x: qml.MultiRZ(x[0], [0, 1, 2]),
    "PauliRot": lambda x: qml.PauliRot(x[0], "XIY", [0, 1, 2]),
    "PauliRot of I": lambda x: qml.PauliRot(x[0], "II", [0, 1]),
    "PCPhase": lambda x: qml.PCPhase(x[0], 3, [0, 1]),
    "MultiControlledX": lambda x: qml.MultiControlledX([0, 1, 2, 3], [1, 0, 1]),
    "IntegerComparator": lambda x: qml.IntegerComparator(2, wires=[0, 1, 2]),
    "QubitUnitary": lambda x: qml.QubitUnitary(qml.Rot.compute_matrix(x[0], x[1], x[2]), 0),
    "QubitUnitary of 2": lambda x: qml.QubitUnitary(U4 @ qml.IsingXX.compute_matrix(x[0]), [0, 1]),
    "QubitUnitary of 3": lambda x: qml.QubitUnitary(
        qml.PauliRot.compute_matrix(x[0], "XYZ") @ qml.PauliRot.compute_matrix(x[1], "ZZI"),
        range(3),
    ),
    "ControlledQubitUnitary": lambda x: qml.ControlledQubitUnitary(
        qml.RX.compute_matrix(x[0]), [0, 1]
    ),
    "DiagonalQubitUnitary": lambda x: qml.DiagonalQubitUnitary(
        qml.math.exp(1j * filled(x, 4)), [0, 1]
    ),
    "SpecialUnitary": lambda x: qml.SpecialUnitary(x, 0),
    "SpecialUnitary of 2": lambda x: qml.SpecialUnitary(filled(x, 15), [0, 1]),
    "BlockEncode": lambda x: qml.BlockEncode(qml.math.sin(filled(x, 2, 2)) / 3, [0, 1]),
    "Evolution": lambda x: qml.evolve(0.5 * X(0) @ Z(1), x[0]),
    "Evolution of X": lambda x: qml.evolve(X(0), x[0]),
    "Evolution of I": lambda x: qml.evolve(0.5 * qml.I(0), x[0]),
    "Evolution of a sum": lambda x: qml.evolve(fixed_hamiltonian(), x[0]),
    "Evolution of a multiple": lambda x: qml.evolve(qml.s_prod(x[1], Z(0) @ Z(1)), 0.6),
    "Evolution of a variable sum": lambda x: qml.evolve(hamiltonian(x), 0.6),
    "Exp": lambda x: qml.exp(X(0), -1j * x[0]),
    "Exp of a word": lambda x: qml.exp(0.7 * Y(1) @ Z(0), 1j * x[0]),
    "Exp of a projector": lambda x: qml.exp(qml.Projector([1, 0], [0, 1]), 1j * x[0]),
    "Prod": lambda x: qml.prod(qml.RX(x[0], 0), qml.CNOT([0, 1]), qml.RY(x[1], 0)),
    "SProd": lambda x: qml.s_prod(qml.math.exp(1j * x[0]), qml.RX(x[1], 0)),
    "Sum": lambda x: (X(0) @ X(1) + Z(0)) / np.sqrt(2),
    "ChangeOpBasis": lambda x: qml.change_op_basis(qml.RY(x[0], 0), qml.CRZ(x[1], [0, 1])),
}

# These expect |0…0⟩ on their wires.
PREPARATIONS = {
    "BasisState": lambda x: qml.BasisState([1, 0], W[:2]),
    "BasisEmbedding": lambda x: qml.BasisEmbedding([0, 1], W[:2]),
    "StatePrep": lambda x: qml.StatePrep(amplitudes(x), W[:2]),
    "StatePrep with phases": lambda x: qml.StatePrep(qml.math.exp(1j * filled(x, 4)) / 2, W[:2]),
    "AmplitudeEmbedding": lambda x: qml.AmplitudeEmbedding(x + 0.5, W[:2], pad_with=0),
    "MottonenStatePreparation": lambda x: qml.MottonenStatePreparation(amplitudes(x), W[:2]),
    "MultiplexerStatePreparation": lambda x: qml.MultiplexerStatePreparation(amplitudes(x), W[:2]),
    "ArbitraryStatePreparation": lambda x: qml.ArbitraryStatePreparation(filled(x, 6), W[:2]),
    "CosineWindow": lambda x: qml.CosineWindow(W[:2]),
    "Superposition": lambda x: qml.Superposition(
        np.array([0.6, 0.8]), [[1, 0], [1, 1]], W[:2], W[2]
    ),
    "QROMStatePreparation": lambda x: qml.QROMStatePreparation(np.array([0.6, 0.8]), W[:1], W[1:3]),
    "MPSPrep": lambda x: qml.MPSPrep([np.diag([0.6, 0.8]), U2], W[:2], W[2:3], True),
    "TemporaryAND": lambda x: qml.TemporaryAND([0, 1, W[0]]),
}

TEMPLATES = {
    "AQFT": lambda x: qml.AQFT(1, [0, 1, 2]),
    "QFT": lambda x: qml.QFT([0, 1, 2]),
    "Adder": lambda x: qml.Adder(1, [0, 1]),
    "PhaseAdder": lambda x: qml.PhaseAdder(1, [0, 1]),
    "SemiAdder": lambda x: qml.SemiAdder([0], [1, 2], W[:1]),
    "OutAdder": lambda x: qml.OutAdder([0], [1], [2]),
    "Multiplier": lambda x: qml.Multiplier(1, [0], 2, W[:1]),
    "OutMultiplier": lambda x: qml.OutMultiplier([0], [1], [2]),
    "OutPoly": lambda x: qml.OutPoly(lambda a: a * a + 1, [[0]], [1, 2]),
    "ModExp": lambda x: qml.ModExp([0], [1], 1, 2, W[:1]),
    "QROM": lambda x: qml.QROM([[1], [0]], [0], [1], None),
    "BBQRAM": lambda x: qml.BBQRAM([[1], [0]], [0], [1], W),
    "HybridQRAM": lambda x: qml.HybridQRAM([[1], [0]], [0], [1], [*W, "w4"], 0),
    "SelectOnlyQRAM": lambda x: qml.SelectOnlyQRAM([[1], [0]], [0], [1]),
    "Select": lambda x: qml.Select([qml.RX(x[0], 2), qml.RY(x[1], 2), Z(2)], [0, 1]),
    "SelectPauliRot": lambda x: qml.SelectPauliRot(filled(x, 4), [0, 1], 2, "Y"),
    "ControlledSequence": lambda x: qml.ControlledSequence(qml.RX(x[0], 2), [0, 1]),
    "Permute": lambda x: qml.Permute([2, 0, 1], [0, 1, 2]),
    "FlipSign": lambda x: qml.FlipSign([1, 0], [0, 1]),
    "GroverOperator": lambda x: qml.GroverOperator([0, 1, 2]),
    "Reflection": lambda x: qml.Reflection(qml.RY(x[0], 0) @ qml.H(1), x[1]),
    "AmplitudeAmplification": lambda x: qml.AmplitudeAmplification(qml.RY(x[0], 0), Z(0)),
    "AngleEmbedding": lambda x: qml.AngleEmbedding(x, [0, 1, 2], "Y"),
    "IQPEmbedding": lambda x: qml.IQPEmbedding(x[:2], [0, 1]),
    "QAOAEmbedding": lambda x: qml.QAOAEmbedding(x[:2], filled(x, 1, 3), [0, 1]),
    "IQP": lambda x: qml.IQP(x[:2], 2, [[[0]], [[0, 1]]]),
    "BasicEntanglerLayers": lambda x: qml.BasicEntanglerLayers(filled(x, 1, 2), [0, 1]),
    "StronglyEntanglingLayers": lambda x: qml.StronglyEntanglingLayers(filled(x, 1, 2, 3), [0, 1]),
    "RandomLayers": lambda x: qml.RandomLayers(filled(x, 1, 3), [0, 1], seed=1),
    "SimplifiedTwoDesign": lambda x: qml.SimplifiedTwoDesign(x[:2], filled(x, 1, 1, 2), [0, 1]),
    "ArbitraryUnitary": lambda x: qml.ArbitraryUnitary(x, [0]),
    "MPS": lambda x: qml.MPS([0, 1, 2], 2, block, 1, filled(x, 2, 1)),
    "TTN": lambda x: qml.TTN([0, 1], 2, block, 1, filled(x, 1, 1)),
    "MERA": lambda x: qml.MERA([0, 1], 2, block, 1, filled(x, 1, 1)),
    "TwoLocalSwapNetwork": lambda x: qml.TwoLocalSwapNetwork(
        [0, 1], lambda index, wires, param: qml.CRY(param, wires), x[:1]
    ),
    "ApproxTimeEvolution": lambda x: qml.ApproxTimeEvolution(hamiltonian(x), x[2], 1),
    "CommutingEvolution": lambda x: qml.CommutingEvolution(X(0) @ Y(1) - Y(0) @ X(1), x[0]),
    "TrotterProduct": lambda x: qml.TrotterProduct(
        fixed_hamiltonian() + 0.2 * qml.I(0), x[0], 1, 2
    ),
    "TrotterProduct of variables": lambda x: qml.TrotterProduct(hamiltonian(x), 0.6),
    "TrotterizedQfunc": lambda x: qml.TrotterizedQfunc(x[0], x[1], qfunc=timed, wires=[0, 1]),
    "QDrift": lambda x: qml.QDrift(fixed_hamiltonian(), x[0], 2, seed=1),
    "FermionicSingleExcitation": lambda x: qml.FermionicSingleExcitation(x[0], [0, 1]),
    "FermionicDoubleExcitation": lambda x: qml.FermionicDoubleExcitation(x[0], [0, 1], [2, 3]),
    "AllSinglesDoubles": lambda x: qml.AllSinglesDoubles(x[:1], W[:2], np.array([1, 0]), [W[:2]]),
    "UCCSD": lambda x: qml.UCCSD(x[:1], W[:2], [W[:2]], [], np.array([1, 0])),
    "kUpCCGSD": lambda x: qml.kUpCCGSD(filled(x, 1, 6), W, 1, 0, np.array([1, 1, 0, 0])),
    "GateFabric": lambda x: qml.GateFabric(filled(x, 1, 1, 2), W, np.array([1, 1, 0, 0])),
    "ParticleConservingU1": lambda x: qml.ParticleConservingU1(filled(x, 1, 1, 2), [0, 1]),
    "ParticleConservingU2": lambda x: qml.ParticleConservingU2(filled(x, 1, 3), [0, 1]),
    "BasisRotation": lambda x: qml.BasisRotation([0, 1], qml.Rot.compute_matrix(x[0], x[1], x[2])),
    "HilbertSchmidt": lambda x: qml.HilbertSchmidt(qml.RZ(x[0], 1), qml.H(0)),
    "LocalHilbertSchmidt": lambda x: qml.LocalHilbertSchmidt(qml.RZ(x[0], 1), qml.H(0)),
    "PrepSelPrep": lambda x: qml.PrepSelPrep(qml.dot(x[:2] + 0.1, [X(1), Z(1)]), [0]),
    "Qubitization": lambda x: qml.Qubitization(qml.dot(x[:2] + 0.1, [X(1), Z(1)]), [0]),
    "FABLE": lambda x: qml.FABLE(qml.math.sin(filled(x, 2, 2)) / 3, [0, 1, 2]),
    "GQSP": lambda x: qml.GQSP(qml.RX(0.3, 1), filled(x, 3, 2), 0),
    "QSVT": lambda x: qml.QSVT(qml.RX(x[0], 0), [qml.PCPhase(x[k], 1, 0) for k in range(3)]),
    "QuantumPhaseEstimation": lambda x: qml.QuantumPhaseEstimation(qml.RX(x[0], 0), None, [1, 2]),
    "QuantumMonteCarlo": lambda x: qml.QuantumMonteCarlo(
        np.array([0.3, 0.7]), lambda k: 0.2 + k / 2, [0, 1], [2]
    ),
}

CHANNELS = {
    "PhaseDamping": lambda x: qml.PhaseDamping(0.2, 0),
    "DepolarizingChannel": lambda x: qml.DepolarizingChannel(0.2 + qml.math.sin(x[0]) / 10, 0),
    "BitFlip": lambda x: qml.BitFlip(0.2, 0),
    "PhaseFlip": lambda x: qml.PhaseFlip(0.2, 0),
    "PauliError": lambda x: qml.PauliError("XY", 0.2, [0, 1]),
    "QubitChannel": lambda x: qml.QubitChannel([0.6 * np.eye(2), 0.8 * Y.compute_matrix()], 0),
    "QubitDensityMatrix": lambda x: qml.QubitDensityMatrix(np.diag([0.3, 0.7]), W[:1]),
}

CATALOGUE = GATES | PREPARATIONS | TEMPLATES | CHANNELS

# Under several controls these take thousands of gates.
SLOW = {*TEMPLATES, *(name for name in GATES if "Double" in name), "OrbitalRotation"}

LEFT_OUT = {
    *("Hermitian", "Projector", "SparseHamiltonian", "LinearCombination", "Snapshot"),  # no gates
    # Noise that is no Pauli noise, which twirling is meant to change.
    *("AmplitudeDamping", "GeneralizedAmplitudeDamping", "ResetError", "ThermalRelaxationError"),
    *(
        "CVNeuralNetLayers",
        "DisplacementEmbedding",
        "SqueezingEmbedding",
        "Interferometer",
    ),  # no qubits
    "FromBloq",  # needs another library
    "SumOfSlatersPrep",  # no device of PennyLane's runs it by default
}

CONTROLS = ["c0", "c1", "c2"]
WRAPPERS = {
    "plain": lambda op: op,
    "adjoint": qml.adjoint,
    "square": lambda op: qml.pow(op, 2),
    "root": lambda op: qml.pow(op, 0.5),
    "1 control": lambda op: qml.ctrl(op, CONTROLS[:1]),
    "2 controls": lambda op: qml.ctrl(op, CONTROLS[:2], [1, 0]),
    "3 controls": lambda op: qml.ctrl(op, CONTROLS),
}

ANGLES = {
    "generic": [0.4, -1.1, 2.0],
    "zero": [0.0] * 3,
    "half pi": [np.pi / 2] * 3,
    "pi": [np.pi] * 3,
    "equal": [0.7] * 3,
    "small": [3e-6, 4e-3, -1e-4],
}
