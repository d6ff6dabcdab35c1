# %% [markdown]
# # The dissociation curve of H₂
#
# `energy_estimation` takes a Hamiltonian and a state, and builds the rest: the Trotter steps, the
# reference to interfere with, and the way back from phases to energies. We aim for chemical
# accuracy, 1.6 mHa, on a simulated machine whose every gate is off by a coherent error.
#
# PennyLane computes each Hamiltonian itself, with no download.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pennylane_nrpe as nrpe

device = qml.device("nrpe.mixed", noise_model=nrpe.noise.coherent_z(0.007), seed=1)
hartree_fock = qml.qchem.hf_state(electrons=2, orbitals=4)


def hydrogen(bond):
    molecule = qml.qchem.Molecule(["H", "H"], np.array([[0, 0, 0], [0, 0, bond]]))  # in bohr
    return qml.qchem.molecular_hamiltonian(molecule)[0]


def measure(hamiltonian, **options):
    experiment = nrpe.energy_estimation(
        hamiltonian, hartree_fock, device, shots=100_000, seed=7, depths=24, **options
    )
    return experiment()


bonds = np.array([1.0, 1.4, 2.0, 2.8, 4.0])
hamiltonians = [hydrogen(bond) for bond in bonds]
estimates = [measure(hamiltonian) for hamiltonian in hamiltonians]
print(estimates[1])

# %% [markdown]
# The Hartree–Fock state overlaps two levels, and both are found. The table lists three errors:
# that of the shots and twirls, the bias from noise, and the Trotter error that remains
# after extrapolating from two step sizes. For H₂ the last is zero: its symmetries leave only two
# qubits, on which one step is exact.
#
# ## The curve
#
# We compare with exact diagonalisation, and with a bare run of the same gates, whose coherent
# errors add up with no sign of them in the data.

# %%
exact = np.array([np.linalg.eigvalsh(qml.matrix(hamiltonian))[0] for hamiltonian in hamiltonians])
measured = np.array([estimate.energies[0] for estimate in estimates])
bars = np.array([estimate.energy_errors[0] for estimate in estimates])
untwirled = [measure(hamiltonian, num_instances=0) for hamiltonian in hamiltonians]
bare = np.array([estimate.energies[estimate.weights.argmax()] for estimate in untwirled])

figure, (curve, errors) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
curve.plot(bonds, exact, "k_", markersize=18, label="exact")
curve.errorbar(bonds, measured, bars, fmt="o", label="measured")
curve.set(xlabel="bond length (bohr)", ylabel="ground-state energy (Ha)")
errors.axhspan(-1.6, 1.6, color="0.9", label="chemical accuracy")
errors.errorbar(bonds, 1000 * (measured - exact), 1000 * bars, fmt="o", label="twirled")
errors.plot(bonds, 1000 * (bare - exact), "s", label="bare")
errors.set_yscale("symlog", linthresh=1.6, linscale=2)
errors.set(xlabel="bond length (bohr)", ylabel="error (mHa)")
curve.legend()
errors.legend()
plt.show()
