"""Hamiltonians with a state each, and their levels by exact diagonalisation."""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pennylane as qml

import pennylane_nrpe as nrpe


class Model(NamedTuple):
    hamiltonian: object
    bits: str

    def levels(self):
        """The distinct energies that the state overlaps, and their weights."""
        matrix = qml.matrix(self.hamiltonian, wire_order=range(len(self.bits)))
        return levels_of(matrix, np.eye(len(matrix))[int(self.bits, 2)])

    def experiment(self, seed=7, noise=0.002, **options):
        model = nrpe.noise.coherent_z(noise) if isinstance(noise, float) else noise
        device = qml.device("nrpe.mixed", noise_model=model, seed=seed)
        return nrpe.energy_estimation(*self, device, **{"shots": 10**5, "seed": seed} | options)


def levels_of(matrix, state):
    values, vectors = np.linalg.eigh(matrix)
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > 1e-7)
    weights = np.add.reduceat(np.abs(vectors.conj().T @ state) ** 2, starts)
    return values[starts][weights > 1e-12], weights[weights > 1e-12]


def _molecule(symbols, places, electrons, charge=0, **active):
    molecule = qml.qchem.Molecule(symbols, np.array(places, float), charge=charge)
    hamiltonian, qubits = qml.qchem.molecular_hamiltonian(molecule, **active)
    return Model(hamiltonian, "1" * electrons + "0" * (qubits - electrons))


@cache
def hydrogen_chain(atoms=2, bond=1.4):
    return _molecule(["H"] * atoms, [[0, 0, bond * k] for k in range(atoms)], atoms)


@cache
def trihydrogen_cation(bond=1.65):
    return _molecule(["H"] * 3, bond * np.array([[0, 0, 0], [1, 0, 0], [0.5, 0.75**0.5, 0]]), 2, 1)


@cache
def lithium_hydride(bond=5.5):
    return _molecule(
        ["Li", "H"], [[0, 0, 0], [0, 0, bond]], 2, active_electrons=2, active_orbitals=2
    )


def hubbard(sites=3, repulsion=4.0):
    bits = "".join("01" if site % 2 else "10" for site in range(sites))
    return Model(qml.spin.fermi_hubbard("chain", [sites], hopping=1.0, coulomb=repulsion), bits)


def xxz(sites=6, anisotropy=0.5):
    chain = qml.spin.heisenberg("chain", [sites], coupling=[1.0, 1.0, anisotropy])
    return Model(chain, ("10" * sites)[:sites])


def heisenberg_ring(sites=3, anisotropy=1.0, field=0.0):
    """With an odd number of sites it takes three layers, and has degenerate levels."""
    coupling = [1.0, 1.0, anisotropy]
    ring = qml.spin.heisenberg("chain", [sites], coupling=coupling, boundary_condition=True)
    return Model(ring + field * qml.Z(0), "1" + "0" * (sites - 1))


def ising(sites=4, field=1.0, tilt=0.0):
    chain = qml.spin.transverse_ising("chain", [sites], coupling=1.0, h=field)
    return Model(
        chain + qml.dot([tilt] * sites, [qml.Z(site) for site in range(sites)]), "0" * sites
    )


def random_paulis(rng, wires=3, terms=6):
    words = ["".join(rng.choice(list("IXYZ"), wires)) for _ in range(terms)] + ["Z" * wires]
    hamiltonian = qml.dot(
        rng.normal(size=len(words)), list(map(qml.pauli.string_to_pauli_word, words))
    )
    return Model(hamiltonian, "".join(rng.choice(["0", "1"], wires)))


@cache
def helium_hydride(bond=1.46):
    return _molecule(["He", "H"], [[0, 0, 0], [0, 0, bond]], 2, 1)


@cache
def tapered_linear_trihydrogen(bond=1.7):
    """As PennyLane's own tapering leaves it, with a weak second level."""
    hamiltonian, bits = _molecule(["H"] * 3, [[0, 0, bond * k] for k in range(3)], 2, 1)
    generators = qml.symmetry_generators(hamiltonian)
    flips = qml.paulix_ops(generators, len(bits))
    sector = qml.qchem.optimal_sector(hamiltonian, generators, 2)
    state = qml.qchem.taper_hf(generators, flips, sector, 2, len(bits))
    return Model(qml.taper(hamiltonian, generators, flips, sector), "".join(map(str, state)))


def one_excitation(matrix, site):
    """An excitation that starts on one site, and has this real matrix as its Hamiltonian."""
    sites = range(len(matrix))
    terms = [matrix[i][i] / 2 * (qml.I(i) - qml.Z(i)) for i in sites]
    for i, j in combinations(sites, 2):
        terms.append(matrix[i][j] / 2 * (qml.X(i) @ qml.X(j) + qml.Y(i) @ qml.Y(j)))
    return Model(qml.sum(*terms), "".join(str(int(i == site)) for i in sites))


def four_pigments(offset=0.0):
    """In cm⁻¹. The Trotter step mixes its levels at −71 and −42 far more than it shifts them."""
    rows = [
        (0, -87.7, 5.5, -5.9),
        (-87.7, 120, 30.8, 8.2),
        (5.5, 30.8, -200, -53.5),
        (-5.9, 8.2, -53.5, -90),
    ]
    return one_excitation(np.array(rows) + offset * np.eye(4), 3)


def random_pigments(rng, offset=0.0):
    """Three to five sites in a row, whose neighbours are coupled most strongly."""
    sites = int(rng.integers(3, 6))
    distances = np.abs(np.subtract.outer(range(sites), range(sites)))
    sizes = np.select([distances == 0, distances == 1], [120, 60], 10)
    matrix = sizes * rng.normal(size=(sites, sites)) + offset * np.eye(sites)
    return one_excitation(matrix, rng.integers(sites))
